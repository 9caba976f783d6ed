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


def tune(connection: socket.socket) -> None:
    connection.setblocking(False)
    with suppress(OSError):  # the peer may be gone already
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
