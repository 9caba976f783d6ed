"""The terms made ready for use, with the current prices.

A `Market` has a `Group` for each account type, and that has a `SymbolSpec` for each instrument with the type's
overrides applied. Making a `Market` checks the terms and raises InputError naming the key at fault.
"""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from itertools import product
from zoneinfo import ZoneInfo, available_timezones

from mypy_extensions import mypyc_attr

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import NEVER, add_working_days, instant, micros, moment_of, span
from dealdesk_common.base.zones import NEW_YORK_CLOSE, NewYorkClose
from dealdesk_common.rules import nights, validity
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.last_quote import LastQuote, Limits
from dealdesk_common.rules.patches import merge, patched
from dealdesk_common.rules.pricing import REFUSALS, Conditions, PriceState, UnpricedError
from dealdesk_common.rules.rates import Rates
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import AccountType, Instrument, Terms
from dealdesk_proto.values import Quote, Side

SHARE_HALT_MOVE_PERCENT = Decimal(30)

_NO_CAP = 10**9


@mypyc_attr(serializable=True)  # so that `copy` works on the compiled class too
class SymbolSpec:
    def __init__(self, market: "Market", terms: AccountType, symbol: str, instrument: Instrument) -> None:
        self.symbol = symbol
        self.instrument = instrument
        self.point = Decimal(1).scaleb(-instrument.digits)
        self.tick = instrument.tick_size or self.point  # levels are multiples of it
        self.execution = instrument.execution or terms.execution
        self.stops_distance = max(instrument.stops_level, 1) * self.point
        self.freeze_distance = instrument.freeze_level * self.point
        percent = instrument.halt_move_percent
        if percent is None:
            percent = SHARE_HALT_MOVE_PERCENT if instrument.asset_class == "share" else Decimal(0)
        self.halt_move_percent = percent
        # A type with a switch of its own keeps a last quote of its own, so that it keeps its price when it is resumed.
        self.halts_apart = any("halted" in terms.instruments.get(key, ()) for key in ("*", symbol))
        self.gap_distance = terms.gap_min_points * self.point
        self.quote_age_max = NEVER if terms.max_quote_age is None else span(terms.max_quote_age)
        by_class = terms.leverage_by_class.get(instrument.asset_class or "")
        self.leverage_cap = min(cap or _NO_CAP for cap in (instrument.max_leverage, terms.max_leverage, by_class))
        self.lacks_class = bool(terms.leverage_by_class) and by_class is None
        self.expires = self.close_only_from = NEVER
        if instrument.expires:
            self.expires = micros(instrument.expires, market.zone)
            local = moment_of(self.expires, market.zone)
            closed = nights.closed_days(instrument)
            self.close_only_from = instant(add_working_days(local.date(), -1, closed), market.zone, local.time())
        fixed = instrument.fixed_spread if terms.spread == "fixed" else None
        markup = (terms.markup + instrument.markup) * self.point
        self.last_quote = market.share_last_quote(self, markup, None if fixed is None else fixed * self.point)
        self.day_orders = instrument.pending_life == "day" or (
            terms.day_orders_unless_round_the_clock and not self.last_quote.hours.round_the_clock
        )

    def state(self, now: int) -> PriceState:
        return self.last_quote.state(now)

    def unpriced(self, now: int, *, despite_halt: bool = False) -> Reason | None:
        """The reason for refusing a request on this instrument now, or None if it has a usable price."""
        state = self.last_quote.state(now)
        if despite_halt and state is PriceState.HALTED:
            return None if self.last_quote.quote else Reason.OFF_QUOTES
        return REFUSALS[state]

    def dealing_price(self, side: Side, now: int) -> Decimal:
        """The price for a deal on that side. The caller must have checked that the instrument is priced."""
        state = self.last_quote.state(now)
        if state is not PriceState.PRICED:
            raise UnpricedError(f"{self.symbol}: {state.words}")
        return self.last_quote.price(side)

    def is_close_only(self, now: int) -> bool:
        return self.instrument.close_only or now >= self.close_only_from


