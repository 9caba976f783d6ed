"""The scheduler's core: it looks after the calendar, the terms file and the second half of each transfer.

It keeps no state of its own. It compares the log with what should be there, and sends requests whose ids make repeats
harmless. Of a pair only the leader asks for anything, since two that saw different terms files would undo each other.
"""

import datetime as dt
from collections.abc import Callable

from dealdesk_common.base.times import MILLISECOND, MINUTE, NEVER, ONE_DAY, SECOND, date_of
from dealdesk_common.base.topology import SCHEDULER, Topology, shard_of, shard_of_ticket
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import HEDGES, Replica
from dealdesk_common.rules.patches import difference
from dealdesk_common.state.shard import ShardState
from dealdesk_engine.calendar.due import next_appointment, next_rollover_day
from dealdesk_proto.events import Closed, MarginCall, Opened, PassedThrough, PassThroughEnded, Posted, Record, StopOut
from dealdesk_proto.office import ChangeTerms, CheckMargin, Clock, EndDay, FileTerms, ReceiveTransfer, SettleTransfer
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request
from dealdesk_proto.terms import Terms
from dealdesk_proto.trading import Close, Open
from dealdesk_proto.values import tag_of
from dealdesk_proto.wire import Message, Outline

REMIND_AGAIN_AFTER = 5 * SECOND  # execution goes by its own clock, and may find that nothing is due yet

_AT_MARKET = frozenset(tag_of(kind) for kind in (Open, Close, CheckMargin))
_BOOKINGS = frozenset(
    tag_of(kind) for kind in (Opened, Closed, Posted, PassedThrough, PassThroughEnded, MarginCall, StopOut)
)
_UNREAD = HEDGES | {PassedThrough, PassThroughEnded}


def is_plain_deal(record: Outline) -> bool:
    """Most records are. The scheduler reads nothing that a deal, a pass-through order or a stop-out changes."""
    request = record.request
    return request is not None and request.action.tag in _AT_MARKET and {e.tag for e in record.events} <= _BOOKINGS


