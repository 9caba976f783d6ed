"""The quote-gateway process: the lease, a FIX session for each provider, the core, and the quote base."""

from collections import deque
from contextlib import ExitStack
from functools import partial

from prometheus_client import Gauge

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import BATCH_READERS, Send
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.providers.link import SESSION_GAUGES, ProviderLink
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import Node
from dealdesk_proto.wire import Message
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.instruments import InstrumentFollower
from dealdesk_quote_gateway.leader import LEADERS_GAUGES, Leader
from dealdesk_quote_gateway.pair import PairedGateway
from dealdesk_quote_gateway.quote_base.recorder import Recorder
from dealdesk_quote_gateway.stream import QuoteStream

WAITING_MESSAGES_MAX = 5_000  # beyond it the sessions are not read, and the desk falls behind its providers
TURN_MESSAGES_MAX = 300
# Each turn wakes every service that reads quotes, which costs more than the quotes do. So a rush has fewer turns.
PAUSE_MS, RUSH_PAUSE_MS = 2, 10
ROOM_WAIT_SECONDS = 0.005

_WAITING = Gauge("dealdesk_price_messages_waiting", "Providers' messages that the gateway has yet to read")


class _Service:
    def __init__(self, node: Node) -> None:
        settings = node.settings
        self._node = node
        self.lease = node.lease()
        self.pair = PairedGateway(clock.now(), node.name, node.topology, settings.quotes.ring_quotes, self._take_over)
        self._leader: Leader | None = None
        self._recorder: Recorder | None = None
        self._recorded_epoch = 0
        self._waiting: deque[tuple[str, str | bool, int]] = deque()
        self._is_rung = False
        self.links = {
            name: ProviderLink(settings, name, "prices", put := partial(self._put, name), put, epoch=self._epoch)
            for name, provider in settings.providers.items()
            if provider.prices
        }
        _WAITING.set_function(lambda: len(self._waiting))

    @property
    def is_ready(self) -> bool:
        return self.pair.is_ready

    @property
    def is_busy(self) -> bool:
        return len(self._waiting) >= TURN_MESSAGES_MAX

    def receive(self, now: int, sender: str, message: Message) -> None:
        if not (self._leader and self._recorder and self._recorder.receive(sender, message)):
            self.pair.receive(now, sender, message)

    def drain(self, now: int) -> list[Send]:
        self._is_rung = False
        self.follow_the_lease(now)
        leader = self._leader
        for _ in range(min(len(self._waiting), TURN_MESSAGES_MAX)):
            heard = self._waiting.popleft()
            if leader:
                leader.hear(now, *heard)
        if self._waiting:
            self._ring()
        if leader is None:
            return self.pair.drain(now)
        leader.tend_sessions(now)
        return self._published(now, leader, self.pair.drain(now))

    def pause_ms(self) -> int:
        return RUSH_PAUSE_MS if self._leader and self._leader.gateway.rush.is_on else PAUSE_MS

    def follow_the_lease(self, now: int) -> None:
        epoch = self.lease.epoch
        if self._leader and epoch != self.pair.epoch:
            self._leader = None
            for link in self.links.values():
                link.drop()
        # A lease that only ran out may be ours again, and what waits to be stored is kept until another has it.
        if self._recorder and max(epoch, self.lease.last_epoch) > self._recorded_epoch:
            self._recorder.stop()
            self._recorder = None
        self.pair.lead(now, epoch)

    def hand_over(self) -> None:
        if self._leader:
            now = clock.now()
            self._node.bus.send(self._published(now, self._leader, self.pair.hand_over(now)))

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _published(self, now: int, leader: Leader, sends: list[Send]) -> list[Send]:
        leader.record(now, sends)
        return sends if self.lease.epoch == self._recorded_epoch else []

    def _take_over(self, now: int, follower: InstrumentFollower, stream: QuoteStream) -> QuoteGateway:
        settings, bus, epoch = self._node.settings, self._node.bus, self.pair.epoch
        if self._recorder is None:
            self._recorded_epoch = epoch
            self._recorder = Recorder(
                settings,
                reply=lambda send: bus.call_soon(lambda: bus.send([send])),
                may_write=lambda: self.lease.epoch == epoch,
                inherited=self.pair.inherited,
            )
            self._recorder.start()
        self._leader = Leader(now, settings, self.links, self._recorder, follower, stream)
        return self._leader.gateway

    def _epoch(self) -> int:
        """The sessions open only once the loop has taken over, or it would miss their logons."""
        epoch = self.lease.epoch
        return epoch if self._leader and epoch == self._recorded_epoch else 0

    def _put(self, name: str, heard: str | bool) -> None:
        """Called on a session's thread, to queue what it heard for the main loop."""
        arrived = clock.now()
        while len(self._waiting) >= WAITING_MESSAGES_MAX:
            if self._node.stopping.wait(ROOM_WAIT_SECONDS):
                return
        self._waiting.append((name, heard, arrived))
        self._ring()

    def _ring(self) -> None:
        if not self._is_rung:
            self._is_rung = True
            self._node.bus.call_soon(_nothing)


def _nothing() -> None:
    pass


def run(node: Node) -> None:
    check_providers(node.settings)
    bus, logs = node.bus, node.topology.logs(0)
    twins = [copy for copy in node.topology.copies(QUOTE_GATEWAY) if copy != node.name]
    bus.subscribe(*logs, among=BATCH_READERS)
    bus.subscribe(*twins)
    bus.connect(*logs, *twins)
    with ExitStack() as stack:
        service = _Service(node)
        stack.callback(service.close)
        service.lease.on_change = lambda: bus.call_soon(_nothing)
        service.lease.export_only_while_leading(*SESSION_GAUGES, *LEADERS_GAUGES)
        service.follow_the_lease(clock.now())
        report_lag(0, lambda: service.pair.follower.lag)
        for link in service.links.values():
            link.start()
            stack.callback(link.stop)
        stack.callback(node.stopping.set)  # lets go of a session that waits for room
        if not service.links:
            log.warning("no provider has a price session, so every instrument is off quotes")
        node.run(service, pause_ms=service.pause_ms)
        service.hand_over()
