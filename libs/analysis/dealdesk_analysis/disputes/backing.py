"""Checks a price that we published against the providers' raw quotes.

A price is at fault only if the raw quotes prove it: they must contain that very price, and then show that the providers
had moved away from it. Differences within the spike limit count as noise. Prices here are before any markup.
"""

from collections.abc import Iterator
from copy import copy
from itertools import islice
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_analysis.disputes.evidence import Evidence, Point, is_good
from dealdesk_common.base.times import SECOND
from dealdesk_common.providers.spikes import STILL_MOVING, Tolerance, tolerance_for
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.values import Side

IN_FLIGHT_MAX = SECOND  # a desk that is further behind its providers may not deal
RAW_QUOTES_MAX = 200_000  # looked through for a provider's last word on a price; beyond them it is unknown
WITNESS_QUOTES_MAX = 200  # looked through for the other providers' last words

# How well the providers backed a quote. "stood_by": a provider's last quote was at or near that price. "jump": every
# provider still moving had left it, and we had not yet followed. "frozen": we had followed the others away, and then
# published it again from one that had stood still. "stale": no provider had stated it within `max_quote_age`.
# "unknown": the quote base lacks the raw quotes that would tell.
BackingStatus = Literal["stood_by", "jump", "frozen", "stale", "unknown"]


class Backing(NamedTuple):
    status: BackingStatus
    quote: BaseQuote  # that we published
    time: int  # at which it is judged
    stated: BaseQuote | None = None  # the raw quote that last gave the price
    market: BaseQuote | None = None  # the newest raw quote that was away from it

    @property
    def is_at_fault(self) -> bool:
        return self.status in ("jump", "frozen", "stale")


class Testimony(NamedTuple):
    """What the providers had last said, for showing beside a deal."""

    backing: Backing
    last_words: list[tuple[BaseQuote, bool]]  # one for each provider, newest first, and whether it is near our price


