"""Serves /metrics, /healthz and /readyz.

A service is healthy while its main loop is running, and ready once it has caught up.
"""

import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler

from prometheus_client import CONTENT_TYPE_LATEST, Gauge, generate_latest

from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime import clock

STALL_SECONDS_MAX = 30

_READY = Gauge("dealdesk_ready", "1 while the service is caught up and able to work")
_CLOCK = Gauge("dealdesk_clock_timestamp_seconds", "The time by this service's clock")


class Health:
    def __init__(self, host: str, port: int) -> None:
        self._is_ready = False
        self._turned = time.monotonic()
        self._server = _Server((host, port), _Handler)
        self._server.health = self
        _READY.set_function(lambda: self.is_ready)
        _CLOCK.set_function(lambda: clock.now() / SECOND)
        threading.Thread(target=self._server.serve_forever, args=(3600,), name="health", daemon=True).start()

    def report(self, is_ready: bool) -> None:
        """The service calls this on every turn of its loop."""
        self._is_ready = is_ready
        self._turned = time.monotonic()

    def has_turned_within(self, seconds: float) -> bool:
        return time.monotonic() - self._turned < seconds

    @property
    def is_healthy(self) -> bool:
        return self.has_turned_within(STALL_SECONDS_MAX)

    @property
    def is_ready(self) -> bool:
        return self._is_ready and self.is_healthy


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    health: Health

    def handle_error(self, request: object, client_address: object) -> None:
        """A prober that hangs up early is not worth a traceback."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def do_GET(self) -> None:
        health = self.server.health
        checks = {"/healthz": health.is_healthy, "/readyz": health.is_ready}
        if self.path == "/metrics":
            self._answer(200, generate_latest(), CONTENT_TYPE_LATEST)
        elif self.path in checks:
            self._answer(*((200, b"ok\n") if checks[self.path] else (503, b"not yet\n")))
        else:
            self._answer(404, b"try /metrics, /healthz or /readyz\n")

    def _answer(self, status: int, body: bytes, content_type: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass
