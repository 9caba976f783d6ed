"""Estimates past conversion rates from the prices in MetaTrader's files, which state no rates themselves."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.rules.market import Market
from dealdesk_proto.terms import AccountType, Instrument, Terms
from dealdesk_proto.values import Quote

# How far a rate may be from a price seen at another time: some at once, and more with the root of the days between.
DRIFT_AT_ONCE, DRIFT_A_DAY, DRIFT_MAX = Decimal("0.01"), Decimal("0.01"), Decimal("0.25")


class Price(NamedTuple):
    time: dt.datetime
    base: str
    quote: str
    price: Decimal


class PastRates:
    """`rates` is the engine's converter, over the pairs for which there are prices."""

    def __init__(self, prices: Iterable[Price]) -> None:
        by_pair: dict[str, list[Price]] = {}
        for price in sorted(prices):
            if price.price > 0 and price.base != price.quote:
                by_pair.setdefault(f"{price.base}-{price.quote}", []).append(price)
        pairs = {name: Instrument(base=seen[0].base, quote=seen[0].quote, digits=10) for name, seen in by_pair.items()}
        group = Market(Terms(instruments=pairs, types={"rates": AccountType()})).groups["rates"]
        self.rates = group.rates
        self._seen = {group.specs[name].last_quote: seen for name, seen in by_pair.items()}

    def go_to(self, time: dt.datetime, source: str, target: str) -> Decimal | None:
        """Sets the rate as it stood nearest to that time. Returns how far off it may be, or None if there is none."""
        routes = self.rates.routes(source, target)
        if not routes:
            return None
        days = {}
        for last_quote in {last_quote for route in routes for last_quote, _ in route}:
            seen = self._seen[last_quote]
            at = bisect_left(seen, time, key=lambda price: price.time)
            nearest = min(seen[max(at - 1, 0) : at + 1], key=lambda price: abs(price.time - time))
            last_quote.adopt(Quote("", 0, nearest.price, nearest.price))
            days[last_quote] = Decimal(abs(nearest.time - time).total_seconds()) / 86_400
        legs = self.rates.route(source, target) or ()
        return min(DRIFT_MAX, sum((DRIFT_AT_ONCE + DRIFT_A_DAY * days[leg].sqrt() for leg, _ in legs), Decimal(0)))
