"""A temporary PostgreSQL on loopback, for benchmarks and tests. It trusts every connection."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import psycopg

from dealdesk_common.base.errors import DeskError
from dealdesk_tools.demo.running import wait_until


def wait_for_postgres(url: str) -> None:
    def answers() -> bool:
        try:
            psycopg.connect(url, connect_timeout=3).close()
        except psycopg.OperationalError:
            return False
        return True

    wait_until(answers, "PostgreSQL to start", 120)


def _is_open_to_all(folder: Path) -> bool:
    return all(each.stat().st_mode & 0o001 for each in (folder, *folder.parents))


def _installed_binaries() -> Path | None:
    """Finds PostgreSQL on the PATH, or the newest where Debian and Red Hat keep it. As root, it must be open to all."""
    found = [*Path("/usr/lib/postgresql").glob("[0-9]*/bin/postgres"), *Path("/usr").glob("pgsql-[0-9]*/bin/postgres")]
    found.sort(key=lambda path: -float(path.parts[-3].removeprefix("pgsql-")))
    if on_path := shutil.which("postgres"):
        found.insert(0, Path(on_path).resolve())
    return next((path.parent for path in found if os.geteuid() or _is_open_to_all(path.parent)), None)


def can_start_postgres() -> bool:
    return _installed_binaries() is not None


class ScratchPostgres:
    """Runs the server that is installed on this machine, with a folder and a port of its own."""

    def __init__(self, port: int, parent: Path | None = None, replica_of: str = "") -> None:
        """With `replica_of`, it begins as a copy of the server at that URL, and follows it."""
        if not (binaries := _installed_binaries()):
            raise DeskError("no PostgreSQL server is installed (Debian: apt install postgresql)")
        self._bin = binaries
        self.port = port
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        self._folder = Path(tempfile.mkdtemp(prefix="dealdesk-postgres-", dir=parent))
        self._process: subprocess.Popen[bytes] | None = None
        self._as: dict[str, Any] = {"cwd": self._folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        program, options = "initdb", ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale"]
        if replica_of:
            program, options = "pg_basebackup", ["-d", replica_of, "--write-recovery-conf", "--checkpoint=fast"]
        command = [str(self._bin / program), "-D", "data", "--no-sync", *options]
        made = subprocess.run(command, capture_output=True, text=True, **self._as)
        if made.returncode:
            self.close()
            raise DeskError(f"no temporary PostgreSQL in {self._folder}: {made.stderr.strip()}")

    def start(self) -> None:
        options = ["-D", "data", "-p", str(self.port), "-h", "127.0.0.1", "-k", ""]
        with (self._folder / "server.log").open("ab") as log:
            self._process = subprocess.Popen([self._bin / "postgres", *options], stderr=log, **self._as)
        wait_for_postgres(self.url)

    def crash(self) -> None:
        """Kills the server with no checkpoint, so that the next start recovers from the write-ahead log."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()

    def close(self) -> None:
        self.crash()
        shutil.rmtree(self._folder, ignore_errors=True)
