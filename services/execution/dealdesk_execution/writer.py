"""Execution while it is the shard's writer: feeds the engine, and appends its records to the log.

The engine runs ahead of the disk. That is safe because only the log publishes: if this writer dies or is fenced out,
what it had not committed never happened, and the requests come again.
"""

from collections import deque
from collections.abc import Callable

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.messaging.core import HEARTBEAT_EVERY, Asker, Interval, Send
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.state.book import Book
from dealdesk_engine.engine import Engine
from dealdesk_execution.forewarning import Forewarning
from dealdesk_execution.lateness import Lateness
from dealdesk_execution.pacing import BatchPace
from dealdesk_execution.recent import RecentRequests
from dealdesk_execution.timekeeper import Timekeeper
from dealdesk_proto import log
from dealdesk_proto.entries import entry_of, request_key
from dealdesk_proto.events import Record
from dealdesk_proto.office import Clock, EndDay
from dealdesk_proto.prices import FeedHealth, Quotes, QuotesRead
from dealdesk_proto.queue import Dispatch, Queued, Working
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import CancelRequest
from dealdesk_proto.wire import Message

BACKLOG_MAX = 20_000  # records not yet on disk; beyond this, quotes and requests wait
APPEND_RECORDS_MAX = 1_000
APPEND_BYTES_MAX = 4 * 2**20
REQUESTS_A_TURN = 250
STALL = SECOND
LOOK_AT_REFERRALS_EVERY = SECOND // 10
TIMERS_EVERY = SECOND // 50


class Watcher:
    """Callbacks through which the shell learns of records and crashes."""

    def __init__(self) -> None:
        self.on_record: Callable[[Record], None] = lambda _: None
        self.on_crash: Callable[[Request, Exception], None] = lambda *_: None


