"""Emergency measures as changes of terms. Each reaches the account types that override the instrument too. Pure."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, Literal

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.overrides import for_every_type
from dealdesk_proto.terms import Instrument, Patch
from dealdesk_proto.values import ratio_of

Measure = Literal["halt", "resume", "close_only", "reopen", "widen_spread", "raise_margin", "cap_leverage"]

_SWITCHES = {
    "halt": {"halted": True},
    "resume": {"halted": False},
    "close_only": {"close_only": True},
    "reopen": {"close_only": False},
}


def _wider(instrument: Instrument, points: Decimal) -> dict[str, Any]:
    """Widens the spread by `points` on each side. A fixed spread is measured from the bid, so it grows by both."""
    keys = {"markup": max(0, instrument.markup + int(points))}
    if instrument.fixed_spread is not None:
        keys["fixed_spread"] = max(0, instrument.fixed_spread + 2 * (keys["markup"] - instrument.markup))
    return keys


def _dearer(instrument: Instrument, times: Decimal) -> dict[str, Any]:
    return {key: getattr(instrument, key) * times for key in ("margin_factor_long", "margin_factor_short")}


def _capped(instrument: Instrument, leverage: Decimal) -> dict[str, Any]:
    return {"max_leverage": ratio_of(min(leverage, instrument.max_leverage or leverage))}


_SIZED: dict[str, tuple[Callable[[Instrument, Decimal], dict[str, Any]], str]] = {
    "widen_spread": (_wider, "a whole number of points for each side; a negative one narrows again"),
    "raise_margin": (_dearer, "how many times as much margin, such as 2; 0.5 undoes that"),
    "cap_leverage": (_capped, "the highest leverage, such as 30"),
}


def patch_for(market: Market, measure: Measure, symbols: list[str], value: Decimal | None) -> Patch:
    """Builds the measure's patch for the symbols, or for every instrument if none is named."""
    instruments = market.terms.instruments
    for symbol in symbols:
        if symbol not in instruments:
            raise InputError(f"symbols: there is no {symbol}; {nearest(symbol, instruments)}")
    if measure == "cap_leverage":
        _check_leverage_counts(market, symbols)
    return for_every_type(market, symbols or instruments, _change(measure, value))


def _check_leverage_counts(market: Market, symbols: list[str]) -> None:
    """A dealer who names an instrument must not believe that a cap has raised its margin when it has not."""
    for symbol in symbols:
        held = (group.specs[symbol].instrument for group in market.groups.values())
        if market.groups and all(each.initial_margin or each.maintenance_margin for each in held):
            raise InputError(f"symbols: {symbol} has margin per lot, which no leverage changes; raise its margin")


def _change(measure: Measure, value: Decimal | None) -> Callable[[Instrument], dict[str, Any]]:
    if measure in _SWITCHES:
        return lambda _: _SWITCHES[measure]
    change, meaning = _SIZED[measure]
    if not value or (value < 0 and change is not _wider) or (value % 1 and change is _wider):
        raise InputError(f"value: {meaning}")
    return lambda instrument: change(instrument, value)