class Group:
    def __init__(self, market: "Market", name: str, terms: AccountType) -> None:
        validity.check_type(terms, f"types.{name}", market.terms)
        self.name = name
        self.terms = terms
        self.is_netting = terms.positions == "netting"
        self.queue_time_max = span(terms.queue_seconds)
        self.specs: dict[str, SymbolSpec] = {}
        for symbol, instrument in market.terms.instruments.items():
            where = f"instruments.{symbol}"
            if overrides := merge(terms.instruments.get("*", {}), terms.instruments.get(symbol, {})):
                where = f"types.{name}.instruments.{symbol if symbol in terms.instruments else '*'}"
                instrument = patched(instrument, overrides, where)
                validity.check_instrument(instrument, where)
            try:
                self.specs[symbol] = SymbolSpec(market, terms, symbol, instrument)
            except InputError as error:
                raise InputError(f"{where}.hours: {error}") from error
        # A type rolls over at a weekend only if one of its instruments charges then.
        weeks = {spec.instrument.swap_days or () for spec in self.specs.values()}
        self.rollover_weekdays = nights.WORKING_WEEKDAYS.union([d for week in weeks for d, n in enumerate(week) if n])
        self.rates = Rates(
            [
                (spec.instrument.base, spec.instrument.quote, spec.last_quote)
                for spec in self.specs.values()
                if spec.instrument.base
            ],
            market.conditions,
        )


