"""The spike filter, for one stream of one instrument's quotes.

A quote is held back if its bid or ask is further than the limit from the last quote let through. If the price comes
back, it was a spike and is dropped. If enough later quotes lie on the same side, or it lasts long enough, the move is
real. The held quotes are then published as far as the middle one, and the rest are judged again from there, so that a
bad tick within a real move is still caught. Quotes that go out late carry the time of their release.

After three real jumps close together the market counts as fast. The limit then widens to the smallest of those jumps,
up to ten times its usual size.
"""

from collections import deque
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.base.times import MINUTE, NEVER, SECOND, span
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import ZERO, Quote

FAST_JUMPS = 3
FAST_TICKS = 50
FAST_TIME = 10 * MINUTE
FAST_WIDENING_MAX = 10
STILL_MOVING = 2 * SECOND  # while another provider's jump waits, a provider stands by a price for this long

_SPIKE_POINTS_MIN = 5


class Tolerance(NamedTuple):
    distance: Decimal
    confirm_ticks: int
    patience: int
    share: Decimal = ZERO  # of the price; where set, the limit is also at least twice the spread

    def limit(self, quote: Quote) -> Decimal:
        if not self.share:
            return self.distance
        return max(self.distance, quote.bid * self.share, 2 * (quote.ask - quote.bid))


def tolerance_of(instrument: Instrument) -> Tolerance | None:
    """The filter that the instrument's own terms set, if any. 0 points turns the filter off."""
    asked = instrument.spike_filter
    if asked is None or not asked.points:
        return None
    return Tolerance(Decimal(asked.points).scaleb(-instrument.digits), asked.confirm_ticks, span(asked.seconds))


def tolerance_for(instrument: Instrument, settings: QuoteSettings) -> Tolerance | None:
    """The instrument's own filter or, if it sets none, the desk's default."""
    if instrument.spike_filter:
        return tolerance_of(instrument)
    basis_points = settings.spike_basis_points
    if basis_points is None:
        is_lively = instrument.asset_class in ("share", "crypto")
        basis_points = 100 if is_lively else 10 if instrument.base else 30
    if not basis_points:
        return None
    floor, share = Decimal(_SPIKE_POINTS_MIN).scaleb(-instrument.digits), Decimal(basis_points).scaleb(-4)
    return Tolerance(floor, settings.spike_confirm_ticks, span(settings.spike_seconds), share)


def guard_for(instrument: Instrument) -> "SpikeGuard | None":
    tolerance = tolerance_of(instrument)
    return SpikeGuard(tolerance) if tolerance else None


class _Jump(NamedTuple):
    size: Decimal
    tick: int
    time: int


class SpikeGuard:
    def __init__(self, tolerance: Tolerance) -> None:
        self.tolerance = tolerance
        self.reference: Quote | None = None  # the last quote let through
        self.held: list[Quote] = []
        self.spikes = 0
        self._ticks = 0
        self._jumps: deque[_Jump] = deque(maxlen=FAST_JUMPS)

    @property
    def due(self) -> int:
        """The time at which `expire` will release the held quote."""
        return self.held[-1].time + self.tolerance.patience if self.held else NEVER

    def take(self, quote: Quote, new_bid: bool = True, new_ask: bool = True) -> list[Quote]:
        """Returns the quotes to publish now.

        A side that is not new was only carried over from the last quote, so it confirms nothing. A crossed,
        non-positive or withdrawing quote passes untouched, for the caller to drop.
        """
        if not quote.live or not ZERO < quote.bid <= quote.ask:
            return [quote]
        self._ticks += 1
        if self.held and self.reference:
            limit = self._limit(self.reference, quote.time)
            far_bid, far_ask = abs(quote.bid - self.reference.bid) > limit, abs(quote.ask - self.reference.ask) > limit
            if (far_bid or far_ask) and not ((far_bid and new_bid) or (far_ask and new_ask)):
                self.held[-1] = replace(quote, time=self.held[-1].time)
                return []
        return self._judge(quote, quote.time)

    def expire(self, now: int) -> list[Quote]:
        """Releases the last held quote once it has lasted long enough."""
        if now < self.due or self.reference is None:
            return []
        last = self.held[-1]
        return self._release(self.reference, self.held, last, self.due)

    def restart(self, reference: Quote | None) -> None:
        """Forgets what is held, after a break in the stream."""
        self.reference, self.held = reference, []

    def _judge(self, quote: Quote, now: int) -> list[Quote]:
        reference = self.reference
        if reference is None or _distance(quote, reference) <= self._limit(reference, now):
            if self.held:
                self.spikes += len(self.held)
                self.held = []
            self.reference = quote
            return [quote if quote.time == now else replace(quote, time=now)]
        held = self.held
        held.append(quote)
        agreeing = [other for other in held if _is_above(other, reference) == _is_above(quote, reference)]
        if len(agreeing) <= self.tolerance.confirm_ticks:
            return []
        middle = sorted(agreeing, key=lambda other: _distance(other, reference))[(len(agreeing) - 1) // 2]
        cut = next(place for place, other in enumerate(held, 1) if other is middle)
        released = self._release(reference, held[:cut], middle, now)
        for later in held[cut:]:
            released += self._judge(later, now)
        return released

    def _release(self, reference: Quote, quotes: list[Quote], real: Quote, now: int) -> list[Quote]:
        """Accepts `real`, the last of `quotes`, together with the quotes that lead towards it or lie near it."""
        size, limit = _distance(real, reference), self._limit(reference, now)
        released = [
            replace(quote, time=now)
            for quote in quotes
            if _distance(quote, real) <= limit
            or (_is_above(quote, reference) == _is_above(real, reference) and _distance(quote, reference) <= size)
        ]
        self.spikes += len(quotes) - len(released)
        self._jumps.append(_Jump(size, self._ticks, now))
        self.reference, self.held = real, []
        return released

    def _limit(self, reference: Quote, now: int) -> Decimal:
        limit, jumps = self.tolerance.limit(reference), self._jumps
        if len(jumps) == FAST_JUMPS and self._ticks - jumps[0].tick <= FAST_TICKS and now - jumps[0].time <= FAST_TIME:
            return max(limit, min(FAST_WIDENING_MAX * limit, *[jump.size for jump in jumps]))
        return limit


def _distance(one: Quote, other: Quote) -> Decimal:
    return max(abs(one.bid - other.bid), abs(one.ask - other.ask))


def _is_above(one: Quote, other: Quote) -> bool:
    return one.bid + one.ask > other.bid + other.ask
