"""The gateway's side of the quote base. Its loop only appends to queues; a thread does the writing and answering.

When the disk is so slow that a queue is full, new quotes are published but not kept, and the span is noted as a hole.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from decimal import Decimal

from prometheus_client import Counter, Gauge

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import LATEST, MINUTE, SECOND
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.history import BaseQuote, HistoryQuestion, Hole
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message
from dealdesk_quote_gateway.quote_base.base import QuoteBase, refusal
from dealdesk_quote_gateway.quote_base.notes import keep_noting
from dealdesk_quote_gateway.quote_base.writer import Batch, Writer

WRITE_EVERY = SECOND // 2
BATCH_MAX = 20_000  # quotes of each kind
QUESTIONS_MAX = 200
CLOSE_SECONDS = 8

_LOST = Counter("dealdesk_quote_base_lost_total", "Quotes not kept because the store was too slow", ["kind"])
_FAILURES = Counter("dealdesk_quote_base_failures_total", "Writes to the quote base that failed and will be repeated")
_WAITING = Gauge("dealdesk_quote_base_waiting", "Quotes waiting to be written")


class Recorder:
    def __init__(
        self,
        settings: Settings,
        reply: Callable[[Send], object],
        may_write: Callable[[], bool] = lambda: True,
        inherited: Sequence[Quote] = (),
    ) -> None:
        """`reply` and `may_write` are called from the recorder's thread. See `Writer` for `inherited`."""
        self._may_write = may_write
        self._inherited = _as_stored(inherited)
        self.clock_confirmed = 0  # when the providers last confirmed the clock
        self._settings = settings
        self._reply = reply
        self._waiting_max = settings.quote_base.waiting_max
        self._published: deque[Quote] = deque()
        self._raw: deque[BaseQuote] = deque()
        self._questions: deque[tuple[str, HistoryQuestion]] = deque()
        self._overflow: Hole | None = None  # the latest, which may still be growing
        self._overflows: deque[Hole] = deque()  # earlier ones
        self._overflow_taken: Hole | None = None
        self._unwritten: Batch | None = None
        self._asked = threading.Event()
        self._stopping = threading.Event()
        self._started = clock.now()
        self._thread = threading.Thread(target=self._run, name="quote-base", daemon=True)
        _WAITING.set_function(lambda: len(self._published) + len(self._raw))

    def start(self) -> None:
        self._thread.start()
        threading.Thread(target=keep_noting, args=(self._settings, self._stopping), name="notes", daemon=True).start()

    def publish(self, quotes: Sequence[Quote]) -> None:
        room = max(self._waiting_max - len(self._published), 0)
        self._published.extend(quotes[:room])
        if lost := quotes[room:]:
            _LOST.labels("published").inc(len(lost))
            hole = self._overflow
            if hole and lost[0].time - hole.until > MINUTE:
                self._overflows.append(hole)
                hole = None
            self._overflow = Hole(hole.since if hole else lost[0].time, lost[-1].time, "overflow")

    def keep_raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        if len(self._raw) < self._waiting_max:
            self._raw.append(BaseQuote(symbol, time, bid, ask, 0, True, provider))
        else:
            _LOST.labels("raw").inc()

    def receive(self, sender: str, message: Message) -> bool:
        """Queues a question for the quote base. Returns False for any other message."""
        if not isinstance(message, HistoryQuestion):
            return False
        if len(self._questions) >= QUESTIONS_MAX:
            self._reply(Send(sender, refusal(message, "the quote base is busy; ask again")))
        elif (sender, message) not in self._questions.copy():  # an impatient asker's repeat
            self._questions.append((sender, message))
            self._asked.set()
        return True

    def stop(self) -> None:
        self._stopping.set()
        self._asked.set()

    def close(self) -> None:
        """Writes what is waiting."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join(CLOSE_SECONDS)

    def _run(self) -> None:
        with closing(QuoteBase(self._settings)) as base:
            writer = Writer(base, self._settings.quote_base, self._started, self._may_write, self._inherited)
            tidying, expiry, complaint, is_expiring = (
                Interval(WRITE_EVERY),
                Interval(MINUTE),
                Interval(10 * SECOND),
                False,
            )
            while True:
                self._asked.clear()
                is_last, asked, failure = self._stopping.is_set(), len(self._questions), ""
                try:
                    self._write(writer)
                    if is_last:
                        writer.finish()
                    elif tidying(now := clock.now()):
                        writer.tidy(now)
                        is_due = self._confirmed_lately(now) and (is_expiring or expiry(now))
                        is_expiring = is_due and writer.expire(now)
                except Exception as error:  # whatever it is, prices must go on and the asker be told
                    failure = str(error)
                    _FAILURES.inc()
                    if is_last or complaint(clock.now()):
                        unforeseen = not isinstance(error, DeskError)
                        log.error("the quote base cannot be written", cause=failure, exc_info=unforeseen)
                if is_last:
                    return
                self._answer(base, asked, failure if self._unwritten else "")
                if not self._questions or failure:
                    self._asked.wait(WRITE_EVERY / SECOND)

    def _confirmed_lately(self, now: int) -> bool:
        """Nothing expires unless the providers have confirmed the clock.

        One that is years ahead would empty the base.
        """
        return abs(now - self.clock_confirmed) <= CLOCK_ERROR_MAX

    def _write(self, writer: Writer) -> None:
        """Everything that was waiting when this was called."""
        batches = 1 + max(len(self._published), len(self._raw)) // BATCH_MAX + bool(self._unwritten)
        for _ in range(batches):
            self._unwritten = self._unwritten or self._take()
            writer.write(self._unwritten)
            self._unwritten = None

    def _take(self) -> Batch:
        now = clock.now()
        quotes = [self._published.popleft() for _ in range(min(len(self._published), BATCH_MAX))]
        raw = [self._raw.popleft() for _ in range(min(len(self._raw), BATCH_MAX))]
        latest = self._overflow
        holes = [self._overflows.popleft() for _ in range(len(self._overflows))]
        if latest and latest is not self._overflow_taken:
            holes.insert(0, latest)
            self._overflow_taken = latest
        until = min(now, self._published[0].time) if self._published else now
        return Batch(now, until, _as_stored(quotes), _storable(raw), holes)

    def _answer(self, base: QuoteBase, asked: int, failure: str) -> None:
        """Answers the questions asked before the last write, so that none misses a quote, until the
        next write is due.
        """
        began = clock.now()
        for _ in range(asked):
            sender, question = self._questions[0]
            try:
                answer = refusal(question, failure) if failure else base.answer(question)
            except Exception:
                log.exception("the quote base could not answer", question=type(question).__name__)
                answer = refusal(question, "the quote base could not answer; see the quote gateway's log")
            self._questions.popleft()
            self._reply(Send(sender, answer))
            if clock.now() - began > WRITE_EVERY:
                return


def _as_stored(quotes: Iterable[Quote]) -> list[BaseQuote]:
    return _storable(
        [BaseQuote(q.symbol, q.time, q.bid, q.ask, q.seq, q.live, stated=q.stated, cause=q.cause) for q in quotes]
    )


def _storable(quotes: Iterable[BaseQuote]) -> list[BaseQuote]:
    """Drops quotes that the store would refuse, since one of them would hold up all the others."""
    return [q for q in quotes if 0 <= q.time < LATEST and is_sane(q.bid) and is_sane(q.ask) and "\0" not in q.symbol]
