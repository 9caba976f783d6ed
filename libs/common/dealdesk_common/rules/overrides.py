"""Builds patches that change an instrument for every client, even in account types that override it."""

from collections.abc import Callable, Collection
from typing import Any

from dealdesk_common.base.typed import plain
from dealdesk_common.rules.market import Market
from dealdesk_proto.terms import Instrument, Patch


def for_every_type(market: Market, symbols: Collection[str], change: Callable[[Instrument], dict[str, Any]]) -> Patch:
    """Builds the patch. `change` returns the new keys, given the instrument as one account type has it."""
    instruments = market.terms.instruments
    patch: Patch = {"instruments": {symbol: change(instruments[symbol]) for symbol in symbols}}
    for name, group in market.groups.items():
        overrides = group.terms.instruments
        for symbol in symbols:
            overridden = overrides.get("*", {}) | overrides.get(symbol, {})
            if keys := {k: v for k, v in change(group.specs[symbol].instrument).items() if k in overridden}:
                patch.setdefault("types", {}).setdefault(name, {"instruments": {}})["instruments"][symbol] = keys
    return dict(plain(patch))


def halting(market: Market, symbol: str, *, halted: bool) -> Patch:
    return for_every_type(market, [symbol], lambda _: {"halted": halted})
