"""A real PostgreSQL for tests: in a container where an engine answers, otherwise as a process of ours.

Import the fixture that you need: `postgres_url` is an empty database, and `database_url` runs a test on both stores.
DEALDESK_TEST_POSTGRES=local never looks for an engine.
"""

import atexit
import os
from contextlib import ExitStack, closing
from functools import cache
from itertools import count
from pathlib import Path

import psycopg
import pytest

from dealdesk_tools.bench.scratch_postgres import ScratchPostgres, can_start_postgres, wait_for_postgres
from tests.support.machine import lacking
from tests.support.ports import port_range

IMAGE = "postgres:16-alpine"
PASSWORD = "test-only"


class _Server:
    _numbers = count(1)

    def url_of(self, database):
        return f"postgresql://postgres:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{next(self._numbers)}"
        with psycopg.connect(self.url_of("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url_of(name)

    def restart(self):
        self.crash()
        self.start()


class _Local(_Server, ScratchPostgres):
    pass


class _InContainer(_Server):
    def __init__(self, port):
        from testcontainers.core.container import DockerContainer

        self.port = port
        self._container = DockerContainer(IMAGE).with_env("POSTGRES_PASSWORD", PASSWORD)
        self._container.with_bind_ports(5432, ("127.0.0.1", port)).start()  # a fixed port outlives a restart

    def start(self):
        self._container.get_wrapped_container().start()
        wait_for_postgres(self.url_of("postgres"))

    def crash(self):
        self._container.get_wrapped_container().kill()
        self._container.get_wrapped_container().wait()

    def close(self):
        self._container.stop()


def _an_engine_answers():
    if os.environ.get("DEALDESK_TEST_POSTGRES") == "local":
        return False
    if not (os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()):
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=3)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@cache
def postgres_server():
    """One for each test process, started at first use. It has `new_database`, `crash`, `start` and `restart`."""
    in_container = _an_engine_answers()
    if not (in_container or can_start_postgres()):
        lacking("a PostgreSQL server (Debian: apt install postgresql) or a container engine")
    stack = ExitStack()
    atexit.register(stack.close)
    port = stack.enter_context(port_range())
    server = (_InContainer if in_container else _Local)(port)
    stack.callback(server.close)
    server.start()
    return server


@pytest.fixture
def postgres_url():
    return postgres_server().new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """The value for `database` in the settings: empty for SQLite."""
    return postgres_server().new_database() if request.param == "postgres" else ""
