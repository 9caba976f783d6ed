"""One instrument's best bid and ask over all providers.

When providers cross one another, one of them is behind or wrong. The side with more providers that are still moving
wins. On a tie the one that did not cause the crossing wins, until it has stood still for a moment: it is then the stale
one. A provider that is a whole spike away from the others has to outlast them for much longer.
"""

from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from operator import attrgetter

from msgspec.structs import replace

from dealdesk_common.rules.spikes import Tolerance, tolerance_for
from dealdesk_common.rules.times import MILLISECOND, NEVER, SECOND
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.prices import Depth
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.source import Source, Standing, Watcher
from dealdesk_quote_gateway.updates import Update

CROSSING_GRACE = 250 * MILLISECOND
FAR_CROSSING_GRACE = 5 * SECOND
RESTATE_EVERY = 900 * MILLISECOND  # a price that a provider repeats is published again this often, so it does not age

_PRICE = attrgetter("price")


class Composite:
    def __init__(self, symbol: str, publish: Callable[[Quote], Quote], watcher: Watcher) -> None:
        self.symbol = symbol
        self.sources: dict[str, Source] = {}
        self.last: Quote | None = None  # the last one published
        self.reference: Quote | None = None  # what a provider's first price is judged against
        self.chosen: list[Source] = []  # those that make the price
        self._publish = publish
        self._watcher = watcher
        self._point = Decimal(1)
        self._tolerance: Tolerance | None = None
        self._review_at = NEVER

    @property
    def due(self) -> int:
        return min([self._review_at, *(source.due for source in self.sources.values())])

    def describe(self, instrument: Instrument, settings: QuoteSettings) -> None:
        self._point = Decimal(1).scaleb(-instrument.digits)
        self._tolerance = tolerance_for(instrument, settings)
        for source in self.sources.values():
            source.filter_by(self._tolerance)

    def take(self, now: int, source: Source, update: Update) -> None:
        self._follow(now, source, source.take(now, update, self.reference))

    def expire(self, now: int) -> None:
        for source in self.sources.values():
            self._follow(now, source, source.expire(now))
        if now >= self._review_at:
            self.review(now)

    def review(self, now: int, mover: Source | None = None) -> None:
        """Publishes the best bid and ask if they have changed."""
        self.chosen = self._choose(now, mover)
        last = self.last
        if prices := _prices(self.chosen):
            bid = max(price.bid for price in prices).quantize(self._point, ROUND_FLOOR)
            ask = min(price.ask for price in prices).quantize(self._point, ROUND_CEILING)
            if bid > 0:
                is_same = last and last.live and last.bid == bid and last.ask == ask
                if not (last and is_same) or (mover in self.chosen and now - last.time >= RESTATE_EVERY):
                    self.last = self.reference = self._publish(Quote(self.symbol, now, bid, ask))
                return
            self.chosen = []
        if last and last.live:
            self.last = self._publish(replace(last, time=now, live=False))

    def depth(self, now: int) -> Depth:
        prices = _prices(self.chosen)
        bids = sorted((level for price in prices for level in price.bids), key=_PRICE, reverse=True)
        asks = sorted((level for price in prices for level in price.asks), key=_PRICE)
        return Depth(self.symbol, now, tuple(bids), tuple(asks))

    def _follow(self, now: int, source: Source, changes: Iterator[None]) -> None:
        for _ in changes:
            self.review(now, source)

    def _choose(self, now: int, mover: Source | None) -> list[Source]:
        self._review_at = NEVER
        quoting = [source for source in self.sources.values() if source.standing]
        if len(quoting) < 2 or (overlap := _overlap(quoting)) <= 0:
            return quoting
        is_far = self._tolerance and self.reference and overlap > self._tolerance.limit(self.reference)
        grace = FAR_CROSSING_GRACE if is_far else CROSSING_GRACE
        moving = [source for source in quoting if now - source.moved < grace]
        incumbents = self.chosen if self.chosen == [mover] else [s for s in self.chosen if s is not mover]

        def claim(source: Source) -> tuple[int, bool, int]:
            allies = sum(_overlap([source, other]) <= 0 for other in moving)
            return allies, source in moving and source in incumbents, source.moved

        chosen: list[Source] = []
        for source in sorted(quoting, key=claim, reverse=True):
            if _overlap([*chosen, source]) <= 0:
                chosen.append(source)
        if mover and mover.standing and mover not in chosen:
            self._watcher.dropped(mover.provider, self.symbol, "crossed")
        self._review_at = min((source.moved + grace for source in moving), default=NEVER)
        return chosen


def _prices(sources: list[Source]) -> list[Standing]:
    return [source.standing for source in sources if source.standing]


def _overlap(sources: list[Source]) -> Decimal:
    """Above 0 if they cross."""
    prices = _prices(sources)
    return max(price.bid for price in prices) - min(price.ask for price in prices)
