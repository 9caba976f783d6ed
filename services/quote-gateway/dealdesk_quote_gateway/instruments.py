"""Follows shard 0's log for the instruments and their splits, without paying to decode the trades."""

from collections import deque
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.base.times import DAY
from dealdesk_common.messaging.core import Send
from dealdesk_common.messaging.replica import Replica, UnreadableRecordError
from dealdesk_common.rules.last_quote import awaited_splits, split_quote
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.events import BatchJobBegan, Marked, Record, TermsChanged
from dealdesk_proto.office import Split
from dealdesk_proto.prices import InstrumentsRead
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import Quote, tag_of
from dealdesk_proto.wire import Message, UnreadableError, decode_record

SPLITS_KEPT = 1_000
RECALLED_FOR = 4 * DAY
RECALLED_RATIO_MIN = Decimal("1.25")  # a move of the market while we were down could be taken for a smaller split

# An event's tag is in its record's bytes. A client's text may hold one too, which only costs a decoding.
_TERMS_CHANGED, _BATCH_JOB_BEGAN, _MARKED = (tag_of(kind).encode() for kind in (TermsChanged, BatchJobBegan, Marked))


class BookedSplit(NamedTuple):
    time: int
    symbol: str
    ratio: Decimal
    new: Quote | None  # the desk's last price, as split


class InstrumentFollower:
    def __init__(self, logs: Sequence[str]) -> None:
        self.seq = 0  # the record that last changed anything here
        self.terms = Terms()
        self.splits: deque[BookedSplit] = deque(maxlen=SPLITS_KEPT)  # for the gateway to take
        self.marks: tuple[Quote, ...] = ()  # the last prices that the log knew when we started
        self.quote_seq = 0  # and the last quote number
        self.has_started = False
        self.keeps_marks = False  # a standby keeps `marks` and `quote_seq` current, for when it takes over
        self._replica = Replica(ShardState, 0, logs)

    @property
    def lag(self) -> int:
        return self._replica.lag

    def is_current(self, now: int) -> bool:
        return self._replica.is_current(now)

    def news(self) -> InstrumentsRead:
        """The instruments for a simulated provider, which is not told of our splits."""
        return InstrumentsRead(self.seq, self.terms.instruments, [])

    def take_splits(self, now: int, *, is_starting: bool) -> list[BookedSplit]:
        """Returns the splits booked since the last call.

        At the start, it returns those that a provider may still lack.
        """
        splits = list(self.splits)
        self.splits.clear()
        if not is_starting:
            return splits
        marks = {mark.symbol: mark for mark in self.marks}
        awaited = [BookedSplit(now, s, ratio, q) for s, q in marks.items() for ratio in reversed(awaited_splits(q))]
        return awaited + [
            split._replace(new=mark)
            for split in splits
            if (mark := marks.get(split.symbol)) and not awaited_splits(mark)
            if now - split.time < RECALLED_FOR and max(split.ratio, 1 / split.ratio) >= RECALLED_RATIO_MIN
        ]

    def mark_of(self, symbol: str) -> Quote | None:
        return next((mark for mark in reversed(self.marks) if mark.symbol == symbol), None)

    def receive(self, now: int, message: Message) -> None:
        reader = self._replica.reader
        if reader is None:
            self._replica.follow(now, message)
            facts = self._replica.state.facts
            self.seq, self.terms = facts.terms_seq, facts.terms
            self.marks, self.quote_seq = facts.marks, facts.quote_seq
            return
        bodies = reader.receive(now, message)
        for seq, body in enumerate(bodies, reader.seq - len(bodies) + 1):
            is_news = _TERMS_CHANGED in body or _BATCH_JOB_BEGAN in body
            is_starting = self.keeps_marks or not self.has_started
            if is_news or (is_starting and (_MARKED in body or seq == reader.seq)):
                try:
                    self._read(decode_record(body))
                except UnreadableError as error:
                    reader.rewind(now, seq - 1)
                    raise UnreadableRecordError(f"record {seq} of shard 0 cannot be read: {error}") from error
        self.has_started = self.has_started or reader.is_caught_up

    def drain(self, now: int) -> list[Send]:
        return self._replica.drain(now)

    def _read(self, record: Record) -> None:
        self.quote_seq, split = record.quote_seq, None
        for event in record.events:
            if isinstance(event, TermsChanged):
                self.seq, self.terms = record.seq, event.terms
            elif isinstance(event, Marked):
                self.marks = event.quotes
            elif isinstance(event, BatchJobBegan) and isinstance(event.work, Split):
                self.seq, split = record.seq, event.work
                ratio = split.price_ratio
                # Execution follows this with its own marks, except in a log of the first release.
                self.marks = tuple(split_quote(q, ratio) if q.symbol == split.symbol else q for q in self.marks)
        if split:
            # Though the last quote may show it, another provider may still have to make it.
            self.splits.append(BookedSplit(record.time, split.symbol, split.ratio, self.mark_of(split.symbol)))
