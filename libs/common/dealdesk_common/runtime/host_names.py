"""Turns the services' host names into addresses, and says so when one has none.

ZeroMQ would do this itself, but in silence, and on the thread that carries every message. One slow name server would
then hold up the whole bus.
"""

import socket
import threading
import time
from collections.abc import Iterable

from dealdesk_common.runtime.logs import log

COMPLAIN_EVERY_SECONDS = 30


class HostNames:
    def __init__(self) -> None:
        self._addresses: dict[str, str | None] = {}
        self._complained: dict[str, float] = {}
        self._refreshing: threading.Thread | None = None

    def address(self, host: str) -> str | None:
        """The last address that the name had. Only the first call for a name waits for the name server."""
        if host not in self._addresses:
            self._look_up([host])
        return self._addresses[host]

    def refresh(self, hosts: Iterable[str]) -> None:
        """Looks the names up again, on another thread."""
        if (wanted := set(hosts)) and not (self._refreshing and self._refreshing.is_alive()):
            self._refreshing = threading.Thread(target=self._look_up, args=(wanted,), name="names", daemon=True)
            self._refreshing.start()

    def _look_up(self, hosts: Iterable[str]) -> None:
        for host in hosts:
            try:
                self._addresses[host] = socket.gethostbyname(host)
            except (OSError, UnicodeError) as error:
                self._addresses.setdefault(host, None)
                now = time.monotonic()
                if now - self._complained.get(host, -COMPLAIN_EVERY_SECONDS) >= COMPLAIN_EVERY_SECONDS:
                    self._complained[host] = now
                    log.warning("a service's name does not resolve; see bus.host", host=host, why=str(error))
            else:
                if self._complained.pop(host, None) is not None:
                    log.info("a service's name resolves now", host=host)
