"""Hands connections from the listener's thread to the service, which takes them as from any listening socket."""

import socket
from collections import deque
from contextlib import suppress
from typing import Any

WAITING_MAX = 1_024  # further connections are closed


class Relayed(socket.socket):
    """A connection that came through the other copy. It gives the client's address as its peer's."""

    def __init__(self, connection: socket.socket, host: str) -> None:
        super().__init__(fileno=connection.detach())
        self.setblocking(False)
        self._host = host

    def getpeername(self) -> tuple[str, int]:
        return self._host, 0


class Arrivals(socket.socket):
    """It is readable while connections wait. Underneath is one end of a pair of sockets, not a port."""

    def __init__(self) -> None:
        bell, self._ringer = socket.socketpair()
        super().__init__(fileno=bell.detach())
        self.setblocking(False)
        self._ringer.setblocking(False)
        self._waiting: deque[tuple[socket.socket, Any]] = deque()

    def add(self, connection: socket.socket, host: str) -> None:
        if len(self._waiting) >= WAITING_MAX:
            connection.close()
        else:
            self._waiting.append((connection, (host, 0)))
            self._ring()

    def turn_away(self) -> None:
        with suppress(IndexError):
            while True:
                self._waiting.popleft()[0].close()

    def listen(self, backlog: int = 0, /) -> None:
        pass

    def accept(self) -> tuple[socket.socket, Any]:
        with suppress(BlockingIOError):
            self.recv(4_096)
        try:
            return self._waiting.popleft()
        except IndexError:
            raise BlockingIOError from None
        finally:
            if self._waiting:
                self._ring()

    def close(self) -> None:
        self.turn_away()
        self._ringer.close()
        super().close()

    def _ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or closed
            self._ringer.send(b"!")
