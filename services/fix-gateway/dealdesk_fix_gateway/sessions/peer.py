"""One connection's non-blocking socket, with its TLS handshake and unsent output."""

import fcntl
import select
import selectors
import socket
import ssl
import struct
import termios
from contextlib import suppress

from dealdesk_common.fix.sockets import WOULD_BLOCK, tune
from dealdesk_common.runtime.pairs.arrivals import Relayed
from dealdesk_fix_gateway.sessions.addresses import Address, neighbourhood

READ_BYTES = 32_768  # more than a TLS record, so that none is left half read where no poll would find it
SEND_BUFFER_BYTES = 32_768  # small, or the kernel would hold a backlog of prices for a slow reader


class Peer:
    def __init__(self, connection: socket.socket, address: Address, now: int, tls: ssl.SSLContext | None) -> None:
        tune(connection)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self.socket = tls.wrap_socket(connection, True, do_handshake_on_connect=False) if tls else connection
        self.address = address
        self.is_relayed = isinstance(connection, Relayed)  # through the standby
        self.neighbourhood = neighbourhood(address)
        self.drained_at = now
        self.unsent = bytearray()
        self.events = 0  # that the selector watches for
        self.is_closed = False
        self._is_shaking_hands = tls is not None
        self._handshake_wants_write = False

    def wanted_events(self, is_reading: bool) -> int:
        is_writing = self.unsent or self._handshake_wants_write
        return (selectors.EVENT_READ if is_reading else 0) | (selectors.EVENT_WRITE if is_writing else 0)

    def read(self) -> bytes:
        """Raises EOFError at the peer's orderly end, and OSError at any other."""
        try:
            if self._is_shaking_hands and isinstance(self.socket, ssl.SSLSocket):
                self._handshake_wants_write = False
                self.socket.do_handshake()
                self._is_shaking_hands = False
            data = self.socket.recv(READ_BYTES)
        except WOULD_BLOCK as error:
            self._handshake_wants_write = self._is_shaking_hands and isinstance(error, ssl.SSLWantWriteError)
            return b""
        if not data:
            raise EOFError
        return data

    def write(self, now: int, data: bytes = b"") -> None:
        if not self.unsent:
            self.drained_at = now
        self.unsent += data
        try:
            while self.unsent:
                del self.unsent[: self.socket.send(self.unsent)]
                self.drained_at = now
        except WOULD_BLOCK:
            pass

    def stop_writing(self) -> None:
        with suppress(OSError):
            socket.socket.shutdown(self.socket, socket.SHUT_WR)

    def has_hung_up(self) -> bool:
        """Whether the peer has closed its end, even if there is still data to read."""
        poll = select.poll()
        poll.register(self.socket, getattr(select, "POLLRDHUP", 0))
        return bool(poll.poll(0))

    def took_everything(self) -> bool:
        """Whether a peer that closed had read everything. One that closes with bytes unread resets the connection."""
        if self.is_relayed:  # the standby took it, which says nothing of the client
            return False
        try:
            unacknowledged = struct.unpack("i", fcntl.ioctl(self.socket, termios.TIOCOUTQ, bytes(4)))[0]
            failed = self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        except OSError:
            return False
        return not (self.unsent or failed) and unacknowledged <= 1  # our own end counts as one