class Market:
    def __init__(self, terms: Terms, quotes: Iterable[Quote] = (), conditions: Conditions | None = None) -> None:
        validity.check_terms(terms)
        self.terms = terms
        self.zone = zone_named(terms.timezone)
        self.conditions = conditions or Conditions()
        self.shared_last_quotes: dict[str, list[LastQuote]] = {}
        self._shared: dict[tuple[object, ...], LastQuote] = {}
        self.groups = {name: Group(self, name, account_type) for name, account_type in terms.types.items()}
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
        """No quote is accepted while the clock is in doubt, so any move in that time is treated as a gap."""
        if self.conditions.clock_is_trusted and not is_trusted:
            self.withdraw_prices()
        self.conditions.clock_is_trusted = is_trusted

    def share_last_quote(self, spec: SymbolSpec, markup: Decimal, fixed_spread: Decimal | None) -> LastQuote:
        instrument = spec.instrument
        limits = Limits(instrument.halted, spec.quote_age_max, spec.halt_move_percent / 100)
        calendar = (instrument.hours, instrument.holidays, spec.expires)
        key = (spec.symbol, calendar, markup, fixed_spread, limits, spec.halts_apart)
        if key not in self._shared:
            hours = Hours(instrument.hours, instrument.holidays, self.zone)
            self._shared[key] = LastQuote(hours, spec.expires, markup, fixed_spread, limits, self.conditions)
            self.shared_last_quotes.setdefault(spec.symbol, []).append(self._shared[key])
        return self._shared[key]

    def take(self, quote: Quote) -> None:
        self._reach(quote.time)
        for last_quote in self.shared_last_quotes.get(quote.symbol, ()):
            # The log's marks can be ahead of a replica's own quotes.
            if last_quote.quote is None or not 0 < quote.seq < last_quote.quote.seq:
                last_quote.take(quote)

    def restore(self, quotes: Iterable[Quote]) -> None:
        for quote in quotes:
            self._reach(quote.time)
            for last_quote in self.shared_last_quotes.get(quote.symbol, ()):
                last_quote.restore(quote)

    def follow_marks(self, marks: Iterable[Quote], seq: int) -> None:
        """Aligns with execution's last quotes as of quote number `seq`, which are the authority on halts and splits."""
        by_symbol: dict[str, list[Quote]] = {}
        for mark in marks:
            self._reach(mark.time)
            by_symbol.setdefault(mark.symbol, []).append(mark)
        for symbol, found in by_symbol.items():
            for last_quote in self.shared_last_quotes.get(symbol, ()):
                last_quote.follow_marks(found, seq)

    def _reach(self, time: int) -> None:
        """A caller with a clock sets the market's time itself. Otherwise it follows the newest quote."""
        if time > self.conditions.now:
            self.conditions.now = time

    def last_quotes(self) -> tuple[Quote, ...]:
        """The quotes to remember, oldest first. A symbol has several if its hours or halts differ between groups."""
        quotes = {quote for last_quote in self._shared.values() if (quote := last_quote.remembered())}
        return tuple(sorted(quotes, key=lambda quote: (quote.seq, quote.symbol, quote.live, quote.cause)))

    def withdraw_prices(self) -> None:
        for last_quote in self._shared.values():
            if last_quote.live:
                last_quote.withdraw(PriceState.QUOTES_MISSED)

    def halted(self) -> set[tuple[str, str]]:
        """The halted instruments, as pairs of account type and symbol."""
        return {(name, s) for name, t in self.groups.items() for s, each in t.specs.items() if each.last_quote.halted}

    def states(self, now: int) -> dict[str, PriceState]:
        """Each symbol's price state. Where groups differ, it is the state that most needs attention."""
        return {
            s: max((t.state(now) for t in shared_last_quotes), key=_concern)
            for s, shared_last_quotes in self.shared_last_quotes.items()
        }

    def unpriced(self, now: int) -> dict[str, PriceState]:
        """The cause for each instrument that is within its hours and cannot be dealt."""
        return {symbol: state for symbol, state in self.states(now).items() if state.reason and state.is_within_hours}

    def under(self, terms: Terms) -> "Market":
        """A new market with other terms and the same prices."""
        market = Market(terms, (), self.conditions)
        carried: set[LastQuote] = set()
        for name in sorted(self.groups.keys() & market.groups.keys()):
            for symbol, spec in market.groups[name].specs.items():
                old, new = self.groups[name].specs.get(symbol), spec.last_quote
                if old and new not in carried and (old.last_quote.is_broken or new.halted):
                    carried.add(new)
                    new.passed_over = old.last_quote.passed_over
                    if quote := old.last_quote.remembered():
                        new.adopt(quote)
        for quote in self.last_quotes():
            for last_quote in market.shared_last_quotes.get(quote.symbol, ()):
                if last_quote not in carried or last_quote.quote is None:
                    last_quote.restore(quote)
        return market

    def check_hedged_margins(self, before: "Market | None" = None) -> None:
        """Checks each type's figures, except those that it had `before`."""
        for instrument, place in self._changed(lambda each: each.hedged_margin, before):
            validity.check_hedged_margin(instrument, place)

    def check_triple_swap_days(self, before: "Market | None" = None) -> None:
        """Checks each type's days, except those that it had `before`."""
        for instrument, place in self._changed(lambda each: each.triple_swap_day, before):
            nights.check_triple_swap_day(instrument, place)

    def _changed(
        self, term_of: Callable[[Instrument], object], before: "Market | None"
    ) -> Iterator[tuple[Instrument, str]]:
        """Each type's instruments in which a term is new since `before`, with the table that sets it."""
        for name, group in self.groups.items():
            known = before.groups[name].specs if before and name in before.groups else {}
            for symbol, spec in group.specs.items():
                value = term_of(spec.instrument)
                if symbol not in known or term_of(known[symbol].instrument) != value:
                    owner = "" if value == term_of(self.terms.instruments[symbol]) else f"types.{name}."
                    yield spec.instrument, f"{owner}instruments.{symbol}"

    def check_conversion_routes(self) -> None:
        """Checks that every instrument's amounts can be converted into every account currency.

        A live desk needs that.
        """
        for group in self.groups.values():
            for currency in self.terms.currencies:
                for symbol, spec in group.specs.items():
                    for source in filter(None, (spec.instrument.quote, spec.instrument.base)):
                        if not group.rates.routes(source, currency):
                            raise InputError(
                                f"instruments.{symbol}: no conversion route from {source} to the account currency "
                                f"{currency}; list their pair, or a pair of each with USD"
                            )

    def check_routes_outlast(self, before: "Market", currencies: Collection[str], now: int) -> None:
        """Refuses terms that end the last conversion route that an account or an instrument still needs."""
        for name in sorted(self.groups.keys() & before.groups.keys()):
            group, old = self.groups[name], before.groups[name].rates
            needed_until = dict.fromkeys(currencies, NEVER)
            for spec in group.specs.values():
                for source in filter(None, (spec.instrument.quote, spec.instrument.base)):
                    needed_until[source] = max(needed_until.get(source, 0), spec.expires)
            for source, target in product(sorted(needed_until), sorted(currencies)):
                ends = max(now, group.rates.lasts_until(source, target))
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
    if name.upper() == NEW_YORK_CLOSE:
        return NewYorkClose()
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = [NEW_YORK_CLOSE, *sorted(available_timezones())]
        raise InputError(f"timezone: unknown zone {name!r}; {nearest(name, known)}") from None
