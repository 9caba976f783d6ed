"""Runs a desk's services as child processes on one machine, and restarts those that die.

Each child's standard input is a pipe from here. If we are killed it closes and the child stops, so none is left behind.
"""

import fcntl
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.topology import BACK_OFFICE, DESK_SERVICES, FIX_GATEWAY, HEDGER, service_of
from dealdesk_common.runtime.keys import keys_folder
from dealdesk_common.runtime.node import SUPERVISED
from dealdesk_common.runtime.retrying import try_for
from dealdesk_common.settings.addresses import address_of, all_nodes, fix_port, web_port
from dealdesk_common.settings.desk import Settings

LOG_BYTES_MAX = 20 * 2**20  # a service's log is then moved to NAME.log.1
RESTART_SECONDS_MAX = 10
STOP_SECONDS_MAX = 15
SILENT_SECONDS_MAX = 60  # a service that is frozen for this long is killed, and so restarted
SILENT_LOG_SECONDS_MAX = 4  # frozen in a commit, an audit log keeps SQLite's lock from its standby
# Services that send requests stop first, so that what they sent still reaches the disk.
_STOPPING_TURNS = {FIX_GATEWAY: 0, BACK_OFFICE: 0, HEDGER: 1, "order-router": 1, "audit-log": 3}


def probe(settings: Settings, node: str, path: str) -> tuple[int, str]:
    """The status and body from a service's health port; status 0 if it does not answer."""
    address = address_of(settings, node)
    try:
        with closing(http.client.HTTPConnection(address.host, address.health, timeout=2)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
    except (OSError, http.client.HTTPException):
        return 0, ""


def stop_on_signals() -> threading.Event:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: stopping.set())
    return stopping


