"""Finds our instrument for each of a file's symbols, or assumes a usual one when there are no terms."""

import re
from collections.abc import Collection, Sequence
from decimal import Context, Decimal
from statistics import median_low

from dealdesk_common.files.metatrader.export import ClosedTrade, Deal, OpenPosition, matching_symbol
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Position

_CURRENCIES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|ZAR|MXN|BRL|CLP|SGD|HKD|CNH|CNY|INR|KRW|THB|"
    "TWD|ILS|SAR|AED"
)
_METALS = {"XAU": 100, "XAG": 5_000, "XPT": 100, "XPD": 100}  # ounces in a lot
_PAIR = re.compile(rf"[^A-Z]?({_CURRENCIES}|{'|'.join(_METALS)})/?({_CURRENCIES})")
_SUFFIX = re.compile(r"[._#+-][A-Za-z]{0,5}|[a-z]{1,5}")
_ROUND_WITHIN = Decimal("0.005")


def our_symbol(written: str, symbols: Collection[str]) -> str | None:
    """The same name, or else the name without a broker's suffix, as EURUSD for EURUSD.pro or EURUSDm."""
    if found := matching_symbol(written, symbols):
        return found
    for end in range(len(written) - 1, 2, -1):
        # In lower case, only a pair's name shows where it ends.
        may_end = _SUFFIX.fullmatch(written, end) and (
            not written[end - 1 : end + 1].islower() or _is_cut(written, end)
        )
        if may_end and (found := matching_symbol(written[:end], symbols)):
            return found
    return None


def _is_cut(written: str, end: int) -> bool:
    return not written[end].isalpha() or _PAIR.fullmatch(written[:end].upper()) is not None


def last_price(deal: Deal) -> Decimal | None:
    """The price at which the file's profit was worked out."""
    if isinstance(deal, ClosedTrade):
        return deal.close_price
    return deal.market_price if isinstance(deal, OpenPosition) else None


def position_of(deal: Deal, symbol: str, contract_size: Decimal) -> Position:
    units = deal.lots * contract_size
    return Position(deal.ticket, symbol, deal.side, deal.lots, units, deal.open_price, deal.open_price, 0)


def rounded_size(size: Decimal) -> Decimal:
    """The nearest figure that a contract size could be, which has two digits and then zeros."""
    return Decimal(f"{size.normalize(Context(prec=2)):f}")


def assumed(written: str, deals: Sequence[Deal], currency: str) -> Instrument | None:
    """A pair has the usual lot. Anything else has the size that its profits imply, if that is a round number."""
    if (pair := _PAIR.match(written.upper())) and pair[1] != pair[2]:
        return Instrument(base=pair[1], quote=pair[2], digits=10, contract_size=Decimal(_METALS.get(pair[1], 100_000)))
    moves = [(deal, (last_price(deal) or deal.open_price) - deal.open_price) for deal in deals]
    sizes = [abs(deal.profit / move / deal.lots) for deal, move in moves if deal.profit and move and deal.lots]
    if sizes and abs(rounded_size(size := median_low(sizes)) / size - 1) < _ROUND_WITHIN:
        # Two digits would fit nearly any rate of exchange, so only one is believed.
        is_round = len(rounded_size(size).normalize().as_tuple().digits) == 1 or rounded_size(size) == 25
        return Instrument(quote=currency, digits=10, contract_size=rounded_size(size)) if is_round else None
    return None
