"""The hedger process: the core, and each provider's order session and drop-copy session."""

import time
from contextlib import ExitStack
from functools import partial

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.fix import text as fix
from dealdesk_common.messaging.core import BATCH_READERS, DEPTH_READERS, Interval, Send
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.providers.link import SESSION_GAUGES, ProviderLink
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import DRAIN_SECONDS_MAX, Node
from dealdesk_hedger import metrics, position_metrics
from dealdesk_hedger.core import Hedger
from dealdesk_hedger.fix.requests import MESSAGE_TYPES, REQUEST_KINDS
from dealdesk_hedger.fix.translator import Translator
from dealdesk_hedger.fix.values import UnreadableReportError
from dealdesk_proto.provider_orders import (
    AskPositions,
    AskStatus,
    AskTrades,
    CancelOrder,
    NewOrder,
    Rejected,
    ToProvider,
)
from dealdesk_proto.wire import Message

HANDOVER_SECONDS_MAX = 1  # clients wait meanwhile, and the standby can ask about an order that is still open
PAUSE_SECONDS = 0.02  # between turns while no client's order can be waiting, so that depths come in larger batches


class Shell:
    is_busy = False

    def __init__(self, node: Node) -> None:
        self._node = node
        self.lease = node.lease()
        sessions = {name: each.orders for name, each in node.settings.providers.items() if each.orders}
        self.hedger = hedger = Hedger(node.topology, sessions)
        hedger.outgoing.alert = _alert
        hedger.orders.on_answer = lambda provider, time: metrics.RESPONSE.labels(provider).observe(time / SECOND)
        self._translators = {n: Translator(s, Dialect(node.settings.providers[n], {})) for n, s in sessions.items()}
        self.links = {name: self._link(name) for name in sessions}
        self.drop_copies = {name: self._drop_copy(name) for name in sessions if node.settings.providers[name].drop_copy}
        self._terms_seq = 0
        self._has_started = self._hears_each_commit = False
        self._interval = Interval(250 * MILLISECOND)

    @property
    def is_ready(self) -> bool:
        return self.hedger.is_ready

    def receive(self, now: int, sender: str, message: Message) -> None:
        self.hedger.receive(now, sender, message)

    def drain(self, now: int) -> list[Send]:
        self.hedger.is_stopping = self._node.stopping.is_set()
        self.hedger.is_leading = self.lease.is_held
        self._follow_terms()
        if not self._hears_each_commit and self.hedger.may_keep_clients_waiting:
            self._hears_each_commit = True
            self._node.bus.subscribe(*self._node.topology.all_logs())
        sends = self.hedger.drain(now)
        self._send(now, self.hedger.take_outgoing())
        if self._interval(now):
            metrics.update(self.hedger)
        if not sends and self.hedger.can_dawdle:
            time.sleep(PAUSE_SECONDS)
        return sends

    def _link(self, name: str) -> ProviderLink:
        soon = self._node.bus.call_soon

        def on_message(text: str) -> None:
            # A Reject is traced here, on the link's thread, before a new session can reuse its number.
            link, numbers = self.links[name], fix.values(text, 45)
            refused = link.sent(fix.whole_of(numbers[0]) or 0) if numbers else None
            soon(partial(self._heard, name, text, refused or "", link.was_cured(text)))

        def on_state(is_logged_on: bool) -> None:
            soon(partial(self._session_changed, name, is_logged_on))

        return ProviderLink(self._node.settings, name, "orders", on_message, on_state, epoch=self._epoch)

    def _drop_copy(self, name: str) -> ProviderLink:
        soon = self._node.bus.call_soon

        def on_state(is_logged_on: bool) -> None:
            soon(lambda: self.hedger.drop_copy_changed(clock.now(), name, is_logged_on=is_logged_on))

        def on_message(text: str) -> None:
            soon(partial(self._heard_copy, name, text))

        return ProviderLink(self._node.settings, name, "drop_copy", on_message, on_state, epoch=self._epoch)

    def _epoch(self) -> int:
        return self.lease.epoch

    def _follow_terms(self) -> None:
        facts = self.hedger.outgoing.replicas[0].state.facts
        if facts.terms_seq != self._terms_seq:
            self._terms_seq = facts.terms_seq
            for name, translator in self._translators.items():
                translator.dialect = Dialect(self._node.settings.providers[name], facts.terms.instruments)
        # Sessions start only after the log has been read, since no report could be booked before that.
        if not self._has_started and self._terms_seq and self.hedger.is_ready:
            self._has_started = True
            for link in (*self.links.values(), *self.drop_copies.values()):
                link.start()

    def _send(self, now: int, outgoing: list[tuple[str, ToProvider]]) -> None:
        """Keeps each provider's messages in order. Orders in a row share one write to its socket."""
        orders: dict[str, list[NewOrder]] = {}
        for provider, message in outgoing:
            if isinstance(message, NewOrder):
                orders.setdefault(provider, []).append(message)
            else:
                self._send_orders(now, provider, orders.pop(provider, []))
                self._ask(now, provider, message)
        for provider, rest in orders.items():
            self._send_orders(now, provider, rest)

    def _send_orders(self, now: int, provider: str, orders: list[NewOrder]) -> None:
        translator = self._translators[provider]
        names = translator.dialect.names
        written = [translator.write(now, order) for order in orders if order.symbol in names]
        is_sent = bool(written) and self.links[provider].send_all(written)
        if is_sent:
            metrics.ORDERS.labels(provider).inc(len(written))
        for order in orders:
            has_left = is_sent and order.symbol in names
            if self._node.is_debugging:
                log.debug("order", provider=provider, order=order.id, has_left=has_left)
            if not has_left:
                self.hedger.did_not_leave(now, provider, order)

    def _ask(self, now: int, provider: str, message: AskStatus | CancelOrder | AskPositions | AskTrades) -> None:
        translator, kind = self._translators[provider], MESSAGE_TYPES[type(message)]
        if not self.links[provider].takes(kind):
            about = message.question if isinstance(message, (AskPositions, AskTrades)) else message.order
            self.hedger.hear(now, provider, Rejected(REQUEST_KINDS[kind], about, "unsupported", ""))
        elif isinstance(message, (AskPositions, AskTrades)) or message.symbol in translator.dialect.names:
            self.links[provider].send(*translator.write(now, message))

    def _heard(self, provider: str, text: str, refused: str, was_cured: bool) -> None:
        try:
            report = self._translators[provider].read(text, refused, was_cured=was_cured)
        except UnreadableReportError as error:
            self._cannot_read(provider, text, error)
            return
        if isinstance(report, Rejected) and report.text:
            metrics.REJECTS.labels(provider, report.request or "other").inc()
        if report:
            self.hedger.hear(clock.now(), provider, report)

    def _heard_copy(self, provider: str, text: str) -> None:
        if fix.values(text, 35)[0] in ("3", "j"):
            self._heard(
                provider, fix.body((35, "3"), (58, f"on the drop copy: {fix.parse(text).get(58, '')}")), "", False
            )
            return
        try:
            trade = self._translators[provider].read_copy(text)
        except UnreadableReportError as error:
            self._cannot_read(provider, text, error)
            return
        if trade:
            self.hedger.hear_copy(clock.now(), provider, trade)

    def _cannot_read(self, provider: str, text: str, error: UnreadableReportError) -> None:
        self.hedger.outgoing.incident(
            provider, "a report that cannot be read", f"{error}: {fix.readable(text[:1_000])}"
        )

    def _session_changed(self, provider: str, is_logged_on: bool) -> None:
        self._translators[provider].session_changed()
        (self.hedger.logged_on if is_logged_on else self.hedger.logged_out)(clock.now(), provider)


def _alert(what: str, **facts: object) -> None:
    metrics.ALERTS.labels(what).inc()
    log.warning(what, **facts)


def run(node: Node) -> None:
    shell, topology = Shell(node), node.topology
    node.bus.subscribe(*topology.copies(QUOTE_GATEWAY), among=DEPTH_READERS)
    node.bus.subscribe(*topology.all_logs(), among=BATCH_READERS)
    node.bus.subscribe(*topology.all_executions())
    node.bus.connect(*topology.all_logs(), *topology.all_routers(), *topology.all_executions())
    shell.lease.export_only_while_leading(*SESSION_GAUGES, *metrics.LEADERS_GAUGES, *position_metrics.LEADERS_GAUGES)
    for shard, replica in enumerate(shell.hedger.outgoing.replicas):
        report_lag(shard, lambda replica=replica: replica.lag)
    with ExitStack() as stack:
        for link in (*shell.links.values(), *shell.drop_copies.values()):
            stack.callback(link.stop)
        patience = HANDOVER_SECONDS_MAX if topology.standby else DRAIN_SECONDS_MAX
        node.run(shell, is_drained=lambda: shell.hedger.is_drained, drain_seconds=patience)