class Witnesses:
    """Checks one published quote against the providers' raw quotes. With a side, only that side is checked."""

    def __init__(self, evidence: Evidence, spec: SymbolSpec, quote: BaseQuote, side: Side | None = None) -> None:
        self._evidence, self._spec, self._quote = evidence, spec, quote
        self._sides = ("bid", "ask") if side is None else ("ask",) if side == "buy" else ("bid",)
        self._tolerance = _tolerance(spec, evidence.sources.quote_settings)
        self._limit = self._tolerance.limit(quote)

    def when_published(self) -> Backing:
        """Checks a quote that triggered something.

        It allows for the spike filter, which publishes a real move late, when its provider may have moved on.
        """
        return self._judge(self._quote.time, self._tolerance.patience * (self._tolerance.confirm_ticks + 1))

    def when_dealt(self, point: Point) -> Backing:
        """Checks a deal at the current price. Quotes still on their way to execution are not held against it."""
        quote, time = self._quote, point.time
        later = self._evidence.forwards(quote.symbol, quote.time, time)
        if unseen := next((each for each in later if each.seq > point.quote_seq), None):
            time = max(unseen.time - 1, time - IN_FLIGHT_MAX)
        if time <= quote.time:
            return self.when_published()
        return self._judge(time, 0)

    def testimony(self, backing: Backing) -> Testimony:
        found: dict[str, BaseQuote] = {}
        if backing.status != "unknown":
            for raw in (*islice(self._backwards(backing.time), WITNESS_QUOTES_MAX), backing.market, backing.stated):
                if raw:
                    found.setdefault(raw.source, raw)
        return Testimony(backing, [(raw, self._is_near(raw)) for raw in found.values()])

    def _is_near(self, raw: BaseQuote) -> bool:
        return any(abs(getattr(raw, side) - getattr(self._quote, side)) <= self._limit for side in self._sides)

    def _is_apart(self, other: BaseQuote) -> bool:
        """A provider with a wide spread around our price says nothing against it."""
        return max(other.bid - self._quote.ask, self._quote.bid - other.ask) > self._limit

    def _meets(self, raw: BaseQuote) -> bool:
        return self._is_near(raw) and max(raw.bid - self._quote.ask, self._quote.bid - raw.ask) <= self._spec.point

    def _is_origin(self, raw: BaseQuote) -> bool:
        return any(abs(getattr(raw, side) - getattr(self._quote, side)) < self._spec.point for side in self._sides)

    def _backwards(self, time: int) -> Iterator[BaseQuote]:
        """Yields raw quotes, newest first. It pages, since a provider may have been silent for a long time."""
        count, counted = 0, -1
        while counted < count < RAW_QUOTES_MAX:
            counted = count
            for raw in self._evidence.raw.backwards(self._quote.symbol, time):
                count, time = count + 1, raw.time - 1
                if _is_sound(raw):
                    yield raw

    def _judge(self, time: int, held_max: int) -> Backing:
        quote = self._quote
        backing = self._by_last_words(time, held_max)
        if backing.status == "stood_by" and self._is_stale(time):
            backing = backing._replace(status="stale")
        if not backing.is_at_fault:
            return backing
        origin = next(filter(self._is_origin, self._backwards(time)), None)
        if origin is None or self._evidence.holes(quote.symbol, origin.time, time):
            return Backing("unknown", quote, time)
        return backing._replace(stated=origin)

    def _by_last_words(self, time: int, held_max: int) -> Backing:
        quote = self._quote
        last: dict[str, BaseQuote] = {}
        holder = left = None  # a quote near our price: a provider's last, or one that it has since left
        for raw in self._backwards(time):
            if left and left.time - raw.time > STILL_MOVING:
                break
            is_last = last.setdefault(raw.source, raw) is raw
            if self._is_near(raw):
                if is_last:
                    holder = raw
                    break
                left = left or raw
        stated = left or holder
        if stated is None:
            return Backing("unknown", quote, time)
        away = (raw for raw in last.values() if self._is_apart(raw) or (left and raw.source == left.source))
        market = next(away, None)
        if market is None:
            return Backing("stood_by", quote, time, stated)
        if self._was_published_again(stated):
            return Backing("frozen", quote, time, stated, market)
        is_held = left is not None and time - left.time <= held_max
        is_stood_by = is_held or (holder and self._stands_against(holder, market, time)) or self._came_back(time)
        return Backing("stood_by" if is_stood_by else "jump", quote, time, stated, market)

    def _stands_against(self, holder: BaseQuote, other: BaseQuote, time: int) -> bool:
        """Whether `holder`, a provider's last quote at our price, still holds although `other` is far from it.

        It does if it is recent. It also does if the other provider was already that far off, and we have not followed
        it.
        """
        if time - holder.time <= STILL_MOVING:
            return True
        then = next((raw for raw in self._backwards(holder.time) if raw.source == other.source), None)
        has_moved = then is None or abs(then.bid - other.bid) > self._limit
        return not (has_moved or self._was_followed_away(holder.time, self._quote.time - 1))

    def _was_published_again(self, stated: BaseQuote) -> bool:
        """Whether we had published this price, then followed a move away from it, and then published it again."""
        then = next(filter(is_good, self._evidence.backwards(stated.symbol, stated.time)), None)
        was_there = then is not None and not self._is_apart(then)
        return was_there and self._was_followed_away(stated.time, self._quote.time - 1)

    def _was_followed_away(self, since: int, until: int) -> bool:
        published = self._evidence.forwards(self._quote.symbol, since + 1, until)
        return any(map(self._is_apart, filter(is_good, published)))

    def _came_back(self, time: int) -> bool:
        """Whether a provider stated the price again before we published any move, which makes the jump a spike."""
        until = time + self._tolerance.patience
        again = next(filter(self._is_near, self._evidence.raw.forwards(self._quote.symbol, time + 1, until)), None)
        return again is not None and not self._was_followed_away(time, again.time)

    def _is_stale(self, time: int) -> bool:
        """Whether the last raw quote at our price was too old. `LastQuote` applies the age limit."""
        last_quote = copy(self._spec.last_quote)
        last_quote.halted = False
        for raw in self._backwards(time):
            last_quote.adopt(replace(self._quote, stated=raw.time))
            if last_quote.state(time) is PriceState.STALE:
                return True
            if self._meets(raw):
                break
        return False


def _is_sound(raw: BaseQuote) -> bool:
    return 0 < raw.bid <= raw.ask


def _tolerance(spec: SymbolSpec, settings: QuoteSettings) -> Tolerance:
    """If the spike filter is off, its default limit is still used to tell a move from noise."""
    instrument = spec.instrument
    found = tolerance_for(instrument, settings) or tolerance_for(
        replace(instrument, spike_filter=None), QuoteSettings()
    )
    assert found
    return found
