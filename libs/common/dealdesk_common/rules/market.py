"""The terms made ready for use, with the current prices.

A `Market` has a `Tariff` for each account type, and that has a `Listing` for each instrument with the type's overrides
applied. Making a `Market` checks the terms and raises InputError naming the key at fault.
"""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from zoneinfo import ZoneInfo, available_timezones

from dealdesk_common.errors import InputError, nearest
from dealdesk_common.rules import validity
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.patches import merge, patched
from dealdesk_common.rules.rates import Rates
from dealdesk_common.rules.ticker import Ticker
from dealdesk_common.rules.times import NEVER, add_working_days, instant, micros, moment_of, span
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import AccountType, Instrument, Terms
from dealdesk_proto.values import Quote

_NO_CAP = 10**9


class Listing:
    def __init__(self, market: "Market", terms: AccountType, symbol: str, instrument: Instrument) -> None:
        self._market = market
        self.symbol = symbol
        self.instrument = instrument
        self.point = Decimal(1).scaleb(-instrument.digits)
        self.execution = instrument.execution or terms.execution
        self.stops_distance = max(instrument.stops_level, 1) * self.point
        self.freeze_distance = instrument.freeze_level * self.point
        self.gap_distance = terms.gap_min_points * self.point
        self.quote_age_max = NEVER if terms.max_quote_age is None else span(terms.max_quote_age)
        by_class = terms.leverage_by_class.get(instrument.asset_class or "")
        self.leverage_cap = min(cap or _NO_CAP for cap in (instrument.max_leverage, terms.max_leverage, by_class))
        self.expires = self.close_only_from = NEVER
        if instrument.expires:
            self.expires = micros(instrument.expires, market.zone)
            local = moment_of(self.expires, market.zone)
            self.close_only_from = instant(add_working_days(local.date(), -1), market.zone, local.time())
        fixed = instrument.fixed_spread if terms.spread == "fixed" else None
        markup = (terms.markup + instrument.markup) * self.point
        self.ticker = market.share_ticker(self, markup, None if fixed is None else fixed * self.point)
        self.day_orders = instrument.pending_life == "day" or (
            terms.day_orders_unless_round_the_clock and not self.ticker.hours.round_the_clock
        )

    def unpriced(self, now: int, *, despite_halt: bool = False) -> Reason | None:
        """Why nothing can be done on this instrument now, if so."""
        ticker = self.ticker
        session = ticker.hours.session_at(now)
        if session is None or now >= self.expires:
            return Reason.MARKET_CLOSED
        if self.instrument.halted and not despite_halt:
            return Reason.HALTED
        quote = ticker.quote
        if quote is None or not ticker.live or not self._market.feed_is_up:
            return Reason.OFF_QUOTES
        if quote.time < session[0] or now - quote.time > self.quote_age_max:
            return Reason.OFF_QUOTES
        return None

    def is_close_only(self, now: int) -> bool:
        return self.instrument.close_only or now >= self.close_only_from


class Tariff:
    def __init__(self, market: "Market", name: str, terms: AccountType) -> None:
        validity.check_type(terms, f"types.{name}", market.terms)
        self.name = name
        self.terms = terms
        self.queue_time_max = span(terms.queue_seconds)
        self.listings: dict[str, Listing] = {}
        for symbol, instrument in market.terms.instruments.items():
            where = f"instruments.{symbol}"
            if overrides := merge(terms.instruments.get("*", {}), terms.instruments.get(symbol, {})):
                where = f"types.{name}.instruments.{symbol if symbol in terms.instruments else '*'}"
                instrument = patched(instrument, overrides, where)
                validity.check_instrument(instrument, where)
            try:
                self.listings[symbol] = Listing(market, terms, symbol, instrument)
            except InputError as error:
                raise InputError(f"{where}.hours: {error}") from error
        self.rates = Rates(
            (listing.instrument.base, listing.instrument.quote, listing.ticker)
            for listing in self.listings.values()
            if listing.instrument.base
        )


class Market:
    def __init__(self, terms: Terms, quotes: Iterable[Quote] = ()) -> None:
        validity.check_terms(terms)
        self.terms = terms
        self.zone = zone_named(terms.timezone)
        self.feed_is_up = True
        self.tickers: dict[str, list[Ticker]] = {}
        self._shared: dict[tuple[object, ...], Ticker] = {}
        self.tariffs = {name: Tariff(self, name, account_type) for name, account_type in terms.types.items()}
        self.restore(quotes)

    def share_ticker(self, listing: Listing, markup: Decimal, fixed_spread: Decimal | None) -> Ticker:
        instrument = listing.instrument
        key = (listing.symbol, instrument.hours, instrument.holidays, listing.expires, markup, fixed_spread)
        if key not in self._shared:
            hours = Hours(instrument.hours, instrument.holidays, self.zone)
            self._shared[key] = Ticker(hours, listing.expires, markup, fixed_spread)
            self.tickers.setdefault(listing.symbol, []).append(self._shared[key])
        return self._shared[key]

    def take(self, quote: Quote) -> None:
        for ticker in self.tickers.get(quote.symbol, ()):
            ticker.take(quote)

    def restore(self, quotes: Iterable[Quote]) -> None:
        for quote in quotes:
            for ticker in self.tickers.get(quote.symbol, ()):
                ticker.restore(quote)

    def last_quotes(self) -> tuple[Quote, ...]:
        """Oldest first. A symbol has more than one where its hours differ by account type."""
        quotes = {quote for ticker in self._shared.values() if (quote := ticker.remembered())}
        return tuple(sorted(quotes, key=lambda quote: (quote.seq, quote.symbol, quote.live)))

    def withdraw_prices(self) -> None:
        for ticker in self._shared.values():
            ticker.live = False

    def under(self, terms: Terms) -> "Market":
        """The same prices under other terms."""
        market = Market(terms, self.last_quotes())
        market.feed_is_up = self.feed_is_up
        return market

    def check_conversion_routes(self) -> None:
        """For a live desk: every account currency must be able to hold every instrument."""
        for tariff in self.tariffs.values():
            for currency in self.terms.currencies:
                for symbol, listing in tariff.listings.items():
                    for source in filter(None, (listing.instrument.quote, listing.instrument.base)):
                        if not tariff.rates.routes(source, currency):
                            raise InputError(
                                f"instruments.{symbol}: no conversion route from {source} to the account currency "
                                f"{currency}; list their pair, or a pair of each with USD"
                            )


def zone_named(name: str) -> dt.tzinfo:
    if name.upper() == "UTC":
        return dt.UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"timezone: unknown zone {name!r}; {nearest(name, sorted(available_timezones()))}") from None
