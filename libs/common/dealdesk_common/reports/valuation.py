"""The broker's own view of the market: mid prices before any markup, and money in one currency."""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.errors import InputError, nearest
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.money import round_money
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.rules.rates import NoRateError, Rates
from dealdesk_common.rules.ticker import Ticker
from dealdesk_common.rules.times import NEVER
from dealdesk_common.state.desk import Desk
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Quote


def last_quotes(desks: Sequence[Desk]) -> list[Quote]:
    return sorted({quote for desk in desks for quote in desk.market.last_quotes()}, key=lambda q: (q.seq, q.symbol))


class Valuation:
    def __init__(self, terms: Terms, quotes: Iterable[Quote], currency: str | None = None) -> None:
        """Quotes are oldest first. Without a currency it takes the desk's first."""
        self.currency = currency or next(iter(terms.currencies), "USD")
        known = {*terms.currencies, *(c for each in terms.instruments.values() for c in (each.base, each.quote) if c)}
        if currency and currency not in known:
            raise InputError(f"unknown currency {currency[:20]!r}; {nearest(currency, known)}")
        self.mids: dict[str, Decimal] = {}
        tickers = {}
        for quote in quotes:
            mid = self.mids[quote.symbol] = (quote.bid + quote.ask) / 2
            ticker = tickers[quote.symbol] = Ticker(Hours(None, (), dt.UTC), NEVER, ZERO, None)
            ticker.restore(replace(quote, bid=mid, ask=mid))
        pairs = ((each, tickers[symbol]) for symbol, each in terms.instruments.items() if symbol in tickers)
        self._rates = Rates((each.base, each.quote, ticker) for each, ticker in pairs if each.base)

    @classmethod
    def of(cls, desks: Sequence[Desk], currency: str | None = None) -> "Valuation":
        """A pair that is not priced converts only where no other route is."""
        market = desks[0].market
        states = market.states(max(desk.market.conditions.now for desk in desks))
        quotes = (replace(q, live=states.get(q.symbol) is PriceState.PRICED) for q in last_quotes(desks))
        return cls(market.terms, quotes, currency)

    def money(self, amount: Decimal, currency: str) -> Decimal:
        try:
            converted = amount and self._rates.convert(amount, currency, self.currency, high=False)
        except NoRateError as error:
            raise InputError(f"the report cannot be given in {self.currency}: there is {error}") from error
        return round_money(converted, self.currency)
