"""The terms made ready for use, with the current prices.

A `Market` has a `Tariff` for each account type, and that has a `Listing` for each instrument with the type's overrides
applied. Making a `Market` checks the terms and raises InputError naming the key at fault.
"""

import datetime as dt
from collections.abc import Collection, Iterable
from decimal import Decimal
from itertools import product
from zoneinfo import ZoneInfo, available_timezones

from dealdesk_common.errors import InputError, nearest
from dealdesk_common.rules import validity
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.patches import merge, patched
from dealdesk_common.rules.pricing import REFUSALS, Conditions, PriceState, UnpricedError
from dealdesk_common.rules.rates import Rates
from dealdesk_common.rules.ticker import Limits, Ticker
from dealdesk_common.rules.times import NEVER, add_working_days, instant, micros, moment_of, span
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import AccountType, Instrument, Terms
from dealdesk_proto.values import Quote, Side

SHARE_HALT_MOVE_PERCENT = Decimal(30)

_NO_CAP = 10**9


class Listing:
    def __init__(self, market: "Market", terms: AccountType, symbol: str, instrument: Instrument) -> None:
        self.symbol = symbol
        self.instrument = instrument
        self.point = Decimal(1).scaleb(-instrument.digits)
        self.execution = instrument.execution or terms.execution
        self.stops_distance = max(instrument.stops_level, 1) * self.point
        self.freeze_distance = instrument.freeze_level * self.point
        percent = instrument.halt_move_percent
        if percent is None:
            percent = SHARE_HALT_MOVE_PERCENT if instrument.asset_class == "share" else Decimal(0)
        self.halt_move_percent = percent
        # A type with a switch of its own keeps a ticker of its own, so that it keeps its price when it is resumed.
        self.halts_apart = any("halted" in terms.instruments.get(key, ()) for key in ("*", symbol))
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

    def state(self, now: int) -> PriceState:
        return self.ticker.state(now)

    def unpriced(self, now: int, *, despite_halt: bool = False) -> Reason | None:
        """What a request on this instrument is refused with now, if anything."""
        state = self.ticker.state(now)
        if despite_halt and state is PriceState.HALTED:
            return None if self.ticker.quote else Reason.OFF_QUOTES
        return REFUSALS[state]

    def dealing_price(self, side: Side, now: int) -> Decimal:
        """What a deal on that side gets. The caller has made sure that the instrument is priced."""
        state = self.ticker.state(now)
        if state is not PriceState.PRICED:
            raise UnpricedError(f"{self.symbol}: {state.words}")
        return self.ticker.price(side)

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
            (
                (listing.instrument.base, listing.instrument.quote, listing.ticker)
                for listing in self.listings.values()
                if listing.instrument.base
            ),
            market.conditions,
        )


