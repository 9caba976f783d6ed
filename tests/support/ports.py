import socket
from contextlib import closing, contextmanager

from tests.support.machine import skip_if_quick


@contextmanager
def port_range():
    """The first of 140 ports that no other test holds. They lie below the range that the kernel hands out."""
    skip_if_quick()  # Every desk and server of the tests starts here.
    for base in range(12_000, 32_000, 200):
        try:
            claim = socket.create_server(("127.0.0.1", base + 199))
        except OSError:
            continue
        with closing(claim):
            if all(_is_free(port) for port in range(base, base + 140)):
                yield base
                return
    raise RuntimeError("no free range of ports")


def _is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
