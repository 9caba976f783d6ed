"""Connects the two copies of a service. Each has a port that only the other uses.

A caller is greeted with a random challenge. It then either asks to watch, and is sent the copy's state a few times a
second, or passes on a client. It signs the challenge and the client's address with a secret from the database, since
logins may be tied to addresses.
"""

import asyncio
import hmac
import secrets
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum

from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.database import Database
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.pairs.arrivals import Relayed
from dealdesk_common.settings.desk import Settings

TELL_EVERY_SECONDS = 0.2
BELIEVED_SECONDS = 1.0  # for so long the last state that we heard still counts
LOST_SECONDS = 3.0  # after so long a silence the other copy's machine counts as dead
LOOK_EVERY_SECONDS = 0.05
WATCHERS_MAX = 4

MIGRATIONS = (("CREATE TABLE secret (id INTEGER PRIMARY KEY, secret BLOB NOT NULL)",),)

_CHALLENGE_BYTES, _HOST_BYTES, _SIGNATURE_BYTES = 16, 64, 32
_WATCH, _PASS, _TAKEN = b"w", b"p", b"t"


class State(Enum):
    STANDING_BY = b"s"
    CHANGING = b"c"  # about to serve, or finishing: it takes no client, but nor may the other
    SERVING = b"l"


class Twin:
    def __init__(
        self, settings: Settings, address: tuple[str, int], state: Callable[[], State], admit: Callable[[Relayed], None]
    ) -> None:
        self._database = Database(settings.database or settings.data / "leases", "listeners", MIGRATIONS)
        self._address = address
        self._own_state = state
        self._admit = admit
        self._secret = b""
        self._found: tuple[str, int] | None = None  # where it last answered, so that no client waits for DNS
        self._state, self._heard, self._spoke = State.STANDING_BY, float("-inf"), float("-inf")
        self._watchers = 0

    @property
    def state(self) -> State | None:
        """None if it is not known. A copy that is not running stands by."""
        return self._state if time.monotonic() - self._heard < BELIEVED_SECONDS else None

    @property
    def is_lost(self) -> bool:
        return time.monotonic() - self._spoke > LOST_SECONDS

    async def fetch_secret(self) -> None:
        while not self._secret:
            try:
                self._secret = await asyncio.to_thread(self._read_secret)
            except DeskError:  # the lease complains of the same
                await asyncio.sleep(1)

    async def watch(self) -> None:
        while True:
            try:
                await self._watch()
            except ConnectionRefusedError:
                self._state, self._heard = State.STANDING_BY, time.monotonic()
            except (OSError, ValueError):
                pass
            await asyncio.sleep(TELL_EVERY_SECONDS)

    async def pass_on(self, host: str) -> socket.socket | None:
        """A connection on which the other copy awaits this client's bytes, if it would have them."""
        if not (self._found and self._secret and self.state is State.SERVING):
            return None
        peer, named = _socket(), host.encode().ljust(_HOST_BYTES)[:_HOST_BYTES]
        try:
            async with asyncio.timeout(BELIEVED_SECONDS):
                challenge = await _call(peer, self._found)
                await asyncio.get_running_loop().sock_sendall(peer, _PASS + named + self._sign(challenge + named))
                await _read(peer, len(_TAKEN))
        except BaseException as error:
            peer.close()
            if isinstance(error, OSError):
                return None
            raise
        return peer

    async def answer(self, peer: socket.socket, caller: str) -> None:
        loop, challenge = asyncio.get_running_loop(), secrets.token_bytes(_CHALLENGE_BYTES)
        with peer, suppress(OSError):
            async with asyncio.timeout(LOST_SECONDS):
                await loop.sock_sendall(peer, challenge)
                if await _read(peer, len(_PASS)) == _PASS:
                    named, signature = await _read(peer, _HOST_BYTES), await _read(peer, _SIGNATURE_BYTES)
                    if self._secret and not hmac.compare_digest(signature, self._sign(challenge + named)):
                        log.warning("a connection was passed on by a stranger", address=caller)
                    elif self._secret and self._own_state() is State.SERVING:
                        await loop.sock_sendall(peer, _TAKEN)
                        self._admit(Relayed(peer, named.decode().strip()))
                    return
            if self._watchers < WATCHERS_MAX:
                await self._tell(peer)

    async def _tell(self, peer: socket.socket) -> None:
        self._watchers += 1
        told, at = None, 0.0
        try:
            with suppress(AttributeError):  # a watcher whose machine died must not keep its place
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(LOST_SECONDS * 2_000))
            while True:
                if (state := self._own_state()) is not told or time.monotonic() - at >= TELL_EVERY_SECONDS:
                    told, at = state, time.monotonic()
                    await asyncio.get_running_loop().sock_sendall(peer, state.value)
                await asyncio.sleep(LOOK_EVERY_SECONDS)
        finally:
            self._watchers -= 1

    async def _watch(self) -> None:
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(2 * LOST_SECONDS):
            found = (await asyncio.to_thread(socket.gethostbyname, self._address[0]), self._address[1])
        with _socket() as peer:
            async with asyncio.timeout(BELIEVED_SECONDS):
                await _call(peer, found)
                await loop.sock_sendall(peer, _WATCH)
            self._found = found
            while True:
                async with asyncio.timeout(LOST_SECONDS):
                    states = await loop.sock_recv(peer, 4_096)
                if not states:
                    return
                self._state = State(states[-1:])
                self._heard = self._spoke = time.monotonic()

    def _sign(self, text: bytes) -> bytes:
        return hmac.digest(self._secret, text, "sha256")

    def _read_secret(self) -> bytes:
        try:
            self._database.execute("INSERT INTO secret VALUES (1, ?) ON CONFLICT DO NOTHING", [secrets.token_bytes(32)])
            return bytes(self._database.rows("SELECT secret FROM secret")[0][0])
        finally:
            self._database.close()


def _socket() -> socket.socket:
    made = socket.socket()
    made.setblocking(False)
    made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return made


async def _call(peer: socket.socket, address: tuple[str, int]) -> bytes:
    await asyncio.get_running_loop().sock_connect(peer, address)
    return await _read(peer, _CHALLENGE_BYTES)


async def _read(peer: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := await asyncio.get_running_loop().sock_recv(peer, size - len(data))):
            raise ConnectionResetError
        data += more
    return data