class Market:
    def __init__(self, terms: Terms, quotes: Iterable[Quote] = (), conditions: Conditions | None = None) -> None:
        validity.check_terms(terms)
        self.terms = terms
        self.zone = zone_named(terms.timezone)
        self.conditions = conditions or Conditions()
        self.tickers: dict[str, list[Ticker]] = {}
        self._shared: dict[tuple[object, ...], Ticker] = {}
        self.tariffs = {name: Tariff(self, name, account_type) for name, account_type in terms.types.items()}
        self.follow_marks(quotes, 0)

    @property
    def feed_is_up(self) -> bool:
        return self.conditions.feed_is_up

    @feed_is_up.setter
    def feed_is_up(self, is_up: bool) -> None:
        self.conditions.feed_is_up = is_up

    @property
    def clock_is_trusted(self) -> bool:
        return self.conditions.clock_is_trusted

    @clock_is_trusted.setter
    def clock_is_trusted(self, is_trusted: bool) -> None:
        """No quote counts meanwhile, so that a move is a gap once the clock is right."""
        if self.conditions.clock_is_trusted and not is_trusted:
            self.withdraw_prices()
        self.conditions.clock_is_trusted = is_trusted

    def share_ticker(self, listing: Listing, markup: Decimal, fixed_spread: Decimal | None) -> Ticker:
        instrument = listing.instrument
        limits = Limits(instrument.halted, listing.quote_age_max, listing.halt_move_percent / 100)
        calendar = (instrument.hours, instrument.holidays, listing.expires)
        key = (listing.symbol, calendar, markup, fixed_spread, limits, listing.halts_apart)
        if key not in self._shared:
            hours = Hours(instrument.hours, instrument.holidays, self.zone)
            self._shared[key] = Ticker(hours, listing.expires, markup, fixed_spread, limits, self.conditions)
            self.tickers.setdefault(listing.symbol, []).append(self._shared[key])
        return self._shared[key]

    def take(self, quote: Quote) -> None:
        self._reach(quote.time)
        for ticker in self.tickers.get(quote.symbol, ()):
            # The log's marks can be ahead of a replica's own quotes.
            if ticker.quote is None or not 0 < quote.seq < ticker.quote.seq:
                ticker.take(quote)

    def restore(self, quotes: Iterable[Quote]) -> None:
        for quote in quotes:
            self._reach(quote.time)
            for ticker in self.tickers.get(quote.symbol, ()):
                ticker.restore(quote)

    def follow_marks(self, marks: Iterable[Quote], seq: int) -> None:
        """The last quotes as execution had them at quote number `seq`. They have the last word on halts and splits."""
        by_symbol: dict[str, list[Quote]] = {}
        for mark in marks:
            self._reach(mark.time)
            by_symbol.setdefault(mark.symbol, []).append(mark)
        for symbol, found in by_symbol.items():
            for ticker in self.tickers.get(symbol, ()):
                ticker.follow_marks(found, seq)

    def _reach(self, time: int) -> None:
        """An owner with a clock sets the time itself. For any other, it is that of the newest quote."""
        if time > self.conditions.now:
            self.conditions.now = time

    def last_quotes(self) -> tuple[Quote, ...]:
        """Oldest first. A symbol has more than one where its hours or its halts differ by account type."""
        quotes = {quote for ticker in self._shared.values() if (quote := ticker.remembered())}
        return tuple(sorted(quotes, key=lambda quote: (quote.seq, quote.symbol, quote.live, quote.cause)))

    def withdraw_prices(self) -> None:
        for ticker in self._shared.values():
            if ticker.live:
                ticker.withdraw(PriceState.QUOTES_MISSED)

    def halted(self) -> set[tuple[str, str]]:
        """Each as its account type and its symbol."""
        return {(name, s) for name, t in self.tariffs.items() for s, each in t.listings.items() if each.ticker.halted}

    def states(self, now: int) -> dict[str, PriceState]:
        """By symbol. Where account types differ it is the one that most needs looking at."""
        return {s: max((t.state(now) for t in tickers), key=_concern) for s, tickers in self.tickers.items()}

    def unpriced(self, now: int) -> dict[str, PriceState]:
        """The cause for each instrument that is within its hours and cannot be dealt."""
        return {symbol: state for symbol, state in self.states(now).items() if state.reason and state.is_within_hours}

    def under(self, terms: Terms) -> "Market":
        """The same prices under other terms."""
        market = Market(terms, (), self.conditions)
        carried: set[Ticker] = set()
        for name in sorted(self.tariffs.keys() & market.tariffs.keys()):
            for symbol, listing in market.tariffs[name].listings.items():
                old, new = self.tariffs[name].listings.get(symbol), listing.ticker
                if old and new not in carried and (old.ticker.is_broken or new.halted):
                    carried.add(new)
                    new.passed_over = old.ticker.passed_over
                    if quote := old.ticker.remembered():
                        new.adopt(quote)
        for quote in self.last_quotes():
            for ticker in market.tickers.get(quote.symbol, ()):
                if ticker not in carried or ticker.quote is None:
                    ticker.restore(quote)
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

    def check_routes_outlast(self, before: "Market", currencies: Collection[str], now: int) -> None:
        """No change may end the last route into an account currency while an account or an instrument needs it."""
        for name in sorted(self.tariffs.keys() & before.tariffs.keys()):
            tariff, old = self.tariffs[name], before.tariffs[name].rates
            needed_until = dict.fromkeys(currencies, NEVER)
            for listing in tariff.listings.values():
                for source in filter(None, (listing.instrument.quote, listing.instrument.base)):
                    needed_until[source] = max(needed_until.get(source, 0), listing.expires)
            for source, target in product(sorted(needed_until), sorted(currencies)):
                ends = max(now, tariff.rates.lasts_until(source, target))
                if ends < min(needed_until[source], old.lasts_until(source, target)):
                    raise InputError(
                        f"that would end the last conversion route from {source} to {target}; "
                        f"list another first, or delist what needs it"
                    )


def _concern(state: PriceState) -> int:
    return {Reason.MARKET_CLOSED: 0, None: 1, Reason.HALTED: 2}.get(state.reason, 3)


def zone_named(name: str) -> dt.tzinfo:
    if name.upper() == "UTC":
        return dt.UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"timezone: unknown zone {name!r}; {nearest(name, sorted(available_timezones()))}") from None
