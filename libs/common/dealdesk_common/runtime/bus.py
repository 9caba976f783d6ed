"""The message bus, on ZeroMQ.

A node has an inbox (ROUTER), a publisher (PUB), a DEALER for each peer and a SUB for each subscription. Nothing here
blocks or retries: a message that cannot be sent at once is counted and dropped, and the cores resend it. One thread
owns a bus, and other threads reach it through `call_soon`.

A message that is too large for one frame travels in several, so that no record can be too large to commit or to read.
"""

import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

import zmq
from prometheus_client import Counter

from dealdesk_common.base.errors import InputError
from dealdesk_common.messaging.core import BATCH_READERS, DEPTH_READERS, EVERYONE, Send
from dealdesk_common.runtime.host_names import HostNames
from dealdesk_common.runtime.keys import OPERATOR, Keyring, keys_folder
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.addresses import address_of
from dealdesk_common.settings.desk import Settings
from dealdesk_proto import wire
from dealdesk_proto.log import Append
from dealdesk_proto.queue import Dispatch, Submit

QUEUE_MESSAGES_MAX = 2_000  # for each peer, each way
BATCH_MESSAGES_MAX = 200  # taken from one socket before the others get a turn
REDIAL_SECONDS = 3.0
LARGE_BYTES = 6 * 2**20  # a peer's queue holds one message of this size at most, so that resends cannot fill the memory
LARGE_BYTES_A_SECOND = 2 * 2**20  # large work is given time at this rate before it is sent again
PART_BYTES = wire.FRAME_BYTES_MAX - 2**20  # leaves room for encryption
UNPOLLABLE_EVERY_MS = 1

_TOPICS = {EVERYONE: b"m", DEPTH_READERS: b"d", BATCH_READERS: b"g"}
_REPLY = "@"
_WORK = (Submit, Dispatch, Append)
_NOBLOCK, _MORE, _POLLIN = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.POLLIN)

UNREADABLE = Counter("dealdesk_bus_unreadable_total", "Messages that were malformed or from a newer release")
_DROPPED = Counter("dealdesk_bus_dropped_total", "Messages not sent because the peer was away or its queue full")

Socket = zmq.Socket[bytes]
Received = tuple[str, wire.Message]


