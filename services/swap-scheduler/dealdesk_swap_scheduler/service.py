"""The swap-scheduler process. It also watches the terms file, so that an edit needs no restart."""

import datetime as dt

from prometheus_client import Gauge

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import SECOND
from dealdesk_common.messaging.core import BATCH_READERS, Interval, Send
from dealdesk_common.rules.market import Market
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import Node
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_common.state.shard import ShardState
from dealdesk_engine.calendar.due import next_appointment, rollover_of
from dealdesk_engine.terms import plausibility
from dealdesk_proto.events import Record, Rollover
from dealdesk_proto.reasons import Reason
from dealdesk_swap_scheduler.core import Scheduler

_TERMS_REFUSED = Gauge("dealdesk_terms_refused", "1 while the terms file, or shard 0's terms, could not be applied")
_IMPLAUSIBLE_SWAPS = Gauge(
    "dealdesk_implausible_swaps", "Swaps in force of over 1% a night that the terms file does not confirm"
)
_OVERDUE = Gauge(
    "dealdesk_rollover_overdue_seconds", "Since a rollover or other event fell due that is not done; else 0", ["shard"]
)
_ROLLED = Gauge("dealdesk_rollover_done_timestamp_seconds", "When the last finished rollover was due", ["shard"])
_OPEN = Gauge("dealdesk_market_open", "1 while an instrument is within its trading hours and not halted", ["symbol"])
_TRANSFERS = Gauge("dealdesk_transfers_under_way", "Transfers that have left an account and not yet settled", ["shard"])


def _report(record: Record) -> None:
    if record.outcome is Reason.DONE:
        log.info("terms accepted", detail=record.detail)
    else:
        log.error("terms refused; the old ones stay", why=record.detail)


def _last_rollover(state: ShardState) -> int:
    market, rolled = state.market, state.facts.rolled
    return max((rollover_of(market, name, dt.date.fromisoformat(rolled[name])) for name in market.groups), default=0)


class _Service(Scheduler):
    def __init__(self, node: Node) -> None:
        super().__init__(node.topology, _report)
        self.is_file_faulty = False
        self._lease = node.lease(is_warm=lambda: self.is_warm)
        self._terms_file = TermsFile(node.settings.terms)
        self._watch = Interval(SECOND)
        self._measuring = Interval(SECOND)
        self._symbols: set[str] = set()
        self._swaps_judged_at: tuple[object, ...] = ()
        self._doubted: set[str] = set()

    def _measure(self, now: int, state: ShardState) -> None:
        facts = state.facts
        due = facts.batch_job.time if facts.batch_job else next_appointment(state)[0] if facts.terms_seq else now
        _OVERDUE.labels(state.shard).set(max(0, now - due) / SECOND)
        _TRANSFERS.labels(state.shard).set(len(facts.transfers))
        if facts.terms_seq and not (facts.batch_job and isinstance(facts.batch_job.work, Rollover)):
            _ROLLED.labels(state.shard).set(_last_rollover(state) / SECOND)
        if state.shard == 0:
            self._measure_hours(now, state.market)
            self._measure_swaps(state)

    def _measure_swaps(self, state: ShardState) -> None:
        """The log has prices about once a minute, so that is when a swap set with no price is first judged."""
        looked_at = (state.facts.terms_seq, state.facts.marked_seq, self.confirmed)
        if looked_at == self._swaps_judged_at:
            return
        doubts = plausibility.unconfirmed(plausibility.of_swaps_in_force(state.market), self.confirmed)
        if new := [doubt for doubt in doubts if doubt.name not in self._doubted]:
            log.warning("an implausible swap is in force", why=plausibility.in_words(new, is_for_file=True))
        self._swaps_judged_at, self._doubted = looked_at, {doubt.name for doubt in doubts}
        _IMPLAUSIBLE_SWAPS.set(len(doubts))

    def _measure_hours(self, now: int, market: Market) -> None:
        """Exports which markets are open, so that a quote that is old because of the weekend raises no alert."""
        for symbol in self._symbols - market.shared_last_quotes.keys():
            _OPEN.remove(symbol)
        self._symbols = set(market.shared_last_quotes)
        for symbol in self._symbols:
            reasons = (group.specs[symbol].unpriced(now) for group in market.groups.values())
            _OPEN.labels(symbol).set(any(reason not in (Reason.MARKET_CLOSED, Reason.HALTED) for reason in reasons))

    def drain(self, now: int) -> list[Send]:
        for replica in self.replicas if self._measuring(now) else ():
            self._measure(now, replica.state)
        if self._watch(now) and self._terms_file.was_saved():
            try:
                self.file, self.is_file_faulty = self._terms_file.load(), False
                self.confirmed = self._terms_file.confirmed
            except InputError as error:
                self.is_file_faulty = True
                log.error("terms refused; the old ones stay", why=str(error))
        self.lead(is_leading=self._lease.is_held)
        return super().drain(now)


def run(node: Node) -> None:
    service, topology = _Service(node), node.topology
    node.bus.subscribe(*topology.all_logs(), among=BATCH_READERS)
    node.bus.connect(*topology.all_logs(), *topology.all_routers())
    _TERMS_REFUSED.set_function(lambda: service.is_file_faulty or bool(service.terms_refused))
    for shard, replica in enumerate(service.replicas):
        report_lag(shard, lambda replica=replica: replica.lag)
    node.run(service)
