"""Follows shard 0's log for the instruments and their splits, without paying to decode the trades."""

from collections import deque
from collections.abc import Sequence

from dealdesk_common.links.core import Send
from dealdesk_common.links.replica import Replica, UnreadableRecordError
from dealdesk_common.state.desk import Desk
from dealdesk_proto.events import Marked, Record, SweepBegan, TermsChanged
from dealdesk_proto.office import Split
from dealdesk_proto.prices import InstrumentsRead, SeenSplit
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message, UnreadableError, decode_record

SPLITS_KEPT = 32

# An event's class name is in its record's bytes. A client's text may hold one too, which only costs a decoding.
_TERMS_CHANGED, _SWEEP_BEGAN, _MARKED = (kind.__name__.encode() for kind in (TermsChanged, SweepBegan, Marked))


class InstrumentFollower:
    def __init__(self, logs: Sequence[str]) -> None:
        self.seq = 0  # the record that last changed anything here
        self.instruments: dict[str, Instrument] = {}
        self.splits: deque[SeenSplit] = deque(maxlen=SPLITS_KEPT)
        self.marks: tuple[Quote, ...] = ()  # the last prices that the log knew when we started
        self.quote_seq = 0  # and the last quote number
        self.has_started = False
        self._replica = Replica(Desk, 0, logs)

    @property
    def lag(self) -> int:
        return self._replica.lag

    def news(self) -> InstrumentsRead:
        return InstrumentsRead(self.seq, self.instruments, list(self.splits))

    def receive(self, now: int, message: Message) -> None:
        reader = self._replica.reader
        if reader is None:
            self._replica.follow(now, message)
            facts = self._replica.state.facts
            self.seq, self.instruments = facts.terms_seq, facts.terms.instruments
            self.marks, self.quote_seq = facts.marks, facts.quote_seq
            return
        bodies = reader.receive(now, message)
        for seq, body in enumerate(bodies, reader.seq - len(bodies) + 1):
            is_news = _TERMS_CHANGED in body or _SWEEP_BEGAN in body
            if is_news or (not self.has_started and (_MARKED in body or seq == reader.seq)):
                try:
                    self._read(decode_record(body))
                except UnreadableError as error:
                    reader.rewind(now, seq - 1)
                    raise UnreadableRecordError(f"record {seq} of shard 0 cannot be read: {error}") from error
        self.has_started = self.has_started or reader.is_caught_up

    def drain(self, now: int) -> list[Send]:
        return self._replica.drain(now)

    def _read(self, record: Record) -> None:
        self.quote_seq = record.quote_seq
        for event in record.events:
            if isinstance(event, TermsChanged):
                self.seq, self.instruments = record.seq, event.terms.instruments
            elif isinstance(event, Marked):
                self.marks = event.quotes
            elif isinstance(event, SweepBegan) and isinstance(event.work, Split):
                self.seq = record.seq
                self.splits.append(SeenSplit(record.seq, event.work.symbol, event.work.ratio))
                self.marks = tuple(mark for mark in self.marks if mark.symbol != event.work.symbol)
