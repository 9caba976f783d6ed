"""The simulated provider's end of the control channel."""

import json
import socketserver
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.runtime.logs import log
from dealdesk_provider.control import ANSWER_SECONDS_MAX, LOOPBACK

LINE_BYTES_MAX = 16_384

Runner = Callable[[int, str, dict[str, Any]], Any]


class ControlServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, port: int, bus: Bus, run: Runner) -> None:
        """`run` is called on the bus's thread."""
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror}: port {port}") from error
        self._bus, self._run = bus, run
        threading.Thread(target=self.serve_forever, args=(3600,), name="control", daemon=True).start()

    def answer(self, line: bytes) -> dict[str, Any]:
        try:
            asked = json.loads(line)
            command, arguments = str(asked["command"]), dict(asked.get("arguments", {}))
        except (ValueError, TypeError, KeyError, RecursionError):
            return {"error": 'send one line such as {"command": "status", "arguments": {}}'}
        reply: Future[dict[str, Any]] = Future()
        self._bus.call_soon(lambda: reply.set_result(self._carry_out(command, arguments)))
        return reply.result(ANSWER_SECONDS_MAX)

    def handle_error(self, request: object, client_address: object) -> None:
        """A caller that hangs up early is not worth a traceback."""

    def _carry_out(self, command: str, arguments: dict[str, Any]) -> dict[str, Any]:
        try:
            return {"answer": self._run(clock.now(), command, arguments)}
        except DeskError as error:
            return {"error": str(error)}
        except Exception as error:
            log.exception("a command failed", command=command)
            return {"error": f"{command} failed: {error!r}"}


class _Handler(socketserver.StreamRequestHandler):
    server: ControlServer
    timeout = 5

    def handle(self) -> None:
        reply = self.server.answer(self.rfile.readline(LINE_BYTES_MAX))
        self.wfile.write(json.dumps(reply, default=str).encode() + b"\n")
