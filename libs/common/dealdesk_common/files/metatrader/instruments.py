"""Turns MT4's symbols into our instrument list, and names each setting that has no equivalent."""

import re
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from itertools import groupby
from typing import Any, NamedTuple

from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import SECOND, WEEKDAYS, moment_of
from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.files.metatrader.symbols_raw import Mode, Sessions, SwapType, Symbol, Trading
from dealdesk_common.rules import validity
from dealdesk_proto.terms import Instrument

_DAY = 1_440  # minutes
_MAJORS = frozenset({"USD", "EUR", "JPY", "GBP", "CAD", "CHF"})  # as ESMA has them
_CLASSES = {
    "XAU": "gold",
    **dict.fromkeys(("XAG", "XPT", "XPD", "XTI", "XBR", "XNG"), "commodity"),
    **dict.fromkeys(("BTC", "ETH", "LTC", "XRP", "BCH", "SOL", "ADA"), "crypto"),
}
_EXECUTIONS = {0: "request", 1: "instant", 2: "market"}
# Fields that have no equivalent whenever they are set, each with what happens here.
_LOST = {
    "long_only": ("long only", "clients can also sell short"),
    "source": ("source of quotes", "each instrument needs its own quotes from a provider"),
    "starts": ("start of trading", "it trades as soon as it is listed"),
    "spread_balance": ("spread balance", "a markup moves the bid and the ask alike"),
    "filter_limit": ("automatic filter limit", "set spike_filter in points"),
    "filter_smoothing": ("smoothing of quotes", "quotes are taken as they come"),
    "quotes_delay": ("delay of quotes after opening", "the first quote of a session is used"),
    "instant_volume_max": ("largest volume for instant execution", "every volume has the same execution"),
    "strong_hedging": ("strong hedged margin", "the nearest is the account type's locking_needs_margin"),
    "variation_margin": ("variation margin", "profit stays on a position until it closes"),
}


class Unmatched(NamedTuple):
    symbol: str
    setting: str
    outcome: str


class InstrumentList(NamedTuple):
    instruments: dict[str, dict[str, Any]]  # each one's keys, as plain values
    unmatched: list[Unmatched]
    left_out: dict[str, str]  # with the reason
    added: list[str]  # pairs that only convert a currency

    def rows(self) -> Iterator[list[object]]:
        """The instrument list as a table, with its headings first."""
        columns = [key for key in Instrument.__struct_fields__ if any(key in k for k in self.instruments.values())]
        yield ["symbol", *columns]
        for symbol, keys in self.instruments.items():
            cells = (keys.get(column) for column in columns)
            yield [symbol, *("; ".join(map(str, cell)) if isinstance(cell, list) else cell for cell in cells)]


def instrument_list_of(symbols: Sequence[Symbol], *, as_leverage: bool = False) -> InstrumentList:
    """With `as_leverage`, a margin in percent of the price becomes a cap on leverage, which the account may lower."""
    converted = InstrumentList({}, [], {}, [])
    names: set[str] = set()
    for symbol in symbols:
        try:
            validity.check_name(symbol.name, "name")
            if symbol.name.casefold() in names:
                raise InputError("an earlier symbol has the same name")
            conversion = _Conversion(symbol, as_leverage)
            keys = plain({key: _shortest(value) for key, value in conversion.keys.items() if value is not None})
            instrument = read_as(Instrument, keys, symbol.name)
            validity.check_instrument(instrument, symbol.name)
            validity.check_hedged_margin(instrument, symbol.name)
        except InputError as error:
            converted.left_out[symbol.name] = str(error).removeprefix(f"{symbol.name}.")
            continue
        names.add(symbol.name.casefold())
        converted.instruments[symbol.name] = keys
        converted.unmatched.extend(conversion.unmatched)
    _add_conversion_pairs(converted)
    return converted


def _add_conversion_pairs(converted: InstrumentList) -> None:
    """A desk refuses a currency that it cannot convert, where MetaTrader's server may hide the pair from clients."""
    listed = converted.instruments.values()
    pairs = [{keys["base"], keys["quote"]} for keys in listed if "base" in keys]
    used = {main_currency(keys[key]) for keys in listed for key in ("base", "quote") if key in keys}
    for currency in sorted(used - {"USD"}):
        if {currency, "USD"} not in pairs:
            is_base = currency in ("EUR", "GBP", "AUD", "NZD", *_CLASSES)
            base, quote = (currency, "USD") if is_base else ("USD", currency)
            name = base + quote + ".rate" * (base + quote in map(str.upper, converted.instruments))
            keys = {"base": base, "quote": quote, "digits": 5, "asset_class": _class_of(base, quote)}
            converted.instruments[name] = keys | {"description": f"Converts {currency}", "close_only": True}
            converted.added.append(name)