def lock_folder(folder: Path) -> IO[str]:
    """Locks the data folder against a second desk, until the returned file is closed."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = (folder / "desk.lock").open("w")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise DeskError(f"a desk is already running in {folder}") from None
    return lock


class Supervisor:
    def __init__(
        self, settings: Settings, nodes: Iterable[str] | None = None, environment: Mapping[str, str] | None = None
    ) -> None:
        self.settings = settings
        self.nodes = tuple(all_nodes(settings) if nodes is None else nodes)
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self._environment = {**os.environ, **(environment or {}), SUPERVISED: "1"}
        self._restart_at: dict[str, float] = {}
        self._pauses: dict[str, float] = {}
        self._started: dict[str, float] = {}

    def __enter__(self) -> Self:
        keys_folder(self.settings)
        self._lock = lock_folder(self.settings.data)
        (self.settings.data / "logs").mkdir(exist_ok=True)
        try:
            self._lock_the_data_folder()
            for node in self.nodes:
                self.start(node)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.stop()

    def log_file(self, node: str) -> Path:
        return self.settings.data / "logs" / f"{node}.log"

    def start(self, node: str) -> None:
        if old := self.children.get(node):
            _close_pipe(old)
        command = [sys.executable, "-P", "-m", "dealdesk_tools", "run", node, "--config", str(self.settings.source)]
        with self.log_file(node).open("ab") as log:
            self.children[node] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=self._environment
            )
        self._started[node] = time.monotonic()

    def wait_until_ready(
        self, nodes: Iterable[str] | None = None, seconds: float = 60, stopping: threading.Event | None = None
    ) -> None:
        waiting, deadline = list(self.nodes if nodes is None else nodes), time.monotonic() + seconds
        stopping = stopping or threading.Event()
        while waiting and not stopping.is_set():
            for node, child in self.children.items():
                if node in waiting and child.poll() is not None:
                    raise DeskError(f"{node} did not start: {self.last_words(node)}")
            if probe(self.settings, waiting[0], "/readyz")[0] == 200:
                del waiting[0]
            elif time.monotonic() > deadline:
                late = [node for node in waiting if probe(self.settings, node, "/readyz")[0] != 200]
                raise TimeoutError(f"not ready after {seconds:g} s: {', '.join(late)}; see {self.settings.data}/logs")
            else:
                stopping.wait(0.05)

    def last_words(self, node: str) -> str:
        lines = self.log_file(node).read_text(errors="replace").strip().splitlines() or ["it said nothing"]
        with suppress(ValueError, TypeError, KeyError):
            return str(json.loads(lines[-1])["event"])
        return lines[-1].removeprefix("Error: ")

    def tend(self, report: Callable[[str], None] = lambda _: None) -> None:
        """Restarts dead services, and must be called a few times a second.

        One that keeps dying waits longer each time.
        """
        now = time.monotonic()
        for node, child in list(self.children.items()):
            if child.poll() is None:
                self._trim_log(node)
            elif node not in self._restart_at:
                was_brief = now - self._started[node] < RESTART_SECONDS_MAX
                pause = min(2 * self._pauses.get(node, 0.1), RESTART_SECONDS_MAX) if was_brief else 0.1
                self._pauses[node], self._restart_at[node] = pause, now + pause
                report(f"{node} ended with status {child.returncode}, and is started again; see {self.log_file(node)}")
            elif now >= self._restart_at[node]:
                with suppress(OSError):  # a full disk, say: next time
                    self.start(node)
                    del self._restart_at[node]

    def keep_running(self, stopping: threading.Event, report: Callable[[str], None]) -> None:
        for node in self.nodes:
            threading.Thread(target=self._kill_when_frozen, args=(node, stopping, report), daemon=True).start()
        while not stopping.wait(0.2):
            self.tend(report)

    def _kill_when_frozen(self, node: str, stopping: threading.Event, report: Callable[[str], None]) -> None:
        patience = self._patience_with(node)
        watched, heard = None, 0.0  # a child that has yet to answer is still starting
        while not stopping.wait(patience / 6):
            child = self.children[node]
            if probe(self.settings, node, "/healthz")[0] == 200:
                watched, heard = child, time.monotonic()
            elif child is watched and time.monotonic() - heard > patience and child.poll() is None:
                report(f"{node} has not answered for {patience:g} s, and is killed")
                child.kill()

    def _patience_with(self, node: str) -> float:
        """A frozen process keeps its ports, its providers' sessions and SQLite's locks from its standby."""
        settings, service = self.settings, service_of(node)
        if settings.standby and service in DESK_SERVICES:
            return max(settings.lease_seconds, SILENT_LOG_SECONDS_MAX)
        if settings.standby and service == "audit-log" and not settings.database:
            return SILENT_LOG_SECONDS_MAX
        return SILENT_SECONDS_MAX

    def stop(self) -> None:
        for turn in range(4):
            group = [child for node, child in self.children.items() if _STOPPING_TURNS.get(service_of(node), 2) == turn]
            for child in group:
                child.terminate()
                child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + STOP_SECONDS_MAX
            for child in group:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(0, deadline - time.monotonic()))
                child.kill()
                child.wait()
                _close_pipe(child)
        self._lock.close()

    def _lock_the_data_folder(self) -> None:
        ports = [port for node in self.nodes for port in address_of(self.settings, node)[1:] if port]
        ports += [fix_port(self.settings)] if FIX_GATEWAY in self.nodes else []
        ports += [web_port(self.settings)] if BACK_OFFICE in self.nodes else []
        # The children of a supervisor that was killed need a moment to stop.
        if taken := try_for(3, lambda: [port for port in ports if not is_free(port)], until=lambda taken: not taken):
            raise DeskError(f"port {min(taken)} is taken; stop what holds it, or choose another base port")

    def _trim_log(self, node: str) -> None:
        file = self.log_file(node)
        with suppress(OSError):
            if file.stat().st_size > LOG_BYTES_MAX:
                file.with_suffix(".log.1").write_bytes(file.read_bytes())
                os.truncate(file, 0)


def _close_pipe(child: subprocess.Popen[bytes]) -> None:
    if child.stdin:
        child.stdin.close()


def is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
