"""The hedger. All that matters is in the log: a new process reads it, asks about the open orders, and carries on.

Besides a core's own calls it is told of providers' sessions and reports, and each `drain` leaves messages for them.
"""

from collections.abc import Mapping

from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.settings.providers import OrderSession
from dealdesk_hedger.amendments import Amendments
from dealdesk_hedger.netting import Netting
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.pass_through import PassThrough
from dealdesk_hedger.reconciling.reconciler import Reconciler
from dealdesk_hedger.reconciling.tracer import Tracer
from dealdesk_proto.events import PassedThrough, Record
from dealdesk_proto.hedging import REJECTED, HedgeChanged
from dealdesk_proto.log import Committed, Records, Searched, SnapshotPart
from dealdesk_proto.prices import Depths
from dealdesk_proto.provider_orders import FromProvider, NewOrder, OrderReport, ProviderTrade, Rejected, ToProvider
from dealdesk_proto.queue import Foreseen, Repeated
from dealdesk_proto.wire import Message, decode_record

ROUND_EVERY = 50 * MILLISECOND  # net exposure and the clock are looked at this often; a client's order never waits


class Hedger:
    is_busy = False

    def __init__(self, topology: Topology, providers: Mapping[str, OrderSession]) -> None:
        self.outgoing = outgoing = Outgoing(topology, providers)
        self.orders = Orders(outgoing)
        self.netting = Netting(outgoing, self.orders)
        self._pass_through = PassThrough(outgoing, self.orders)
        self._reconcilers = {
            name: Reconciler(outgoing, self.orders, self.netting, v) for name, v in outgoing.venues.items()
        }
        self._tracers = {name: Tracer(outgoing, self.orders, venue) for name, venue in outgoing.venues.items()}
        self._amendments = Amendments(outgoing)
        self._round = Interval(ROUND_EVERY)
        self.is_stopping = False  # starts nothing new
        self.is_leading = True  # a standby follows the log and the depth, and starts nothing either

    @property
    def is_ready(self) -> bool:
        return self.outgoing.is_current

    @property
    def is_drained(self) -> bool:
        """Whether nothing is awaited from a provider, and every report is in the log."""
        return not (self.orders.is_awaiting or self.outgoing.outbox)

    @property
    def may_keep_clients_waiting(self) -> bool:
        states = self.outgoing.states
        passes_through = any(rule.mode != "internal" for rule in states[0].facts.terms.hedging.rules)
        return passes_through or any(state.facts.pass_throughs for state in states)

    @property
    def can_dawdle(self) -> bool:
        """Whether the loop may pause: no client's order can be waiting, and no response time is being measured."""
        return self.is_ready and self.is_drained and not self.may_keep_clients_waiting

    def receive(self, now: int, sender: str, message: Message) -> None:
        outgoing = self.outgoing
        outgoing.now = now
        if isinstance(message, Depths):
            for depth in message.depths:
                outgoing.take_depth(depth)
        elif isinstance(message, Foreseen):
            if message.shard < len(outgoing.replicas):
                self._pass_through.foreseen += message.orders
                outgoing.shortcuts[message.shard].heard_from(now, sender)
        elif isinstance(message, Searched):
            outgoing.searched(message)
        elif isinstance(message, (Committed, Records, SnapshotPart, Repeated)) and message.shard < len(
            outgoing.replicas
        ):
            replica = outgoing.replicas[message.shard]
            if isinstance(message, Committed):
                outgoing.shortcuts[message.shard].follow_lease(message)
            elif isinstance(message, Repeated):
                # An outcome that the replica has yet to reach is taken when it gets there.
                for record in map(decode_record, message.records):
                    if record.seq <= replica.state.facts.seq:
                        outgoing.settle(message.shard, record)
            for record in replica.receive(now, message):
                self._follow(message.shard, record)

    def logged_on(self, now: int, provider: str) -> None:
        self._session_changed(now, provider, is_logged_on=True)

    def logged_out(self, now: int, provider: str) -> None:
        self._session_changed(now, provider, is_logged_on=False)

    def hear(self, now: int, provider: str, report: FromProvider) -> None:
        self.outgoing.now = now
        venue = self.outgoing.venues[provider]
        if isinstance(report, OrderReport):
            self.orders.hear(venue, report)
            return
        if isinstance(report, Rejected):
            if report.text:
                self.outgoing.incident(provider, REJECTED, report.text)
            if report.cause == "unsupported" and report.request and report.request != "order":
                venue.lacking.add(report.request)
            self.orders.hear_reject(venue, report)
        self._reconcilers[provider].hear(report)
        self._tracers[provider].hear(report)

    def hear_copy(self, now: int, provider: str, trade: ProviderTrade) -> None:
        self.outgoing.now = now
        self._reconcilers[provider].drop_copy.hear(trade)

    def drop_copy_changed(self, now: int, provider: str, *, is_logged_on: bool) -> None:
        self.outgoing.now = now
        self._reconcilers[provider].drop_copy.session_changed(is_logged_on=is_logged_on)

    def did_not_leave(self, now: int, provider: str, order: NewOrder) -> None:
        """Reports an order that certainly was not sent, which saves waiting for its answer."""
        self.hear(now, provider, OrderReport(order.id, "withdrawn"))

    def drain(self, now: int) -> list[Send]:
        outgoing = self.outgoing
        outgoing.now = now
        if self.is_stopping or not self.is_leading:
            self._pass_through.changed.clear()  # the next round looks at them all
            self._pass_through.foreseen.clear()
            return outgoing.drain()
        is_round = self._round(now)
        if is_round:
            self.orders.look_for_silence()
            self._pass_through.look_at_all()
            self._amendments.work()
            for name in outgoing.venues:
                self._tracers[name].work()
                self._reconcilers[name].work()
        self._pass_through.work()
        if is_round and outgoing.is_current:
            self.netting.work()
        return outgoing.drain()

    def take_outgoing(self) -> list[tuple[str, ToProvider]]:
        """Returns the messages for providers. Each must be sent now or dropped, never queued."""
        outgoing, self.outgoing.outgoing = self.outgoing.outgoing, []
        return outgoing

    def _follow(self, shard: int, record: Record) -> None:
        for event in record.events:
            if type(event) is PassedThrough:
                self._pass_through.changed[event.routing.number] = None
            elif type(event) is HedgeChanged:
                self.orders.forget_ended(event.hedge)
                for reconciler in self._reconcilers.values():
                    reconciler.follow(event)
                if event.hedge.has_a_client_waiting:
                    self._pass_through.changed[event.hedge.routing] = None
        self.outgoing.settle(shard, record)

    def _session_changed(self, now: int, provider: str, *, is_logged_on: bool) -> None:
        self.outgoing.now = now
        self.outgoing.venues[provider].is_logged_on = is_logged_on
        self.outgoing.venues[provider].lacking.clear()
        self.outgoing.outgoing = [item for item in self.outgoing.outgoing if item[0] != provider]
        self.orders.session_changed(self.outgoing.venues[provider])
        self._tracers[provider].session_changed()
        self._reconcilers[provider].session_changed()
