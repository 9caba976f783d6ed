"""Opens and tunes the TCP sockets of FIX sessions."""

import socket
import ssl
from contextlib import suppress

WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024, dualstack_ipv6=host == "::")
    except OSError as error:
        raise OSError(error.errno, f"{(error.strerror or '').partition(' (')[0]}: port {port}") from error


def give_up_after(connection: socket.socket, seconds: int) -> None:
    """Ends the connection once the peer's machine has been silent for so long. A peer that is only busy keeps it."""
    options = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": seconds - 2, "TCP_USER_TIMEOUT": seconds * 1000}
    for name, value in options.items():
        with suppress(AttributeError, OSError):  # not every system has each
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def tune(connection: socket.socket) -> None:
    connection.setblocking(False)
    with suppress(OSError):  # the peer may be gone already
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
