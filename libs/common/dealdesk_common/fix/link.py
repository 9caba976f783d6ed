"""Keeps a FIX session with one peer on its own thread. It connects or listens, and reconnects until stopped."""

import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from dealdesk_common.base.errors import StoreError
from dealdesk_common.fix.pending_connections import PendingConnections
from dealdesk_common.fix.schedule import Schedule
from dealdesk_common.fix.session import FixSession, SessionTerms
from dealdesk_common.fix.sockets import WOULD_BLOCK, give_up_after, tune
from dealdesk_common.fix.store import FileSessionStore, SessionStore
from dealdesk_common.fix.tls import Tls
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log

CONNECT_SECONDS = 2
QUICK_CONNECTS, QUICK_CONNECT_SECONDS = 4, 0.5
UNSENT_BYTES_MAX = 16 * 2**20  # a peer that leaves more unread is cut off
TICK_SECONDS = 0.2
SENT_REMEMBERED = 5_000
FIRST_PAUSE_SECONDS = 0.05
EAGER_HEARTBEATS = 3  # for this long after taking over, the pause between attempts stays short
EAGER_PAUSE_SECONDS = 1
STEADY_SECONDS = 10  # after a shorter session the pause before the next goes on doubling
TURNED_AWAY_SECONDS = 2  # a peer that logs out within this time had only pretended to be open


def _ignore(*_: object) -> None:
    pass