def _shortest(value: Any) -> Any:
    """A divider of 6.666666666666667 means 15%, so quotients are cut to 12 digits."""
    return Decimal(f"{value.normalize(Context(prec=12)):f}") if isinstance(value, Decimal) else value


def _class_of(base: str, quote: str) -> str:
    return _CLASSES.get(base) or ("fx_major" if {base, quote} <= _MAJORS else "fx_minor")


class _Conversion:
    def __init__(self, symbol: Symbol, as_leverage: bool) -> None:
        self.symbol = symbol
        self.unmatched: list[Unmatched] = []
        self.keys: dict[str, Any] = {
            "description": symbol.description or None,
            "digits": symbol.digits,
            "stops_level": symbol.stops_level,
            "freeze_level": symbol.freeze_level,
            "fixed_spread": symbol.spread or None,
            "execution": _EXECUTIONS.get(symbol.execution),
            "pending_life": None if symbol.order_life == 1 else "day",
            "close_only": symbol.trading == Trading.CLOSE_ONLY or None,
            "halted": symbol.trading == Trading.NONE or not symbol.trade_sessions or None,
            "hours": hours_of(symbol.trade_sessions) or None,
            "expires": f"{moment_of(symbol.expires * SECOND):%Y-%m-%d %H:%M:%S}" if symbol.expires > 0 else None,
            "spike_filter": symbol.filter_points or None,
        }
        self._contract()
        self._margin(as_leverage)
        self._swaps()
        for field, (setting, outcome) in _LOST.items():
            if getattr(symbol, field):
                self._lose(setting, outcome)
        if symbol.quote_sessions != symbol.trade_sessions:
            self._lose("quote sessions apart from trade sessions", "quotes outside the trading hours are dropped")
        if symbol.order_life == 0:
            self._lose("stops that end with the day", "pending orders end with the day, but stops stay")

    def _lose(self, setting: str, outcome: str) -> None:
        self.unmatched.append(Unmatched(self.symbol.name, setting, outcome))

    def _tick_ratio(self) -> Decimal:
        if self.symbol.tick_value <= 0 or self.symbol.tick_size <= 0:
            raise InputError("its mode needs a tick value and a tick size, and it lacks one")
        return self.symbol.tick_value / self.symbol.tick_size

    def _contract(self) -> None:
        symbol = self.symbol
        if symbol.profit_mode not in (Mode.FOREX, Mode.CFD, Mode.FUTURES):
            raise InputError(f"profit mode {symbol.profit_mode} is not known")
        # MT4 takes a pair's currencies from the first six letters of its name.
        pair = re.match(r"([A-Z]{3})([A-Z]{3})", symbol.name.upper()) if symbol.profit_mode == Mode.FOREX else None
        if pair and symbol.currency.upper() in pair.groups():
            self.keys |= {"base": pair[1], "quote": pair[2], "asset_class": _class_of(pair[1], pair[2])}
        else:
            self.keys["quote"] = symbol.currency.upper()
            if symbol.profit_mode == Mode.FOREX:
                self._lose("forex profit under a name that is no pair", "profit is in the symbol's currency; check it")
        # A futures lot earns the tick value for each tick, whatever its stated contract size.
        size = self._tick_ratio() if symbol.profit_mode == Mode.FUTURES else symbol.contract_size
        if size <= 0:
            raise InputError("it has no contract size")
        self.keys["contract_size"] = size
        point = Decimal(1).scaleb(-symbol.digits)
        if symbol.profit_mode != Mode.FOREX and symbol.tick_size > point:
            if symbol.tick_size % point:
                self._lose("tick size that is no whole number of points", "levels may be at any point")
            else:
                self.keys["tick_size"] = symbol.tick_size

    def _margin(self, as_leverage: bool) -> None:
        symbol, mode = self.symbol, self.symbol.margin_mode
        if mode not in list(Mode):
            raise InputError(f"margin mode {mode} is not known")
        if symbol.margin_divider <= 0 or symbol.contract_size <= 0:
            raise InputError("it has no margin divider or no contract size")
        lot = symbol.initial_margin or symbol.contract_size  # what the hedged margin is a part of
        percent = symbol.hedged_margin * 100 / lot
        self.keys["hedged_margin"] = min(percent, Decimal(validity.HEDGED_MARGIN_MAX))
        if percent > validity.HEDGED_MARGIN_MAX:
            self._lose("hedged margin above two lots", f"it is {validity.HEDGED_MARGIN_MAX} percent")
        is_forex = mode == Mode.FOREX
        if is_forex and "base" not in self.keys:
            self._lose("forex margin for what is not a pair", "margin follows the price, so check it")
        elif (symbol.margin_currency or symbol.currency).upper() != self.keys["base" if is_forex else "quote"]:
            self._lose("margin in another currency", "margin is worked out in the instrument's own, so check it")
        follows_leverage = mode in (Mode.FOREX, Mode.CFD_WITH_LEVERAGE)
        if symbol.initial_margin and not follows_leverage:
            self.keys["initial_margin"] = symbol.initial_margin / symbol.margin_divider
            self.keys["maintenance_margin"] = symbol.maintenance_margin / symbol.margin_divider or None
            return
        if mode == Mode.FUTURES:
            self._lose("futures margin of 0", "margin follows the price and the account's leverage")
            return
        if symbol.initial_margin and not is_forex:
            self._lose("initial margin divided by leverage", "margin follows the price and the account's leverage")
        elif symbol.maintenance_margin not in (0, lot):
            self._lose("maintenance margin beside a margin by formula", "positions hold what opening them needed")
        units = lot if is_forex else symbol.contract_size * (self._tick_ratio() if mode == Mode.INDEX else 1)
        factor = _shortest(units / self.keys["contract_size"] / symbol.margin_divider)
        if not follows_leverage:
            # MT4 ignores the account's leverage here. A cap of 1:1 does the same, and the factor is then the share.
            leverage = (1 / factor).quantize(Decimal("0.01"))
            if as_leverage and 1 <= leverage <= 10_000:
                self.keys["max_leverage"] = leverage
                factor = _shortest(factor * leverage)
            else:
                self.keys["max_leverage"] = 1
        if factor != 1:
            self.keys["margin_factor_long"] = self.keys["margin_factor_short"] = factor

    def _swaps(self) -> None:
        symbol = self.symbol
        if symbol.triple_swap_day in range(1, 6):
            self.keys["triple_swap_day"] = WEEKDAYS[symbol.triple_swap_day - 1]
        else:  # MT4 has no rollover at the weekend, so such a day never comes.
            self.keys["swap_days"] = [1, 1, 1, 1, 1, 0, 0]
        if not symbol.has_swaps:
            if symbol.swap_long or symbol.swap_short:
                self._lose("swap rates that are switched off", "the swaps are 0")
            return
        paid_in = {
            SwapType.BASE_CURRENCY.value: self.keys.get("base", self.keys["quote"]),
            SwapType.MARGIN_CURRENCY.value: symbol.margin_currency.upper(),
        }
        if symbol.swap_type == SwapType.INTEREST:
            self.keys["swap_mode"] = "percent"
            if symbol.swap_at_open_price:
                self._lose("interest on the open price", "interest is on each night's price")
        elif paid_in.get(symbol.swap_type) == self.keys["quote"]:
            self.keys["swap_mode"] = "money"
        elif symbol.swap_type != SwapType.POINTS:
            if symbol.swap_long or symbol.swap_short:
                self._lose("swap in a currency other than the quote's", "the swaps are 0 until you enter them")
            return
        self.keys |= {"swap_long": symbol.swap_long, "swap_short": symbol.swap_short}


