"""Accepts connections and serves all of them, on the gateway's one thread.

A connection is pending until its Logon has passed. It is then a client connection, and finally a closing one, whose
last bytes get a moment to go out. Each gets one bounded piece of work a turn, and is simply not read while it has to
wait.
"""

import selectors
import socket
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import MILLISECOND, MINUTE, SECOND, span
from dealdesk_common.fix.frames import Framer, OversizedError
from dealdesk_common.fix.store import SessionStore
from dealdesk_common.fix.tls import Tls
from dealdesk_common.messaging.core import Interval
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.fix import FixSettings
from dealdesk_fix_gateway import metrics
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.core import Gateway
from dealdesk_fix_gateway.sessions.addresses import address_of, is_allowed
from dealdesk_fix_gateway.sessions.authenticator import Attempt, Authenticator
from dealdesk_fix_gateway.sessions.connection import ClientConnection
from dealdesk_fix_gateway.sessions.logons import LOGON_BYTES_MAX, Logon
from dealdesk_fix_gateway.sessions.peer import READ_BYTES, Peer
from dealdesk_fix_gateway.sessions.session_files import Files, Kept, at_once
from dealdesk_proto.fix import LIVE
from dealdesk_proto.values import Login

PENDING_CONNECTIONS_MAX = 1_024  # beyond this, the address with the most loses its oldest
CLOSING_CONNECTIONS_MAX = 1_024
ACCEPTS_A_TURN = 8
LIVE_SESSIONS_MAX = 8  # for a login
PASSWORD_WAIT_MAX = 2 * MINUTE
LEAVING_TIME = 2 * SECOND
TICK_SLICES = 5  # each session's timers run twice a second, a fifth of the sessions at a time


class PendingConnection:
    def __init__(self, deadline: int) -> None:
        self.deadline = deadline
        self.framer = Framer(LOGON_BYTES_MAX)
        self.attempt: Attempt | None = None


class ClosingConnection:
    def __init__(self, deadline: int, on_read_all: Callable[[], None] | None) -> None:
        self.deadline = deadline
        self.on_read_all = on_read_all
        self.bytes_ignored = 0


def _give_back(kept: Future[Kept]) -> None:
    if not kept.cancelled() and not kept.exception():
        kept.result().store.close()


