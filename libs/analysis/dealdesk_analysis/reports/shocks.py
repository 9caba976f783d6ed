"""Parses a price shock: EURUSD=-5%, EURUSD=1.05, or CHF=+20% for every pair that has the currency."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal

from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.decimals import ONE
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_proto.terms import Terms

FACTOR_MAX = 1_000

_SHOCK = re.compile(r"\s*([^=]+?)\s*=\s*([-+]?)\s*(\d{1,12}(?:[.,]\d{1,12})?|[.,]\d{1,12})\s*(%?)\s*", re.ASCII)


def read_shocks(texts: Iterable[str], terms: Terms, mids: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """Gives the factor for each instrument that moves. An instrument's own move overrules its currencies'."""
    symbols = {symbol.upper(): symbol for symbol in terms.instruments}
    pairs = {s: (main_currency(i.base), main_currency(i.quote)) for s, i in terms.instruments.items() if i.base}
    currencies = {currency for pair in pairs.values() for currency in pair}
    moves: dict[str, Decimal] = {}
    for text in texts:
        found = _SHOCK.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
        if not found or (found[2] and not found[4]):
            raise InputError(f"{text[:60]!r}: write a move as EURUSD=-5%, or a new price as EURUSD=1.05")
        given = found[1].upper()
        name = symbols.get(given) or symbols.get(given.replace("/", "")) or main_currency(given)
        if name not in terms.instruments and name not in currencies:
            raise InputError(
                f"unknown instrument {found[1][:40]!r}; {nearest(given, [*terms.instruments, *currencies])}"
            )
        if name in moves:
            raise InputError(f"{name} is moved twice")
        if name in terms.instruments and name not in mids:
            raise InputError(f"{name} has had no price yet")
        if not (found[4] or name in mids):
            raise InputError(f"{text!r}: a currency moves by a percentage, as in {name}=-5%")
        number = Decimal(found[2] + found[3].replace(",", "."))
        moves[name] = ONE + number / 100 if found[4] else number / mids[name]
        if not ONE / FACTOR_MAX <= moves[name] <= FACTOR_MAX:
            raise InputError(f"{text!r}: a price can fall by 99.9% at most, or rise {FACTOR_MAX} times")
    if not moves:
        raise InputError("name at least one move, such as EURUSD=-5%")
    through_currencies = {
        symbol: moves.get(base, ONE) / moves.get(quote, ONE)
        for symbol, (base, quote) in pairs.items()
        if symbol in mids and (base in moves or quote in moves)
    }
    return through_currencies | {name: factor for name, factor in moves.items() if name in terms.instruments}
