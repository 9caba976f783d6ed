"""The CURVE keys that encrypt and authenticate the bus.

Every service needs every public NAME.key in the keys folder, but only its own NAME.key_secret. Anyone whose public key
is in the folder may connect. Commands that run beside the desk use the name `operator`.
"""

import ipaddress
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import zmq
from prometheus_client import Counter
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings

OPERATOR = "operator"

_REFUSED = Counter("dealdesk_bus_refused_total", "Connections refused because their key is not known")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def keys_folder(settings: Settings) -> Path | None:
    """The keys folder, or None for an unencrypted bus, which is allowed only on loopback."""
    bus = settings.bus
    if bus.keys:
        return settings.path(bus.keys)
    for key, host in (("listen", bus.listen), ("host", bus.host)):
        if not is_loopback(host):
            raise InputError(
                f"bus.{key} = {host} leaves loopback, so the bus needs keys: "
                "make them with `dealdesk make-keys` and name their folder in bus.keys"
            )
    return None


def make_keys(folder: Path, names: Iterable[str]) -> list[str]:
    """Creates the missing keys and returns their names. An existing key is never replaced."""
    made = [name for name in names if not (folder / f"{name}.key").exists()]
    mask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in made:
            Path(create_certificates(folder, name)[0]).chmod(0o644)
    finally:
        os.umask(mask)
    return made


def _read(file: Path, *, has_secret: bool = False) -> tuple[bytes, bytes]:
    try:
        public, secret = load_certificate(file)
        needed = (public, secret or b"") if has_secret else (public,)
        if any(len(z85.decode(key)) != 32 for key in needed):
            raise ValueError
    except OSError as error:
        raise InputError(f"bus.keys: {file} is missing or unreadable; `dealdesk make-keys` makes it") from error
    except (ValueError, LookupError):
        raise InputError(f"bus.keys: {file} does not hold a CURVE key") from None
    return public, secret or b""


class Keyring:
    def __init__(self, folder: Path, name: str, secret: Path | None = None) -> None:
        self._folder = folder
        self._public, self._secret = _read(secret or folder / f"{name}.key_secret", has_secret=True)
        self._known: set[bytes] = set()
        self._listed = self._complained = -60.0

    def serve(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_server, socket.curve_secretkey = True, self._secret

    def call(self, socket: zmq.Socket[bytes], node: str) -> None:
        """Sets up a connecting socket, so that only the holder of that node's secret key can answer."""
        socket.curve_serverkey = _read(self._folder / f"{node}.key")[0]
        socket.curve_publickey, socket.curve_secretkey = self._public, self._secret

    def callback(self, domain: str, key: bytes) -> bool:
        """For ZeroMQ's authenticator. The folder is read afresh, so adding or removing a key needs no restart."""
        now = time.monotonic()
        if now - self._listed > 1:
            self._known, self._listed = set(), now
            for file in self._folder.glob("*.key"):
                with suppress(InputError):
                    self._known.add(_read(file)[0])
        if key in self._known:
            return True
        _REFUSED.inc()
        if now - self._complained > 10:
            self._complained = now
            log.warning("refused a connection with an unknown key", public_key=key.decode())
        return False
