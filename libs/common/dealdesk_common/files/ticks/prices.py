"""Parses the prices in tick files, with either decimal mark and without the noise that floats leave."""

import re
import struct
from collections.abc import Iterable
from decimal import Context, Decimal

from dealdesk_common.base.decimals import is_sane

SIGNIFICANT_DIGITS_MAX = 12  # more are the noise of a binary float
KNOWN_MAX = 50_000

_NUMBER = re.compile(r"[+-]?\d[\d.,]{0,40}([eE][+-]?\d\d?)?", re.ASCII)
_GAPS = re.compile(r"[\s'\u2019]")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_GAPS.sub("", text)) is not None


def decimal_mark_of(cells: Iterable[str]) -> str:
    """The decimal mark of a file: whichever of comma and point comes last in most of the cells."""
    votes = sum((cell.rfind(",") > cell.rfind(".")) - (cell.rfind(".") > cell.rfind(",")) for cell in cells)
    return "," if votes > 0 else "."


def number_from(cell: str, decimal_mark: str) -> Decimal:
    """Raises ValueError for anything that is not a number."""
    digits = _GAPS.sub("", cell)
    if _GROUPED[decimal_mark].fullmatch(digits):
        digits = digits.replace("," if decimal_mark == "." else ".", "")
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits) or digits.count(".") > 1:
        raise ValueError(cell)
    return Decimal(digits)


class Prices(dict[str, Decimal]):
    """Parses a price on first use and caches it, since a file repeats a few thousand spellings.

    It raises ValueError for anything that is not a price above zero.
    """

    def __init__(self, decimal_mark: str) -> None:
        self._mark = decimal_mark

    def __missing__(self, cell: str) -> Decimal:
        price = number_from(cell, self._mark)
        if not 0 < price < 10**15 or not is_sane(price := without_noise(price)):
            raise ValueError(cell)
        if len(self) >= KNOWN_MAX:
            self.clear()
        self[cell] = price
        return price


def without_noise(price: Decimal) -> Decimal:
    """4515.664000000001 is 4515.664; and 1.1175899505615234, which is a 32-bit float, is 1.11759."""
    if len(price.as_tuple().digits) > SIGNIFICANT_DIGITS_MAX:
        clean = price.normalize(Context(prec=SIGNIFICANT_DIGITS_MAX))
        if len(clean.as_tuple().digits) > 9 and _single(price) == float(price):
            shorter = (price.normalize(Context(prec=digits)) for digits in range(1, 10))
            clean = next(candidate for candidate in shorter if _single(candidate) == float(price))
        price = clean
    return Decimal(format(price, "f"))


def _single(number: Decimal) -> float:
    return float(struct.unpack("f", struct.pack("f", float(number)))[0])
