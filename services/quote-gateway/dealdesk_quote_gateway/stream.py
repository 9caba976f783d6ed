"""The numbered quote stream, with a ring of the latest quotes for readers that missed some."""

from itertools import takewhile

import msgspec
from msgspec.structs import replace

from dealdesk_common.base.times import NEVER
from dealdesk_common.messaging.core import EVERYONE, Send
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX
from dealdesk_proto.prices import ClockCheck, Quotes, QuotesRead
from dealdesk_proto.values import Quote

BATCH_QUOTES_MAX = 5_000

_LEAP = 10**7  # other readers may have seen more than the one that told us
_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Quote).decode


class QuoteStream:
    def __init__(self, now: int, ring_size: int) -> None:
        self.head = self._first = now
        self._ring_size = ring_size
        self._ring: list[bytes] = []  # packed, a quote takes a quarter of the memory
        self._latest: dict[str, Quote] = {}
        self._unsent: list[Quote] = []
        self._time = 0
        self._earlier: QuoteStream | None = None  # the last leader's, for readers that have not reached its end
        self.is_clock_sound = True  # if not, a quote takes the time of the one before it

    def add(self, quote: Quote) -> Quote:
        """Numbers a quote. Times run backwards only when a wrong clock has been set back."""
        self.head += 1
        if self.is_clock_sound and not 0 < self._time - quote.time <= CLOCK_ERROR_MAX:
            self._time = quote.time
        quote = replace(quote, time=self._time, seq=self.head)
        self._keep(quote)
        self._unsent.append(quote)
        return quote

    def copy(self, quotes: list[Quote], head: int) -> None:
        """Keeps the leader's quotes up to `head`, under their own numbers. After a gap the ring starts again."""
        self._unsent = []
        for quote in quotes:
            if quote.seq != self.head + 1:
                self._start_after(quote.seq - 1)
            self.head, self._time = quote.seq, quote.time
            self._keep(quote)
        if head != self.head:
            self._start_after(head)

    def after_a_gap(self, now: int, epoch: int) -> "QuoteStream":
        """The stream of a leader that cannot know its predecessor's last number. No two epochs leap equally far."""
        later = QuoteStream(max(now, self.head + epoch * _LEAP), self._ring_size)
        later._earlier, self._earlier = self, None
        return later

    def last_quotes(self, span: int) -> list[Quote]:
        """Those in the ring that are within `span` of the newest."""
        newest_first = map(self._before_the_head, range(len(self._ring)))
        return list(takewhile(lambda quote: abs(self._time - quote.time) <= span, newest_first))[::-1]

    def _before_the_head(self, back: int) -> Quote:
        return _unpack(self._ring[self._slot(self.head - back)])

    def _start_after(self, seq: int) -> None:
        self.head = self._first = seq
        self._ring = []

    def _keep(self, quote: Quote) -> None:
        if len(self._ring) < self._ring_size:
            self._ring.append(_pack(quote))
        else:
            self._ring[self._slot(self.head)] = _pack(quote)
            self._earlier = None
        self._latest[quote.symbol] = quote

    def read(self, after: int, clock: ClockCheck | None = None) -> QuotesRead:
        self.stay_ahead_of(after)
        if (earlier := self._earlier) and earlier.head - len(earlier._ring) <= after < earlier.head:
            return replace(earlier.read(after, clock), newest=self.head)
        if after < self.head - len(self._ring):
            latest = sorted(self._latest.values(), key=lambda quote: quote.seq)
            return QuotesRead(after, self.head, False, latest, clock=clock)
        until = min(self.head, after + BATCH_QUOTES_MAX)
        quotes = [_unpack(self._ring[self._slot(seq)]) for seq in range(after + 1, until + 1)]
        return QuotesRead(after, until, True, quotes, newest=self.head, clock=clock)

    def stay_ahead_of(self, seq: int) -> None:
        """If an earlier gateway's clock was ahead of ours, our numbers jump past its last, because they must ascend."""
        if self.head < seq < NEVER:
            self._start_after(seq + _LEAP)
            self._unsent = []
            for quote in list(self._latest.values()):
                self.add(quote)

    def drain(self, with_heartbeat: bool, clock: ClockCheck | None = None) -> list[Send]:
        quotes, self._unsent = self._unsent, []
        if not quotes:
            return [Send(EVERYONE, Quotes(self.head, [], clock))] if with_heartbeat else []
        batches = [quotes[start : start + BATCH_QUOTES_MAX] for start in range(0, len(quotes), BATCH_QUOTES_MAX)]
        return [Send(EVERYONE, Quotes(batch[-1].seq, batch, clock)) for batch in batches]

    def _slot(self, seq: int) -> int:
        return (seq - self._first - 1) % self._ring_size
