"""Converts between currencies, through their own pair or else through USD.

The first route with a usable price on every leg is taken, or failing that the first with last quotes. A missing rate
raises NoRateError; it is never taken as 0 or 1. Pence and cents take the routes of pounds and dollars.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from dealdesk_common.base.currencies import HUNDREDTHS, main_currency, per_main_unit
from dealdesk_common.base.times import NEVER
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.rules.pricing import Conditions, PriceState
from dealdesk_proto.terms import Instrument

Leg = tuple[LastQuote, bool]  # True if the pair is quoted the other way round
Route = tuple[Leg, ...]


class NoRateError(LookupError):
    def __init__(self, source: str, target: str) -> None:
        super().__init__(f"no rate from {source} to {target}")


def pairs_among(instruments: Mapping[str, Instrument], currencies: Iterable[str]) -> list[str]:
    """The symbols of the pairs that may convert one of these currencies into another."""
    mains = {"USD", *map(main_currency, currencies)}
    return [
        symbol
        for symbol, each in instruments.items()
        if each.base and main_currency(each.base) in mains and main_currency(each.quote) in mains
    ]


class Rates:
    def __init__(self, pairs: Iterable[tuple[str, str, LastQuote]], conditions: Conditions | None = None) -> None:
        self._conditions = conditions or Conditions()
        self._legs: dict[tuple[str, str], list[Leg]] = {}
        self._scales: dict[LastQuote, Decimal] = {}  # what turns a price in hundredths into one of main currencies
        for given_base, given_quote, last_quote in pairs:
            base, quote = main_currency(given_base), main_currency(given_quote)
            if base == quote:
                continue
            if (base, quote) != (given_base, given_quote):
                self._scales[last_quote] = Decimal(per_main_unit(given_base)) / per_main_unit(given_quote)
            self._legs.setdefault((base, quote), []).append((last_quote, False))
            self._legs.setdefault((quote, base), []).append((last_quote, True))
        self._first_end = min(
            (last_quote.expires for legs in self._legs.values() for last_quote, _ in legs), default=NEVER
        )
        self._routes: dict[tuple[str, str], list[Route]] = {}

    def routes(self, source: str, target: str) -> list[Route]:
        """Every conversion route, best first, whether it has been quoted yet or not."""
        if source == target:
            return [()]
        if (source, target) not in self._routes:
            legs, start, end = self._legs, main_currency(source), main_currency(target)
            direct: list[Route] = [(leg,) for leg in legs.get((start, end), ())]
            via_usd = [(a, b) for a in legs.get((start, "USD"), ()) for b in legs.get(("USD", end), ())]
            self._routes[source, target] = [()] if start == end else [*direct, *via_usd]
        return self._routes[source, target]

    def lasts_until(self, source: str, target: str) -> int:
        """When the last route's contract ends, or 0 if there is no route."""
        ends = [
            min((last_quote.expires for last_quote, _ in route), default=NEVER) for route in self.routes(source, target)
        ]
        return max(ends, default=0)

    def quoted_route(self, source: str, target: str) -> Route | None:
        for route in self.routes(source, target):
            for last_quote, _ in route:
                if last_quote.quote is None:
                    break
            else:
                return route
        return None

    def priced_route(self, source: str, target: str) -> Route | None:
        now = self._conditions.now
        for route in self.routes(source, target):
            for last_quote, _ in route:
                if last_quote.state(now) is not PriceState.PRICED:
                    break
            else:
                return route
        return None

    def unexpired_route(self, source: str, target: str) -> Route | None:
        """The first route that has last quotes, usable or not, and no pair whose contract has ended."""
        now = self._conditions.now
        for route in self.routes(source, target):
            if all(last_quote.quote and now < last_quote.expires for last_quote, _ in route):
                return route
        return None

    def route(self, source: str, target: str) -> Route | None:
        """The route to use now. Open positions must always have a value, so an ended pair is the last resort."""
        if len(self.routes(source, target)) < 2:
            return self.quoted_route(source, target)
        return (
            self.priced_route(source, target)
            or self.unexpired_route(source, target)
            or self.quoted_route(source, target)
        )

    def check_not_ended(self, source: str, target: str) -> None:
        """Raises NoRateError if only ended pairs remain, since no new position may depend on one."""
        if self._conditions.now >= self._first_end and self.unexpired_route(source, target) is None:
            raise NoRateError(source, target)

    def convert(self, amount: Decimal, source: str, target: str, *, high: bool) -> Decimal:
        """Converts without rounding, at the higher or the lower of the two rates."""
        if source == target:
            return amount
        route = self.route(source, target)
        if route is None:
            raise NoRateError(source, target)
        for last_quote, inverted in route:
            if inverted:
                amount /= last_quote.bid if high else last_quote.ask
            else:
                amount *= last_quote.ask if high else last_quote.bid
            if self._scales and (scale := self._scales.get(last_quote)):
                amount = amount / scale if inverted else amount * scale
        if source in HUNDREDTHS or target in HUNDREDTHS:
            return amount * per_main_unit(target) / per_main_unit(source)
        return amount
