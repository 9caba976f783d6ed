"""Bounds the web server's connections in number and in time, which uvicorn does not.

A caller who sends a request too slowly is cut off. When every place is taken, the caller who has been sending for
longest makes room for a new one, and if nobody is sending, the new one is turned away at once. So the process never
runs out of file descriptors.
"""

import asyncio
import os
import socket
from contextlib import suppress
from typing import Any

import h11
from prometheus_client import Counter
from uvicorn.protocols.http.h11_impl import H11Protocol

CONNECTIONS_MAX = 5_000
OTHER_FILES = 200  # the bus, the stores, mail and the pages being served
BODY_BYTES_A_SECOND_MIN = 10_000
UNREAD_SECONDS_MAX = 60

_CUT_OFF = Counter("dealdesk_http_connections_cut_total", "Connections that were too slow or too many", ["cause"])


class Listener(socket.socket):
    def __init__(self, listening: socket.socket, open_files: int, send_seconds: float) -> None:
        super().__init__(fileno=os.dup(listening.fileno()))
        self._listening = listening  # the port, or a pair's shared listener
        listening.setblocking(False)
        self.send_seconds = send_seconds
        self.senders: dict[TimedHttp, None] = {}  # those whose request is not yet whole, oldest first
        self._places = min(CONNECTIONS_MAX, max(open_files - OTHER_FILES, open_files // 2))
        self._accepted: list[socket.socket] = []

    def listen(self, backlog: int = 0, /) -> None:
        self._listening.listen(backlog)

    def close(self) -> None:
        self._listening.close()
        super().close()

    def accept(self) -> tuple[socket.socket, Any]:
        if len(self._accepted) >= self._places:
            self._accepted = [each for each in self._accepted if each.fileno() != -1]
        if len(self._accepted) > self._places:
            raise BlockingIOError  # The sender who made room is closed on the loop's next turn.
        connection, address = self._listening.accept()
        if len(self._accepted) == self._places:
            if not self.senders:
                connection.close()
                _CUT_OFF.labels("too_many").inc()
                raise ConnectionAbortedError
            next(iter(self.senders)).cut_off("too_many")
        with suppress(OSError):  # the caller may be gone already
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if hasattr(socket, "TCP_USER_TIMEOUT"):  # It ends a caller who stops reading.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNREAD_SECONDS_MAX * 1000)
        self._accepted.append(connection)
        return connection, address


class TimedHttp(H11Protocol):
    """Allows `send_seconds` for a request, and more for as long as its body keeps coming at a fair rate."""

    def __init__(self, listener: Listener, **given: Any) -> None:
        super().__init__(**given)
        self._listener = listener
        self._timer: asyncio.TimerHandle | None = None
        self._body_bytes = 0  # since the timer was set

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_timing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timing()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.conn.their_state is h11.SEND_BODY:
            self._body_bytes += len(data)
        if self.conn.their_state not in (h11.IDLE, h11.SEND_BODY):
            self._stop_timing()
        elif self._timer is None:
            self._start_timing()

    def cut_off(self, cause: str) -> None:
        _CUT_OFF.labels(cause).inc()
        self._stop_timing()
        self.transport.abort()

    def _start_timing(self) -> None:
        self._listener.senders[self] = None
        self._body_bytes = 0
        self._timer = self.loop.call_later(self._listener.send_seconds, self._judge)

    def _stop_timing(self) -> None:
        self._listener.senders.pop(self, None)
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _judge(self) -> None:
        is_our_delay = self.flow.read_paused
        if is_our_delay or self._body_bytes >= BODY_BYTES_A_SECOND_MIN * self._listener.send_seconds:
            self._start_timing()
        else:
            self.cut_off("too_slow")