class Link:
    """An initiator connects to `address`; an acceptor listens on it, and with `password` demands that in 554.

    Callbacks run on the link's thread with no lock held, so they may send. One that raises is logged.
    `on_message` gets the text, as it came, of each application message and Reject. `on_logout` gets the reason when a
    session that was logged on ends, and `on_failure` when an attempt fails. Numbers go to `store`, or to memory.

    An initiator keeps to the hours of `schedule`, and either end to its resets. With `doubts_logons`, a peer that
    logged out at once last time must stay for a while before the session counts as logged on.

    For one of a pair of processes, `epoch` gives that of its lease, or 0. The link connects or listens only under a
    lease, and asks again before each write. `shared_store` opens the store of numbers, for each connection.
    """

    def __init__(
        self,
        terms: SessionTerms,
        address: tuple[str, int],
        on_message: Callable[[str], object],
        *,
        on_logon: Callable[[], object] = _ignore,
        on_logout: Callable[[str], object] = _ignore,
        on_failure: Callable[[str], object] = _ignore,
        tls: Tls | None = None,
        store: Path | None = None,
        password: str = "",
        reconnect_seconds_max: float = 2,
        schedule: Schedule | None = None,
        doubts_logons: bool = False,
        dead_after_seconds: int = 0,  # of silence from the peer's machine; with 0, only heartbeats tell
        epoch: Callable[[], int] = lambda: 1,
        shared_store: Callable[[], SessionStore] | None = None,
    ) -> None:
        self.terms = terms
        self.address = address
        self.peer_times: deque[int] = deque(maxlen=1)  # the peer's latest SendingTime, for the owner to take
        self._on_message, self._on_logon = on_message, on_logon
        self._on_logout, self._on_failure = on_logout, on_failure
        self._tls = tls
        self._store = FileSessionStore(store) if store else SessionStore()
        self._epoch, self._shared_store = epoch, shared_store
        self._connected_under = 0
        self._password = password
        self._reconnect_seconds_max = reconnect_seconds_max
        self._schedule = schedule or Schedule()
        self._doubts_logons = doubts_logons
        self._dead_after_seconds = dead_after_seconds
        self._is_in_doubt = False
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"fix-{terms.target}", daemon=True)
        self._pending: PendingConnections | None = None
        self._current: tuple[FixSession, socket.socket] | None = None
        self._unsent = bytearray()
        self._sent: deque[tuple[int, str, str]] = deque(maxlen=SENT_REMEMBERED)
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)

    @property
    def is_logged_on(self) -> bool:
        current = self._current
        return current is not None and current[0].is_logged_on and not self._is_in_doubt

    @property
    def is_shut(self) -> bool:
        """By its schedule."""
        return not self._schedule.is_open(clock.now())

    @property
    def unsent_bytes(self) -> int:
        return len(self._unsent)

    def sent(self, number: int) -> str | None:
        """The type (35) and body of what was sent under this number, if lately and since the last connection began."""
        with self._lock:
            return next((f"35={kind}\x01{body}" for at, kind, body in reversed(self._sent) if at == number), None)

    def start(self) -> None:
        if not self.terms.initiator and self._epoch():
            self._listen()
        self._thread.start()

    def _listen(self) -> PendingConnections:
        refused = partial(self._call, self._on_failure)
        self._pending = self._pending or PendingConnections(
            self.address, self.terms, self._password, self._tls, refused
        )
        return self._pending

    def send(self, kind: str, body: str, *, keep: bool = False) -> bool:
        """Sends a message without blocking, from any thread.

        If the session is not logged on, it returns False and the message is dropped for good. With `keep` the message
        is resent on a ResendRequest; otherwise it is replaced by a gap fill.
        """
        return self.send_all([(kind, body)], keep=keep)

    def send_all(self, messages: list[tuple[str, str]], *, keep: bool = False) -> bool:
        with self._lock:
            if self._current is None or not self.is_logged_on:
                return False
            session, connection = self._current
            self._sent.extend([(number, *message) for number, message in enumerate(messages, self._store.next_out)])
            session.send_all(clock.now(), messages, keep=keep)
            with suppress(OSError):  # the link's thread meets the same error
                self._write(session, connection)
            if self._unsent:
                self._ring()
        return True

    def drop(self) -> None:
        """Cuts the connection with no Logout."""
        with self._lock, suppress(OSError):
            if self._current:
                socket.socket.shutdown(self._current[1], socket.SHUT_RDWR)

    def stop(self) -> None:
        """Logs out, and waits two seconds at most for the answer."""
        self._stopping.set()
        self._ring()
        if self._thread.is_alive() and threading.current_thread() is not self._thread:
            self._thread.join()

    def _ring(self) -> None:
        with suppress(OSError):
            self._ringer.send(b"!")

    def _run(self) -> None:
        pause_max = self._reconnect_seconds_max if self.terms.initiator else 0
        pause, eager_until = FIRST_PAUSE_SECONDS, 0.0
        while not self._stopping.is_set():
            if not self._epoch():
                if self._pending:
                    self._pending.close()
                self._pending, pause = None, FIRST_PAUSE_SECONDS
                # The peer refuses us until it misses the old leader's heartbeats, and we must be there when it does.
                eager_until = time.monotonic() + EAGER_HEARTBEATS * self.terms.heartbeat_seconds
                self._stopping.wait(FIRST_PAUSE_SECONDS)
                continue
            if self.terms.initiator and self.is_shut:
                self._is_in_doubt, pause = False, FIRST_PAUSE_SECONDS
                self._stopping.wait(TICK_SECONDS)
                continue
            if self._attempt() >= STEADY_SECONDS:
                pause = FIRST_PAUSE_SECONDS
            self._stopping.wait(min(pause, pause_max))
            pause = min(2 * pause, EAGER_PAUSE_SECONDS if time.monotonic() < eager_until else pause_max)
        for resource in (self._pending, self._store, self._bell, self._ringer):
            if resource:
                resource.close()

    def _attempt(self) -> float:
        """Gives the seconds for which it was logged on."""
        try:
            opened = self._connect() if self.terms.initiator else self._listen().admit(TICK_SECONDS)
        except OSError as error:
            self._call(self._on_failure, error.strerror or str(error))
            if not self.terms.initiator:  # a frozen leader on this machine may still hold the port
                self._stopping.wait(TICK_SECONDS)
            return 0
        if opened is None:
            return 0
        began = time.monotonic()
        with opened[0] as connection:
            try:
                with self._store_for_a_connection():
                    was_logged_on, why = self._converse(connection, opened[1])
            except (ConnectionError, StoreError) as error:
                was_logged_on, why = False, str(error)
        self._call(self._on_logout if was_logged_on else self._on_failure, why)
        return time.monotonic() - began if was_logged_on else 0

    @contextmanager
    def _store_for_a_connection(self) -> Iterator[None]:
        self._connected_under = self._epoch()
        self._check_the_lease()
        if self._shared_store is None:
            yield
            return
        last, self._store = self._store, self._shared_store()
        self._store.gave_up_gap = last.gave_up_gap
        try:
            yield
        finally:
            shared, self._store = self._store, SessionStore()
            self._store.gave_up_gap = shared.gave_up_gap
            shared.close()

    def _check_the_lease(self) -> None:
        if not self._connected_under or self._epoch() != self._connected_under:
            self._connected_under = 0  # even if the lease comes back, what was held up must not leave late
            raise ConnectionError("this process no longer leads")

    def _connect(self) -> tuple[socket.socket, bytes]:
        connection = self._dial()
        connection.settimeout(CONNECT_SECONDS)
        if self._tls:
            connection = self._tls.context().wrap_socket(connection, server_hostname=self.address[0])
        return connection, b""

    def _dial(self) -> socket.socket:
        """A load balancer sends some connections to a dead machine for a while. Another try is quicker than a wait."""
        for _ in range(QUICK_CONNECTS):
            with suppress(TimeoutError):
                return socket.create_connection(self.address, QUICK_CONNECT_SECONDS)
            if self._stopping.is_set():
                raise TimeoutError("timed out")
        return socket.create_connection(self.address, CONNECT_SECONDS)

    def _converse(self, connection: socket.socket, data: bytes) -> tuple[bool, str]:
        tune(connection)
        if self._dead_after_seconds:
            give_up_after(connection, self._dead_after_seconds)
        last_reset = self._schedule.last_reset(clock.now())
        self._store.follow_reset(last_reset)
        session, was_logged_on = FixSession(self.terms, self._store, clock.now()), False
        with self._lock:
            self._sent.clear()
            self._unsent, self._current = bytearray(), (session, connection)
        ticked, began = 0, time.monotonic()
        try:
            with selectors.DefaultSelector() as selector:
                selector.register(connection, selectors.EVENT_READ)
                selector.register(self._bell, selectors.EVENT_READ)
                while True:
                    with self._lock:
                        now = clock.now()
                        session.framer.add(data)
                        messages = session.read(now)
                        if session.peer_time is not None:
                            self.peer_times.append(session.peer_time)
                            session.peer_time = None
                        if self._stopping.is_set():
                            session.log_out(now, wait=session.is_logged_on)
                        if abs(now - ticked) >= TICK_SECONDS * 10**6:
                            session.tick(ticked := now)
                            if why := self._why_to_leave(now, last_reset):
                                session.log_out(now, why, wait=session.is_logged_on)
                        if session.is_logged_on and time.monotonic() - began >= TURNED_AWAY_SECONDS:
                            self._is_in_doubt = False
                        with suppress(OSError):  # what was read is still given out; the next read fails
                            self._write(session, connection)
                    if self.is_logged_on and not was_logged_on:
                        was_logged_on = True
                        if session.forgiven:
                            log.warning("we follow the peer's numbers", peer=self.terms.target, why=session.forgiven)
                        self._call(self._on_logon)
                    for text in messages:
                        self._call(self._on_message, text)
                    if session.ended is not None:
                        return was_logged_on, session.ended
                    data = self._wait(selector, connection)
        except OSError as error:
            return was_logged_on, error.strerror or str(error)
        except Exception:  # only this connection is lost; the thread lives on to reconnect
            log.exception("a FIX session met a fault of ours", peer=self.terms.target)
            return was_logged_on, "a fault of ours"
        finally:
            with self._lock:
                self._current = None
                is_brief = time.monotonic() - began < TURNED_AWAY_SECONDS
                if self._doubts_logons and session.has_logged_on:
                    self._is_in_doubt = is_brief and session.peer_logged_out

    def _why_to_leave(self, now: int, last_reset: int) -> str:
        if self.terms.initiator and not self._schedule.is_open(now):
            return "the session's hours have ended"
        return "it is time to reset the sequence numbers" if self._schedule.last_reset(now) > last_reset else ""

    def _wait(self, selector: selectors.BaseSelector, connection: socket.socket) -> bytes:
        self._check_the_lease()
        if len(self._unsent) > UNSENT_BYTES_MAX:
            raise ConnectionError("the peer stopped reading")
        selector.modify(connection, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0))
        data = b""
        for key, events in selector.select(TICK_SECONDS):
            if key.fileobj is self._bell:
                self._bell.recv(4096)
            elif events & selectors.EVENT_READ:
                with self._lock, suppress(*WOULD_BLOCK):
                    if not (data := connection.recv(65_536)):
                        raise ConnectionError("the peer closed the connection")
        return data

    def _write(self, session: FixSession, connection: socket.socket) -> None:
        self._unsent += session.take_output()
        self._check_the_lease()
        if self._unsent:
            with suppress(*WOULD_BLOCK):
                del self._unsent[: connection.send(self._unsent)]

    def _call(self, callback: Callable[..., object], *arguments: str) -> None:
        try:
            callback(*arguments)
        except Exception:
            log.exception("a FIX callback failed", peer=self.terms.target)