class Bus:
    def __init__(self, settings: Settings, node: str | None = None) -> None:
        """Without `node` it listens on no port and only connects, as a command does."""
        self._settings = settings
        folder = keys_folder(settings)
        secret = settings.bus.secret_key and settings.path(settings.bus.secret_key)
        self._keyring = Keyring(folder, node or OPERATOR, secret) if folder else None
        self._stop_guarding: Callable[[], None] = lambda: None
        self._context: zmq.Context[Socket] = zmq.Context()
        self._poller = zmq.Poller()
        self._names = HostNames()
        self._peers: dict[str, Socket] = {}
        self._subscriptions: dict[str, Socket] = {}
        self._senders: dict[Socket, tuple[str, int]] = {}  # who writes to each socket, and its topic's length
        self._topics: dict[str, set[bytes]] = {}
        self._heard: set[Socket] = set()  # sockets that received something, or were created, since the last redial
        self._redialled = time.monotonic()
        self._calls: deque[Callable[[], object]] = deque()
        self._watched: dict[int, Callable[[], object]] = {}
        self._unpollable: list[Callable[[], object]] = []
        self._large: dict[str, tuple[zmq.MessageTracker, float]] = {}  # by peer: the last one, and when the next may go
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)
        self.watch(self._bell.fileno(), self._run_calls)
        self._inbox: Socket | None = None
        self._publisher: Socket | None = None
        if node:
            address = address_of(settings, node)
            if self._keyring:
                self._guard(self._keyring)
            self._inbox = self._listen(zmq.ROUTER, address.inbox)
            self._publisher = self._listen(zmq.PUB, address.publisher)
            self._poller.register(self._inbox, zmq.POLLIN)

    def subscribe(self, *nodes: str, among: str = EVERYONE) -> None:
        for node in nodes:
            if node not in self._subscriptions:
                self._subscriptions[node] = self._connect(zmq.SUB, node, address_of(self._settings, node).publisher)
            topic = _TOPICS[among]
            self._subscriptions[node].subscribe(topic)
            self._topics.setdefault(node, set()).add(topic)

    def connect(self, *nodes: str) -> None:
        """Connects ahead of time. Without this, the first message to a node is dropped and has to be resent."""
        for node in nodes:
            if node not in self._peers:
                self._peers[node] = self._connect(zmq.DEALER, node, address_of(self._settings, node).inbox)

    def watch(self, descriptor: int, when_readable: Callable[[], object]) -> None:
        self._watched[descriptor] = when_readable
        self._poller.register(descriptor, zmq.POLLIN)

    def call_soon(self, call: Callable[[], object]) -> None:
        """Queues a call to run inside `poll`. It is safe from any thread and from a signal handler."""
        self._calls.append(call)
        with suppress(OSError):  # if the socket is full, a wake-up is already pending
            self._ringer.send(b"!")

    def poll(self, timeout_ms: int) -> list[Received]:
        received: list[Received] = []
        for when_readable in self._unpollable:
            timeout_ms = min(timeout_ms, UNPOLLABLE_EVERY_MS)
            when_readable()
        for source, events in self._poller.poll(timeout_ms):
            if isinstance(source, int):
                if events == zmq.POLLERR:  # macOS cannot poll a kqueue, and would say so at once on every turn.
                    self._poller.unregister(source)
                    self._unpollable.append(self._watched[source])
                self._watched[source]()
            else:
                self._read(source, received)
                self._heard.add(source)
        if self._keyring and time.monotonic() - self._redialled > REDIAL_SECONDS:
            self._redial()
        return received

    def send(self, sends: Iterable[Send]) -> None:
        for to, message in sends:
            frame = wire.encode(message)
            is_large = len(frame) >= LARGE_BYTES
            if is_large and not self._has_room_for_large(to):
                _DROPPED.inc()
                continue
            try:
                if to in _TOPICS and self._publisher:
                    way, frame = self._publisher, _TOPICS[to] + frame
                elif to[0] == _REPLY and self._inbox:
                    way = self._inbox
                    way.send(bytes.fromhex(to[1:]), _MORE)
                else:
                    if to not in self._peers:
                        self.connect(to)
                    way = self._peers[to]
                if is_large:
                    rest = len(frame) / LARGE_BYTES_A_SECOND if isinstance(message, _WORK) else 0
                    self._large[to] = _send_in_parts(way, frame), time.monotonic() + rest
                else:
                    way.send(frame, _NOBLOCK)
            except zmq.Again:
                _DROPPED.inc()

    def close(self) -> None:
        # before the authenticator stops, so that no port is ever open without it
        for listener in filter(None, (self._inbox, self._publisher)):
            listener.close(linger=100)
        self._stop_guarding()
        self._context.destroy(linger=100)
        self._bell.close()
        self._ringer.close()

    def _has_room_for_large(self, to: str) -> bool:
        now = time.monotonic()
        self._large = {peer: (sent, due) for peer, (sent, due) in self._large.items() if now < due or not sent.done}
        return to not in self._large

    def _guard(self, keyring: Keyring) -> None:
        """Without an authenticator, CURVE would let in anyone who knows our public key."""
        from zmq.auth.thread import ThreadAuthenticator  # brings asyncio, which a desk on loopback need not load

        authenticator = ThreadAuthenticator(self._context)
        authenticator.configure_curve_callback(credentials_provider=keyring)
        authenticator.start()
        self._stop_guarding = authenticator.stop

    def _redial(self) -> None:
        """ZeroMQ never reconnects after a refused handshake, so a key that comes late or changes needs a new socket.

        So does a host whose name resolves late, or to a new address.
        """
        silent_hosts = []
        heard, self._heard, self._redialled = self._heard, set(), time.monotonic()
        for kind, sockets in ((zmq.DEALER, self._peers), (zmq.SUB, self._subscriptions)):
            for node, old in sockets.items():
                if old in heard or old.poll(0, zmq.POLLIN | zmq.POLLOUT):  # only a connected DEALER is writable
                    continue
                address = address_of(self._settings, node)
                silent_hosts.append(address.host)
                with suppress(InputError):  # its key is being replaced
                    sockets[node] = self._connect(kind, node, address.publisher if kind == zmq.SUB else address.inbox)
                    for topic in self._topics[node] if kind == zmq.SUB else ():
                        sockets[node].subscribe(topic)
                    self._poller.unregister(old)
                    del self._senders[old]
                    old.close()
        self._names.refresh(silent_hosts)

    def _read(self, source: Socket, received: list[Received]) -> None:
        for _ in range(BATCH_MESSAGES_MAX):
            try:
                if source is self._inbox:
                    identity, *frames = source.recv_multipart(_NOBLOCK)
                    sender, frame = _REPLY + identity.hex(), b"".join(frames)
                else:
                    sender, topic_bytes = self._senders[source]
                    frame = source.recv(_NOBLOCK)
                    if len(frame) == PART_BYTES and source.rcvmore:
                        frame = b"".join([frame, *source.recv_multipart(_NOBLOCK)])
                    frame = frame[topic_bytes:]
            except zmq.Again:
                return
            try:
                received.append((sender, wire.decode(frame)))
            except wire.UnreadableError as error:
                UNREADABLE.inc()
                log.debug("unreadable message", sender=sender, why=str(error))
            if not source.getsockopt(zmq.EVENTS) & _POLLIN:  # type: ignore[operator]
                return

    def _run_calls(self) -> None:
        with suppress(BlockingIOError):
            self._bell.recv(65_536)
        for _ in range(len(self._calls)):
            self._calls.popleft()()

    def _socket(self, kind: int) -> Socket:
        made = self._context.socket(kind)
        made.linger = 0
        made.maxmsgsize = wire.FRAME_BYTES_MAX
        made.sndhwm = made.rcvhwm = QUEUE_MESSAGES_MAX
        # ZMTP heartbeats can abort the process on a full queue, so dead peers are found by TCP.
        made.tcp_keepalive, made.tcp_keepalive_idle, made.tcp_keepalive_intvl, made.tcp_keepalive_cnt = 1, 5, 2, 3
        return made

    def _listen(self, kind: int, port: int) -> Socket:
        made = self._socket(kind)
        if self._keyring:
            self._keyring.serve(made)
        try:
            made.bind(f"tcp://{socket.gethostbyname(self._settings.bus.listen)}:{port}")
        except zmq.ZMQError as error:
            raise OSError(error.errno, f"{error.strerror.partition(' (')[0]}: port {port}") from error
        return made

    def _connect(self, kind: int, node: str, port: int) -> Socket:
        made = self._socket(kind)
        made.immediate = 1  # nothing piles up for a peer that is away
        made.reconnect_ivl, made.connect_timeout, made.tcp_maxrt = 50, 3_000, 15_000
        if self._keyring:
            try:
                self._keyring.call(made, node)
            except InputError:
                made.close()
                raise
        if host := self._names.address(address_of(self._settings, node).host):
            made.connect(f"tcp://{host}:{port}")
        self._heard.add(made)
        self._senders[made] = (node, int(kind == zmq.SUB))
        self._poller.register(made, zmq.POLLIN)
        return made


def _send_in_parts(way: Socket, frame: bytes) -> zmq.MessageTracker:
    views = [memoryview(frame)[start : start + PART_BYTES] for start in range(0, len(frame), PART_BYTES)]
    parts = [zmq.Frame(view, track=True, copy=False) for view in views]
    way.send_multipart(parts, _NOBLOCK, copy=False)
    return zmq.MessageTracker(*parts)
