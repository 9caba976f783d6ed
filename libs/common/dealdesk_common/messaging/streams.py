"""Readers of the numbered streams. Each gives every item once and in order, and asks for what it missed."""

from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import Asker, Send
from dealdesk_common.rules.clock_trust import ClockTrust, is_stamped_ahead, taken_back
from dealdesk_proto.log import Committed, Read, Records
from dealdesk_proto.prices import Quotes, QuotesRead, ReadQuotes
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message

T = TypeVar("T")

SILENCE_MAX = 3 * SECOND
RENUMBERED_BY = 100_000  # a head this far behind ours means that the gateway restarted on an earlier clock
EARLY_BATCHES_MAX = 256  # kept while a hole is being filled; older ones are read again


class _Stream(Generic[T]):
    def __init__(self, sources: Sequence[str], after: int) -> None:
        self.seq = after  # the last item given out
        self.head: int | None = None  # the last item known to exist
        self._in_doubt = False
        self._heard = 0
        self._asker = Asker(sources)
        self._early: deque[tuple[int, list[T]]] = deque(maxlen=EARLY_BATCHES_MAX)

    @property
    def is_caught_up(self) -> bool:
        return self.head is not None and self.seq >= self.head and not self._in_doubt

    @property
    def lag(self) -> int:
        return max(0, (self.head or 0) - self.seq)

    def is_silent(self, now: int) -> bool:
        return abs(now - self._heard) > SILENCE_MAX

    def _take(self, now: int, head: int, after: int, items: list[T]) -> list[T]:
        self._heard = now
        if self.head is None or head > self.head:
            self.head = head
        if after > self.seq:
            if items:
                self._early.append((after, items))
            return []
        fresh = items[self.seq - after :]
        self.seq += len(fresh)
        while self._early and self._early[0][0] <= self.seq:
            after, items = self._early.popleft()
            items = items[self.seq - after :]
            fresh += items
            self.seq += len(items)
        return fresh


class LogReader(_Stream[bytes]):
    """Reads one shard's encoded records, starting with the one after `after`."""

    def __init__(self, shard: int, logs: Sequence[str], after: int = 0) -> None:
        super().__init__(logs, after)
        self.shard = shard

    def receive(self, now: int, message: Message) -> list[bytes]:
        if isinstance(message, Committed) and message.shard == self.shard:
            return self._take(now, message.head, message.head - len(message.records), message.records)
        if isinstance(message, Records) and message.shard == self.shard:
            if message.after == self.seq:
                self._asker.answered()
            return self._take(now, message.head, message.after, message.records)
        return []

    def rewind(self, now: int, seq: int) -> None:
        """The records after `seq` are read again, after a pause."""
        self.seq = seq
        self._asker.rest(now)

    def drain(self, now: int) -> list[Send]:
        if self.is_caught_up:
            self._asker.answered()
            return []
        return [self._asker.ask(now, Read(self.seq))] if self._asker.is_due(now) else []


class QuoteReader(_Stream[Quote]):
    def __init__(self, after: int = 0, gateways: Sequence[str] = (QUOTE_GATEWAY,)) -> None:
        super().__init__(gateways, after)
        self._gateways = gateways
        # Set when the quotes just given out are only each instrument's last: those between these numbers are gone.
        self.missed: tuple[int, int] | None = None
        self.clock = ClockTrust()

    def doubt(self, now: int) -> None:
        """After a stall the queued messages are old, so the reader is not caught up until the gateway confirms it."""
        self._in_doubt, self._heard = True, now

    def receive(self, now: int, message: Message) -> list[Quote]:
        if not isinstance(message, (Quotes, QuotesRead)):
            self.missed = None
            return []
        self.clock.hear(now, message.clock)
        return self.take(now, message)

    def take(self, now: int, message: Quotes | QuotesRead) -> list[Quote]:
        """For an owner that has let the clock hear the message already."""
        self.missed, check = None, message.clock
        if isinstance(message, Quotes):
            if self.seq - message.head > RENUMBERED_BY:
                self.doubt(now)  # when asked for what follows our last quote, the gateway renumbers past it
            quotes = self._take(now, message.head, message.head - len(message.quotes), message.quotes)
        else:
            quotes = self._read(now, message)
        if check is None or check.verdict == "unchecked":
            return quotes
        return [taken_back(quote, check.time) if is_stamped_ahead(quote, check.time) else quote for quote in quotes]

    def _read(self, now: int, message: QuotesRead) -> list[Quote]:
        if message.after > self.seq or message.head < self.seq:
            return []
        self._in_doubt = False
        if message.complete:
            self._asker.answered()
            return self._take(now, max(message.head, message.newest), message.after, message.quotes)
        if message.after != self.seq:
            return []
        self._asker.answered()
        self.missed, self.seq = (self.seq, message.head + 1), message.head
        return message.quotes + self._take(now, message.head, message.head, [])

    def drain(self, now: int) -> list[Send]:
        self.clock.look(now)
        if self.is_caught_up:
            self._asker.answered()
            return []
        if not self._asker.is_due(now):
            return []
        question = self._asker.ask(now, ReadQuotes(self.seq)).message
        return [Send(gateway, question) for gateway in self._gateways]  # only the leader answers