class Acceptor:
    def __init__(
        self,
        settings: FixSettings,
        listener: socket.socket,
        tls: Tls | None,
        gateway: Gateway,
        files: Files,
        authenticator: Authenticator,
    ) -> None:
        self.selector = selectors.DefaultSelector()
        self.connections: dict[Peer, ClientConnection] = {}
        self.is_busy = False
        self._settings = settings
        self._listener = listener
        self._tls = tls
        self._gateway = gateway
        self._files = files
        self._authenticator = authenticator
        self._pending_connections: dict[Peer, PendingConnection] = {}
        self._opening: dict[Peer, tuple[Logon, str, Future[Kept]]] = {}  # pending, with the right password
        self._closing: dict[Peer, ClosingConnection] = {}
        self._by_client: dict[Client, ClientConnection] = {}
        self._by_name: dict[tuple[str, str], list[ClientConnection]] = {}
        self._held: dict[ClientConnection, None] = {}  # not being read, or with messages still to take
        self._is_accepting = self._is_closing = False
        self._interval, self._ticks = Interval(100 * MILLISECOND), 0
        self._now = 0

    @property
    def is_empty(self) -> bool:
        return not (self.connections or self._closing)

    @property
    def has_waiting(self) -> bool:
        return bool(self._held) or self._authenticator.has_work

    def listen(self, now: int, is_stirred: bool) -> None:
        """The first half of a turn: reads from the peers and passes their messages to the core."""
        self._now = now
        backlogged = [connection for connection in self._held if connection.has_backlog]
        for key, events in self.selector.select(0) if is_stirred else ():
            if key.data is None:
                self._accept()
            elif not key.data.is_closed:
                self._guarded(key.data, self._serve, events)
        for connection in backlogged:
            if connection.has_backlog and connection.is_reading(now):
                self._guarded(connection.peer, self._take_messages)
        if self._authenticator.has_work:
            self._authenticator.work(now)
        if self._opening:
            for peer in [peer for peer, (*_, kept) in self._opening.items() if kept.done()]:
                self._guarded(peer, self._admit)

    def speak(self, now: int) -> None:
        """The second half of a turn: writes the core's output to the peers."""
        for client in self._gateway.take_stirred():
            if connection := self._by_client.get(client):
                self._guarded(connection.peer, self._speak)
        self.is_busy = False
        for connection in list(self._held):
            self._settle(connection)
        if self._interval(now):
            self._tick()

    def stop_accepting(self) -> None:
        self._is_closing = True
        self._set_accepting(False)
        self._listener.close()
        for peer in list(self._pending_connections):
            self._close(peer)

    def log_everyone_out(self) -> None:
        for peer, connection in list(self.connections.items()):
            self._guarded(peer, self._speak)
            connection.session.log_out(self._now, "server_busy: the gateway is stopping")
            self._guarded(peer, self._speak)

    def drop_everyone(self, why: str, *, only_relayed: bool = False) -> None:
        """With no Logout, since another gateway may be using the sessions' numbers by now."""
        was_closing, self._is_closing = self._is_closing, not only_relayed
        for peer in [*self._pending_connections, *self.connections]:
            if peer.is_relayed or not only_relayed:
                self._close(peer, why)
        self._is_closing = was_closing

    def _guarded(self, peer: Peer, step: Callable[..., None], *arguments: object) -> None:
        """Runs a step so that any failure closes only that connection."""
        try:
            if not peer.is_closed:
                step(peer, *arguments)
        except EOFError:
            leaving = self._closing.get(peer)
            if leaving and leaving.on_read_all and peer.took_everything():
                leaving.on_read_all()
            self._close(peer, "the peer closed the connection")
        except (OSError, OversizedError) as error:
            self._close(peer, str(error))
        except Exception:
            metrics.FAULTS.inc()
            log.exception("a connection met a fault of ours", address=str(peer.address))
            self._close(peer, "a fault of ours")

    def _set_accepting(self, is_accepting: bool) -> None:
        if is_accepting and not self._is_accepting:
            self.selector.register(self._listener, selectors.EVENT_READ)
        elif self._is_accepting and not is_accepting:
            self.selector.unregister(self._listener)
        self._is_accepting = is_accepting

    def _accept(self) -> None:
        for _ in range(ACCEPTS_A_TURN):
            try:
                connection, (host, *_) = self._listener.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:  # out of descriptors: until the next tick
                log.error("cannot accept connections", why=str(error))
                self._set_accepting(False)
                return
            try:
                if not is_allowed(address_of(host), self._settings.allowed_addresses):
                    raise ConnectionRefusedError
                peer = Peer(connection, address_of(host), self._now, self._tls.context() if self._tls else None)
            except OSError:
                metrics.LOGONS.labels("no_logon").inc()
                connection.close()
                continue
            self._pending_connections[peer] = PendingConnection(self._now + span(self._settings.logon_seconds))
            self._watch(peer, is_reading=True)
            if len(self._pending_connections) > PENDING_CONNECTIONS_MAX:
                self._thin_out()

    def _thin_out(self) -> None:
        crowded = Counter([peer.neighbourhood for peer in self._pending_connections]).most_common(1)[0][0]
        theirs = [peer for peer in self._pending_connections if peer.neighbourhood == crowded]
        theirs.sort(key=lambda peer: self._pending_connections[peer].attempt is not None)
        for peer in theirs[: max(1, len(theirs) // 16)]:
            self._close(peer)

    def _watch(self, peer: Peer, *, is_reading: bool) -> None:
        events = 0 if peer.is_closed else peer.wanted_events(is_reading)
        if events != peer.events:
            if not events:
                self.selector.unregister(peer.socket)
            elif peer.events:
                self.selector.modify(peer.socket, events, peer)
            else:
                self.selector.register(peer.socket, events, peer)
            peer.events = events

    def _serve(self, peer: Peer, events: int) -> None:
        if connection := self.connections.get(peer):
            if events & selectors.EVENT_WRITE:
                peer.write(self._now)
                self._speak(peer)
            if events & selectors.EVENT_READ and peer in self.connections and not connection.has_backlog:
                connection.session.framer.add(peer.read())
                self._take_messages(peer)
        elif newcomer := self._pending_connections.get(peer):
            self._hear_pending(peer, newcomer)
        else:
            self._see_off(peer, events)

    def _take_messages(self, peer: Peer) -> None:
        connection = self.connections[peer]
        metrics.COUNTS.received += connection.listen(self._now)
        if connection.session.output or connection.session.ended is not None:
            self._speak(peer)
        else:
            self._settle(connection)

    def _speak(self, peer: Peer) -> None:
        if connection := self.connections.get(peer):
            networks = connection.client.login.allowed_addresses
            if networks and not is_allowed(peer.address, networks):
                connection.client.cut_off = "not_allowed: this address may no longer use this login"
            metrics.COUNTS.sent += connection.speak(self._now)
            if connection.session.ended is None:
                self._settle(connection)
            else:
                self._leave(peer, self._end(connection, connection.session.ended))

    def _settle(self, connection: ClientConnection) -> None:
        is_reading = connection.is_reading(self._now)
        self._watch(connection.peer, is_reading=is_reading and not connection.has_backlog)
        if is_reading and not connection.has_backlog:
            self._held.pop(connection, None)
        else:
            self._held[connection] = None
            self.is_busy |= is_reading

    def _hear_pending(self, peer: Peer, newcomer: PendingConnection) -> None:
        framer = newcomer.framer
        framer.add(peer.read())
        if newcomer.attempt is None and (message := framer.take()):
            logon = Logon.of(message)
            if fault := logon.fault():
                self._refuse(peer, logon, "invalid", f"not_allowed: {fault}")
                return
            verdict = partial(self._guarded, peer, self._judged, logon)
            newcomer.attempt = Attempt(peer.neighbourhood, logon.name, logon.fields[554], verdict)
            newcomer.deadline = self._now + PASSWORD_WAIT_MAX
            self._authenticator.add(self._now, newcomer.attempt)
        elif newcomer.attempt is None and framer.garbled:
            raise ConnectionError("not a FIX Logon")
        self._watch(peer, is_reading=len(framer) < READ_BYTES)

    def _judged(self, peer: Peer, logon: Logon, matched: str | None) -> None:
        if matched is None:
            self._refuse(peer, logon, "throttled", "too_many_requests: too many wrong passwords; try again shortly")
        elif self._allowed(peer, logon, matched):
            is_kept = logon.kind != LIVE
            kept = self._files.open(logon.name, logon.kind) if is_kept else at_once(Kept(SessionStore(), {}))
            self._opening[peer] = (logon, matched, kept)
            self._pending_connections[peer].deadline = self._now + span(self._settings.logon_seconds)
            if kept.done():
                self._admit(peer)

    def _allowed(self, peer: Peer, logon: Logon, matched: str) -> Login | None:
        """The login, unless the Logon has now been refused."""
        login = self._gateway.login(logon.name)
        if not (login and matched == login.password_hash):
            self._refuse(peer, logon, "wrong_password", "not_allowed: wrong login or password")
        elif not is_allowed(peer.address, login.allowed_addresses):
            self._refuse(peer, logon, "barred", f"not_allowed: this login may not be used from address {peer.address}")
        elif why := self._gateway.barred(login) or self._why_no_room(logon):
            self._refuse(peer, logon, "barred", why)
        else:
            return login
        return None

    def _admit(self, peer: Peer) -> None:
        logon, matched, kept = self._opening.pop(peer)
        try:
            store, cursors = kept.result()
        except DeskError as error:
            log.error("a session cannot be read", login=logon.name, why=str(error))
            self._refuse(peer, logon, "barred", "server_busy: the sessions' store does not answer")
            return
        if not (login := self._allowed(peer, logon, matched)):  # it may have changed during the wait
            store.close()
            return
        session = logon.open_session(self._now, self._pending_connections[peer].framer, self._files, store)
        if not session.is_logged_on:
            peer.unsent += session.take_output()
            store.close()
            self._refuse(peer, logon, "invalid", session.ended or "a garbled Logon", is_told=True)
            return
        client = self._gateway.log_on(
            login, cursors, logon.kind, extras=logon.wants_extras, cancels_on_disconnect=logon.cancels_on_disconnect
        )
        connection = ClientConnection(peer, session, client, self._gateway, self._files)
        del self._pending_connections[peer]
        self.connections[peer] = self._by_client[client] = connection
        self._by_name.setdefault((logon.name, logon.kind), []).append(connection)
        metrics.LOGONS.labels("done").inc()
        log.info("logged on", login=login.name, session=logon.kind, address=str(peer.address))
        connection.has_backlog = True
        self._speak(peer)

    def _why_no_room(self, logon: Logon) -> str:
        key = (logon.name, logon.kind)
        for other in list(self._by_name.get(key, ())):
            if other.peer.has_hung_up():
                self._finish_reading(other)
        for peer in [peer for peer, (other, *_) in self._opening.items() if (other.name, other.kind) == key]:
            self._close(peer)  # only the last to open a session can store it
        if len(self._by_name.get(key, ())) >= (LIVE_SESSIONS_MAX if logon.kind == LIVE else 1):
            return "not_allowed: this login is already logged on"
        return "server_busy: too many sessions" if len(self.connections) >= self._settings.sessions_max else ""

    def _finish_reading(self, connection: ClientConnection) -> None:
        """The client has reconnected before we saw this connection end. It is read once more, and then closed."""
        if connection.is_reading(self._now):
            self._guarded(connection.peer, self._serve, selectors.EVENT_READ)
        if connection.peer in self.connections:
            self._close(connection.peer, "the peer came back on another connection")

    def _refuse(self, peer: Peer, logon: Logon, outcome: str, why: str, *, is_told: bool = False) -> None:
        metrics.LOGONS.labels(outcome).inc()
        # An unknown name may be a password typed in the wrong place.
        name = logon.name if self._gateway.login(logon.name) else None
        (log.debug if outcome in ("invalid", "throttled") and not name else log.info)(
            "logon refused", login=name, address=str(peer.address), why=why
        )
        del self._pending_connections[peer]
        if not is_told:
            peer.unsent += logon.refusal(self._now, why)
        self._leave(peer, None)

    def _end(self, connection: ClientConnection, why: str) -> Callable[[], None] | None:
        client = connection.client
        del self.connections[connection.peer], self._by_client[client]
        self._held.pop(connection, None)
        self._by_name[client.login.name, client.kind].remove(connection)
        log.info("logged out", login=client.login.name, session=client.kind, why=why[:200])
        cursors = connection.end(self._now, is_gateway_leaving=self._is_closing)
        return partial(self._files.save_cursors, client.login.name, cursors) if cursors else None

    def _leave(self, peer: Peer, on_read_all: Callable[[], None] | None) -> None:
        self._closing[peer] = ClosingConnection(self._now + LEAVING_TIME, on_read_all)
        self._see_off(peer, selectors.EVENT_WRITE)
        if len(self._closing) > CLOSING_CONNECTIONS_MAX:
            self._close(next(iter(self._closing)))

    def _see_off(self, peer: Peer, events: int) -> None:
        """Closing with bytes unread would reset the connection, and the peer might never see our Logout."""
        leaving = self._closing[peer]
        if events & selectors.EVENT_WRITE:
            peer.write(self._now)
            if not peer.unsent:
                peer.stop_writing()
        if events & selectors.EVENT_READ:
            leaving.bytes_ignored += len(peer.read())
        self._watch(peer, is_reading=leaving.bytes_ignored < 16 * READ_BYTES)

    def _close(self, peer: Peer, why: str = "") -> None:
        if connection := self.connections.get(peer):
            self._end(connection, why)
        if newcomer := self._pending_connections.pop(peer, None):
            metrics.LOGONS.labels("no_logon").inc()
            if newcomer.attempt:
                newcomer.attempt.is_abandoned = True
        if opening := self._opening.pop(peer, None):
            opening[2].add_done_callback(_give_back)
            opening[2].cancel()
        self._closing.pop(peer, None)
        peer.is_closed = True
        self._watch(peer, is_reading=False)
        peer.socket.close()

    def _tick(self) -> None:
        now, self._ticks = self._now, self._ticks + 1
        self._set_accepting(self._gateway.knows_logins and not self._is_closing)
        for waiting in (self._pending_connections, self._closing):
            for peer in [peer for peer, state in waiting.items() if now > state.deadline]:
                self._close(peer)
        for peer in [peer for peer in self.connections if not (peer.socket.fileno() + self._ticks) % TICK_SLICES]:
            self._guarded(peer, self._tick_one)

    def _tick_one(self, peer: Peer) -> None:
        if peer.unsent and self._now - peer.drained_at > span(self._settings.unread_seconds):
            metrics.CUT_OFF.inc()
            raise ConnectionError("the peer stopped reading")
        self.connections[peer].tick(self._now)
        self._speak(peer)