class Writer:
    def __init__(
        self, now: int, epoch: int, book: Book, topology: Topology, recent: RecentRequests, watcher: Watcher
    ) -> None:
        self.epoch = epoch
        self.committed = book.facts.seq
        self.engine = Engine(book)
        self.quotes = QuoteReader(book.facts.marked_seq, topology.copies(QUOTE_GATEWAY))
        self.quotes.doubt(now)
        self.timekeeper = Timekeeper(self.engine, self.quotes.clock)
        self.has_stopped = False  # it has lost the lease, or its book can no longer be trusted
        self.crashed: set[str] = set()  # requests that crashed the engine; the next writer refuses them unrun
        self._lateness = Lateness()
        self._pace = BatchPace()
        self._forewarning = Forewarning(book)
        self._recent = recent
        self._watcher = watcher
        self._routers = topology.routers(book.shard)
        self._log = Asker(topology.logs(book.shard), patience=SECOND)
        self._inbox: dict[str, Queued] = {}
        self._backlog: deque[log.Entry] = deque()
        self._sent_up_to: int | None = None
        self._answered: deque[tuple[int, str]] = deque()  # each key with the record that must be on disk first
        self._heartbeat = Interval(HEARTBEAT_EVERY)
        self._look_at_referrals = Interval(LOOK_AT_REFERRALS_EVERY)
        self._turned = self._acknowledged = now
        self._drained = 0
        self._sends: list[Send] = []

    @property
    def backlog(self) -> int:
        return len(self._backlog)

    @property
    def is_ready(self) -> bool:
        return self._has_current_prices and self._turned - self._acknowledged < 3 * SECOND

    @property
    def is_busy(self) -> bool:
        return (bool(self._inbox) and self._can_execute) or self._can_run_batch_job

    @property
    def is_pausing(self) -> bool:
        """Whether it may be in a short wait that no message will end, so that `drain` should be called again soon."""
        return self.engine.book.facts.batch_job is not None or self._forewarning.is_holding(self._turned)

    @property
    def _has_current_prices(self) -> bool:
        """Whether the writer has the current prices, or knows that there are none to have."""
        return self.quotes.is_caught_up or self.quotes.is_silent(self._turned) or self.quotes.clock.is_wrong

    @property
    def _can_execute(self) -> bool:
        has_room = len(self._backlog) < BACKLOG_MAX
        return has_room and self._has_current_prices and not self.timekeeper.must_wait(self._turned)

    @property
    def _can_run_batch_job(self) -> bool:
        return self.engine.book.facts.batch_job is not None and self._pace.is_due(self._turned, len(self._backlog))

    def unpriced(self, now: int) -> dict[str, PriceState]:
        self._note_conditions(now)
        return self.engine.book.market.unpriced(now)

    def receive(self, now: int, message: Message) -> None:
        self._notice_a_stall(now)
        if isinstance(message, (Quotes, QuotesRead)):
            if len(self._backlog) < BACKLOG_MAX:
                self._take_quotes(now, message)
            else:
                self.quotes.doubt(now)  # they are read again when the disk has caught up
        elif isinstance(message, Dispatch):
            for item in message.items:
                self._inbox.setdefault(request_key(item.request, item.verdict), item)
        elif isinstance(message, log.Writer):
            self._acknowledge(now, message)
        elif isinstance(message, log.Committed):
            self.has_stopped |= message.epoch > self.epoch
        elif isinstance(message, FeedHealth) and len(self._backlog) < BACKLOG_MAX:
            self.timekeeper.correct_log_time(now, message)

    def drain(self, now: int) -> list[Send]:
        if now != self._turned:
            self._notice_a_stall(now)
        # Most turns bring only quotes that trigger nothing, and the timers can wait a moment.
        has_work = self._inbox or self._backlog or self._answered or self._sends or self.engine.journal.records
        is_quiet = not (has_work or self.engine.book.facts.batch_job) and self.quotes.is_caught_up
        if is_quiet and 0 <= now - self._drained < TIMERS_EVERY:
            return []
        self._drained = now
        if self.engine.book.facts.referrals and self._can_execute and self._look_at_referrals(now):
            self._note_conditions(now)
            self.engine.end_overdue_referrals(self.timekeeper.time(now))
        has_requests = bool(self._inbox) and self._can_execute
        if has_requests:
            self._pace.traded(now)
            self._execute(now)
        if self.has_stopped:
            return []
        if self._can_run_batch_job and (not has_requests or self._pace.may_delay_answers(now)):
            self._run_slice(now)
        if self.engine.journal.records:
            self._collect()
        self._sends += self._forewarning.tell(now, len(self._backlog))
        may_append = self._log.is_due(now) and not self._forewarning.is_holding(now)
        if may_append and (self._backlog or self._answered or self._heartbeat(now)):
            self._sends.append(self._log.ask(now, log.Append(self.epoch, self._next_batch())))
        sends, self._sends = self._sends, []
        return sends + self.quotes.drain(now) if len(self._backlog) < BACKLOG_MAX else sends

    def _run_slice(self, now: int) -> None:
        self.engine.batch_runner.work(self._pace.slice_tickets(now))
        self._pace.sliced(now, self.engine.book.facts.seq)
        self._pace.committed(now, self.committed)  # its accounts may all have had their turn already

    def _notice_a_stall(self, now: int) -> None:
        if abs(now - self._turned) > STALL:
            self.quotes.doubt(now)
        self._turned = now
        self.quotes.clock.look(now)

    def _take_quotes(self, now: int, message: Quotes | QuotesRead) -> None:
        self.quotes.clock.hear(now, message.clock)
        if not self.timekeeper.can_run(now, message.quotes):
            self.quotes.doubt(now)  # they are read again once the clock is right
            return
        self.timekeeper.correct_log_time(now, message)
        self._lateness.hear(now, message.clock)
        # The gateway publishes a price only on a sound clock, so each counts whatever has become of the clock since.
        # However late it comes, it triggers what it would have at its own time.
        conditions = self.engine.book.market.conditions
        conditions.clock_is_trusted, conditions.feed_is_up, conditions.is_behind = True, True, False
        quotes = self.quotes.take(now, message)
        if self.quotes.missed:
            self.engine.on_quotes_missed(*self.quotes.missed)
        for quote in quotes:
            self.engine.on_quote(quote)

    def _note_conditions(self, now: int) -> None:
        conditions = self.engine.book.market.conditions
        conditions.feed_is_up = not self.quotes.is_silent(now)
        conditions.is_behind = self._lateness.is_behind(now)
        conditions.clock_is_trusted = self.timekeeper.is_trusted(now)

    def _execute(self, now: int) -> None:
        self._note_conditions(now)
        now = self.timekeeper.time(now)
        self.engine.advance(now)
        for key in list(self._inbox)[:REQUESTS_A_TURN]:
            item = self._inbox.pop(key)
            # Too old a lookup proves nothing. The sender resends, and the router looks it up afresh.
            if key not in self._recent and item.checked_seq >= self._recent.floor:
                self._execute_one(now, key, item)
                if self.has_stopped:
                    return
                self._collect()
            self._answered.append((self.engine.book.facts.seq, key))

    def _execute_one(self, now: int, key: str, item: Queued) -> None:
        request, verdict = item.request, item.verdict
        if key in self.crashed:
            self.crashed.discard(key)
            verdict = Reason.INTERNAL_ERROR
        elif isinstance(request.action, CancelRequest) and verdict is None:
            was_cancelled = self._recent.outcome(request.action.target) is Reason.CANCELLED
            verdict = Reason.DONE if was_cancelled else None  # it may be in the dealers' queue
        elif isinstance(request.action, (Clock, EndDay)) and not self.engine.book.market.conditions.clock_is_trusted:
            verdict = verdict or Reason.TOO_SOON
        changes = self.engine.journal.changes
        try:
            self.engine.on_request(now, request, behind=self._is_behind(item), verdict=verdict)
        except Exception as error:
            if verdict:
                raise
            self._watcher.on_crash(request, error)
            self.crashed.add(key)
            if self.engine.journal.changes == changes:
                self._execute_one(now, key, item)
            else:
                self.has_stopped = True

    def _is_behind(self, item: Queued) -> bool:
        """Whether the client really had another request unanswered.

        A client may hear an answer before the router does. In that case the answer was on disk by the time of this
        request's lookup.
        """
        account = self.engine.book.accounts.get(item.request.account) if item.behind else None
        return account is not None and account.last_seq > item.checked_seq

    def _collect(self) -> None:
        for record in self.engine.take_records():
            entry = entry_of(record)
            self._backlog.append(entry)
            if entry.request_id is not None:
                self._recent.add(entry.request_id, record)
            self._watcher.on_record(record)

    def _next_batch(self) -> list[log.Entry]:
        batch: list[log.Entry] = []
        size, commits_with_next = 0, self.engine.journal.commits_with_next
        for entry in self._backlog:
            batch.append(entry)
            size += len(entry.body)
            if (len(batch) >= APPEND_RECORDS_MAX or size >= APPEND_BYTES_MAX) and entry.seq not in commits_with_next:
                break
        self._sent_up_to = batch[-1].seq if batch else self.committed
        return batch

    def _acknowledge(self, now: int, state: log.Writer) -> None:
        if state.epoch < self.epoch:
            return
        if state.epoch > self.epoch:
            self.has_stopped = True
            return
        if self._sent_up_to is not None and state.head >= self._sent_up_to:
            self._sent_up_to = None
            self._log.answered()
        if state.leaving:
            self._log.turn_from(state.leaving)
        self._acknowledged, self.committed = now, max(self.committed, state.head)
        self._pace.committed(now, self.committed)
        while self._backlog and self._backlog[0].seq <= self.committed:
            self.engine.journal.commits_with_next.discard(self._backlog.popleft().seq)
        keys = []
        while self._answered and self._answered[0][0] <= self.committed:
            keys.append(self._answered.popleft()[1])
        self._sends += [Send(router, Working(self.epoch, keys)) for router in self._routers]