class Scheduler:
    is_busy = False

    def __init__(self, topology: Topology, on_terms_answer: Callable[[Record], None] = lambda _: None) -> None:
        self.replicas = [
            Replica(ShardState, shard, topology.logs(shard), is_plain_deal, left_out=_UNREAD)
            for shard in range(topology.shards)
        ]
        self.outbox = Outbox(topology)
        self.file: Terms | None = None  # the shell sets it whenever the broker's file is saved
        self.confirmed: tuple[str, ...] = ()  # and with it the file's `confirm`
        self.terms_refused: dict[int, int] = {}  # when, by shard; until that shard has the terms that it should
        self.is_leading = True
        self._topology = topology
        self._on_terms_answer = on_terms_answer
        self._terms_in_flight: set[int] = set()
        self._refused_file: Terms | None = None
        self._has_filed = False
        self._reminded: dict[tuple[int, type], tuple[str, int]] = {}  # of what, and when
        self._look = Interval(50 * MILLISECOND)
        self._now = 0

    @property
    def is_ready(self) -> bool:
        """A standby does not wait for a new shard's terms: the leader may not know of that shard until it restarts."""
        awaited = self.replicas if self.is_leading else self.replicas[:1]
        return self.is_warm and all(replica.state.facts.terms_seq for replica in awaited)

    @property
    def is_warm(self) -> bool:
        """Whether it could lead. A new desk has no terms, and so is not ready, until a scheduler has led."""
        return all(replica.is_current(self._now) for replica in self.replicas)

    def lead(self, *, is_leading: bool) -> None:
        if self.is_leading and not is_leading:
            self.outbox = Outbox(self._topology)
            self._terms_in_flight.clear()
            self.terms_refused.clear()
        self.is_leading = is_leading

    def receive(self, now: int, sender: str, message: Message) -> None:
        for shard, replica in enumerate(self.replicas):
            for record in replica.receive(now, message):
                if request := self.outbox.settle(shard, record):
                    self._answered(now, request, record)
        for request, record in self.outbox.receive(message):
            self._answered(now, request, record)

    def drain(self, now: int) -> list[Send]:
        self._now = now
        if self.is_leading and self._look(now):
            for replica in self.replicas:
                if replica.is_current(now):
                    self._keep_terms(now, replica.state)
                    self._keep_calendar(now, replica.state)
                    self._carry_transfers(now, replica.state)
        return [send for replica in self.replicas for send in replica.drain(now)] + self.outbox.drain(now)

    def _submit(self, now: int, shard: int, request_id: str, action: Action, account: int = 0) -> Reason | None:
        return self.outbox.submit(Request(request_id, account, action, now, actor=SCHEDULER), shard)

    def _keep_terms(self, now: int, state: ShardState) -> None:
        """Shard 0 follows the file, and the others follow shard 0."""
        shard, first = state.shard, self.replicas[0]
        is_resting = abs(now - self.terms_refused.get(shard, -NEVER)) < MINUTE
        if shard in self._terms_in_flight:
            return
        action: Action
        if shard == 0:
            # An older release may have left edits scheduled that the file no longer has, so they get one look.
            is_checked = self._has_filed or not any(each.is_from_file for each in state.facts.scheduled.values())
            if self.file == state.facts.filed and is_checked:
                self.terms_refused.pop(shard, None)  # a refused edit was undone
                return
            if self.file is None or (is_resting and self.file is self._refused_file):
                return
            action = FileTerms(self.file, self.confirmed)
        else:
            wanted = first.state.facts
            if state.facts.terms_seq and wanted.terms == state.facts.terms:
                self.terms_refused.pop(shard, None)
                return
            if is_resting or not (first.is_current(now) and wanted.terms_seq):
                return
            action = ChangeTerms(difference(state.facts.terms, wanted.terms), emergency=True)
        # What shard 0 has accepted is not questioned again.
        request = Request(f"terms:{shard}:{now}", 0, action, now, actor=SCHEDULER, confirmed=shard > 0)
        if not self.outbox.submit(request, shard):
            self._terms_in_flight.add(shard)

    def _keep_calendar(self, now: int, state: ShardState) -> None:
        facts = state.facts
        if not facts.terms_seq:
            return
        # An expiry that the log has passed belongs to an order that is with the providers, and ends with their answer.
        expiry = min((time for time in facts.expiries if time >= facts.time), default=NEVER)
        due = min(next_appointment(state)[0], expiry)
        if due <= now:
            self._remind(now, state.shard, f"clock:{due}", Clock(due))
            return
        yesterday = date_of(now, state.market.zone) - ONE_DAY
        if facts.day_ended:
            day = dt.date.fromisoformat(facts.day_ended) + ONE_DAY
        else:
            day = date_of(facts.time, state.market.zone) - ONE_DAY
        # A rollover in the morning belongs to the day before, whose statements must wait for it.
        is_rolled = all(next_rollover_day(state, name) > day for name in facts.rolled)
        if day <= yesterday and is_rolled and facts.batch_job is None:
            self._remind(now, state.shard, f"day:{day}", EndDay(day.isoformat()))

    def _remind(self, now: int, shard: int, subject: str, action: Action) -> None:
        """Sends one reminder of each kind at a time, so that nothing piles up while a shard is away."""
        last, when = self._reminded.get((shard, type(action)), ("", 0))
        is_resting = last == subject and 0 <= now - when < REMIND_AGAIN_AFTER
        if not (is_resting or self.outbox.holds(shard, f"{last}:{when}")):
            self._reminded[shard, type(action)] = subject, now
            self._submit(now, shard, f"{subject}:{now}", action)

    def _carry_transfers(self, now: int, state: ShardState) -> None:
        for number, remittance in state.facts.transfers.items():
            if not self.outbox.holds(state.shard, f"transfer:{number}:settle"):
                # The shard comes with the transfer: a directory that lagged could send it to two shards in turn.
                shard = shard_of(remittance.target) if remittance.target_shard is None else remittance.target_shard
                if not 0 <= shard < len(self.replicas):
                    if remittance.target_shard is not None:
                        continue  # the shard was added since this process started, and the money may have landed
                    shard = state.shard  # which refuses it on the record
                self._submit(now, shard, f"transfer:{number}:in", ReceiveTransfer(remittance), remittance.target)

    def _answered(self, now: int, request: Request, record: Record) -> None:
        action, is_done = request.action, record.outcome is Reason.DONE
        if isinstance(action, ReceiveTransfer):
            number = action.remittance.number
            settle = SettleTransfer(number, is_done)
            self._submit(now, shard_of_ticket(number), f"transfer:{number}:settle", settle, action.remittance.source)
        elif isinstance(action, (FileTerms, ChangeTerms)):
            shard = int(request.id.split(":")[1])
            self._terms_in_flight.discard(shard)
            self.terms_refused.pop(shard, None)
            self._has_filed |= is_done and isinstance(action, FileTerms)
            if not is_done:
                self.terms_refused[shard] = now
                self._refused_file = action.terms if isinstance(action, FileTerms) else self._refused_file
            self._on_terms_answer(record)