def hours_of(sessions: Sessions) -> list[str]:
    """Joins sessions that touch, and names a run of days with the same hours once. Empty means always."""
    spans: list[list[int]] = []
    for start, end in sessions:
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(end, spans[-1][1])
        else:
            spans.append([start, end])
    if spans == [[0, 7 * _DAY]]:
        return []

    def day(minute: int) -> str:
        return WEEKDAYS[(minute // _DAY - 1) % 7]

    def clock(minute: int) -> str:
        return f"{minute % _DAY // 60:02}:{minute % 60:02}"

    hours = [(a, f"{day(a)} {clock(a)}-{day(b)} {clock(b)}") for a, b in spans if b - a >= _DAY]
    daily = sorted((start % _DAY, end - start, start) for start, end in spans if end - start < _DAY)
    # Within a run of days, the day's number less its place in the order stays the same.
    for (_, length, _), run in groupby(enumerate(daily), lambda each: (*each[1][:2], each[1][2] // _DAY - each[0])):
        starts = [start for _, (_, _, start) in run]
        days = day(starts[0]) + (f"-{day(starts[-1])}" if starts[1:] else "")
        hours.append((starts[0], f"{days} {clock(starts[0])}-{clock(starts[0] + length)}"))
    return [text for _, text in sorted(hours)]
