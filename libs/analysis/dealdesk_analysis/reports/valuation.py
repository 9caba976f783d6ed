"""The broker's own view of the market: mid prices before any markup, and money in one currency."""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import NEVER
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.rules.rates import NoRateError, Rates
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Quote


def last_quotes(states: Sequence[ShardState]) -> list[Quote]:
    return sorted({quote for state in states for quote in state.market.last_quotes()}, key=lambda q: (q.seq, q.symbol))


def for_converting(market: Market, quotes: Iterable[Quote], now: int) -> list[Quote]:
    """Marks the pairs that are not priced, so that they convert only where no other route is."""
    price_states = market.states(now)
    return [replace(quote, live=price_states.get(quote.symbol) is PriceState.PRICED) for quote in quotes]


class Valuation:
    def __init__(self, terms: Terms, quotes: Iterable[Quote], currency: str | None = None) -> None:
        """Quotes are oldest first. Without a currency it takes the desk's first."""
        self.currency = currency or next(iter(terms.currencies), "USD")
        known = {*terms.currencies, *(c for each in terms.instruments.values() for c in (each.base, each.quote) if c)}
        if currency and main_currency(currency) not in map(main_currency, known):
            raise InputError(f"unknown currency {currency[:20]!r}; {nearest(currency, known)}")
        self.mids: dict[str, Decimal] = {}
        shared_last_quotes = {}
        for quote in quotes:
            mid = self.mids[quote.symbol] = (quote.bid + quote.ask) / 2
            last_quote = shared_last_quotes[quote.symbol] = LastQuote(Hours(None, (), dt.UTC), NEVER, ZERO, None)
            last_quote.restore(replace(quote, bid=mid, ask=mid))
        pairs = (
            (each, shared_last_quotes[symbol])
            for symbol, each in terms.instruments.items()
            if symbol in shared_last_quotes
        )
        self._rates = Rates((each.base, each.quote, last_quote) for each, last_quote in pairs if each.base)

    @classmethod
    def of(cls, states: Sequence[ShardState], currency: str | None = None) -> "Valuation":
        market, now = states[0].market, max(state.market.conditions.now for state in states)
        return cls(market.terms, for_converting(market, last_quotes(states), now), currency)

    def money(self, amount: Decimal, currency: str) -> Decimal:
        return round_money(self.unrounded(amount, currency), self.currency)

    def unrounded(self, amount: Decimal, currency: str) -> Decimal:
        try:
            return amount and self._rates.convert(amount, currency, self.currency, high=False)
        except NoRateError as error:
            raise InputError(f"the report cannot be given in {self.currency}: there is {error}") from error
