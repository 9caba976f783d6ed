"""Holds an acceptor's new connections until one sends the right Logon.

They wait side by side, so a silent peer cannot block the real one. No session state is touched before that.
"""

import hmac
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.frames import Framer, OversizedError, as_text
from dealdesk_common.fix.session import SessionTerms
from dealdesk_common.fix.sockets import WOULD_BLOCK, listen
from dealdesk_common.fix.tls import Tls

LOGON_SECONDS = 5
LOGON_BYTES_MAX = 4096
PENDING_CONNECTIONS_MAX = 128  # beyond, the oldest is closed

_NO_LOGON = "a peer connected and sent no Logon"


class _PendingConnection:
    def __init__(self) -> None:
        self.deadline = time.monotonic() + LOGON_SECONDS
        self.framer = Framer(LOGON_BYTES_MAX)
        self.received = b""


class PendingConnections:
    def __init__(
        self,
        address: tuple[str, int],
        terms: SessionTerms,
        password: str,
        tls: Tls | None,
        on_refusal: Callable[[str], object],
    ) -> None:
        self._terms, self._password, self._tls, self._on_refusal = terms, password, tls, on_refusal
        self._pending_connections: dict[socket.socket, _PendingConnection] = {}
        self._listener = listen(*address)
        self._listener.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)

    def admit(self, seconds: float) -> tuple[socket.socket, bytes] | None:
        """Returns the first connection to pass in that time, with all that it has sent, and closes the others."""
        ready = {key.fileobj for key, _ in self._selector.select(seconds)}
        for connection, newcomer in list(self._pending_connections.items()):
            try:
                if connection in ready and self._has_passed(connection, newcomer):
                    self._release(connection)
                    self._empty()
                    return connection, newcomer.received
                if time.monotonic() > newcomer.deadline:
                    raise ConnectionError(_NO_LOGON)
            except (OSError, OversizedError) as error:
                self._refuse(connection, str(error))
        if self._listener in ready:
            self._accept()
        return None

    def close(self) -> None:
        self._empty()
        self._selector.close()
        self._listener.close()

    def _accept(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            connection = self._listener.accept()[0]
            connection.setblocking(False)
            if self._tls:  # the handshake happens during the first reads, so it never blocks
                connection = self._tls.context().wrap_socket(connection, True, do_handshake_on_connect=False)
            self._pending_connections[connection] = _PendingConnection()
            self._selector.register(connection, selectors.EVENT_READ)
        if len(self._pending_connections) > PENDING_CONNECTIONS_MAX:
            self._refuse(next(iter(self._pending_connections)), _NO_LOGON)

    def _has_passed(self, connection: socket.socket, newcomer: _PendingConnection) -> bool:
        try:
            data = connection.recv(65_536)
        except WOULD_BLOCK:
            return False
        newcomer.received += data
        newcomer.framer.add(data)
        message = newcomer.framer.take()
        if not data or newcomer.framer.garbled:
            raise ConnectionError(_NO_LOGON)
        if message is None:
            return False
        fields, terms = fix.parse(as_text(message)[0]), self._terms
        if (fields.get(35), fields.get(49), fields.get(56)) != ("A", terms.target, terms.sender):
            raise ConnectionError(f"a peer's first message was not a Logon from {terms.target}")
        if self._password and not hmac.compare_digest(fields.get(554, "").encode(), self._password.encode()):
            raise ConnectionError("a peer's Logon had a wrong password")
        return True

    def _release(self, connection: socket.socket) -> None:
        del self._pending_connections[connection]
        self._selector.unregister(connection)

    def _refuse(self, connection: socket.socket, why: str) -> None:
        self._release(connection)
        connection.close()
        self._on_refusal(why)

    def _empty(self) -> None:
        for connection in list(self._pending_connections):
            self._release(connection)
            connection.close()
