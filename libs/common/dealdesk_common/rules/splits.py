"""A split's ratio, and what it does to volumes and prices.

A ratio travels as one decimal. One that does not terminate, such as that of 1:3, is carried to the full precision, and
the fraction is recovered from it here. So 300 shares become exactly 100, and a price of 10 exactly 30.
"""

import re
from decimal import Decimal
from fractions import Fraction

from dealdesk_common.base.decimals import ONE, is_sane, kept
from dealdesk_common.base.errors import InputError

RATIO_MAX = 10_000
SHARES_MAX = 1_000_000  # on either side of a fraction

_DUST = Decimal("1e-30")
_NUMBER = r"([0-9]{1,7}(?:\.[0-9]{1,18})?)"
_RATIO = re.compile(rf"{_NUMBER}(?:\s*(?::|/|-?for-?)\s*{_NUMBER})?", re.IGNORECASE)


def read_ratio(text: str, where: str = "") -> Decimal:
    """Reads new units for old ones: `4`, `1.5`, `1:3`, `1/3` or `1-for-3`."""
    found = _RATIO.fullmatch(text.strip())
    if found and (old := Decimal(found[2] or 1)):
        ratio = Decimal(found[1]) / old
        if is_sane(ratio) or _fraction(ratio):
            return Decimal(f"{ratio:f}")
    problem = f"{text[:40]!r} is no ratio; give new units for old ones, such as 4 or 1:3"
    raise InputError(f"{where}: {problem}" if where else problem)


def is_fraction(given: object) -> bool:
    """Whether what was given is meant as a fraction, and not as a plain number."""
    return isinstance(given, str) and any(sign in given.lower() for sign in (":", "/", "for"))


def is_possible(ratio: Decimal) -> bool:
    in_range = ratio.is_finite() and ONE / RATIO_MAX <= ratio <= RATIO_MAX
    return in_range and (is_sane(ratio) or _fraction(ratio) is not None)


def in_words(ratio: Decimal) -> str:
    fraction = _fraction(ratio)
    return f"{fraction.numerator}/{fraction.denominator}" if fraction else f"{ratio:f}"


def multiplied(volume: Decimal, ratio: Decimal) -> Decimal:
    fraction = _fraction(ratio)
    return kept(volume * fraction.numerator / fraction.denominator) if fraction else volume * ratio


def divided(price: Decimal, ratio: Decimal) -> Decimal:
    fraction = _fraction(ratio)
    if fraction is None:
        return kept(price / ratio)
    quotient = price * fraction.denominator / fraction.numerator
    # It may undo an earlier split, whose quotient was cut short.
    return trimmed(round(quotient, 20)) if abs(quotient - round(quotient, 20)) < _DUST else kept(quotient)


def trimmed(number: Decimal) -> Decimal:
    """Without the zeros that end its decimals."""
    return Decimal(f"{number.normalize():f}")


def _fraction(ratio: Decimal) -> Fraction | None:
    """The fraction that a ratio stands for, or None if the ratio is exact as it is."""
    if not ratio.is_finite() or not -7 < ratio.adjusted() < 8 or kept(ratio) == ratio:
        return None
    fraction = Fraction(ratio).limit_denominator(SHARES_MAX)
    return fraction if Decimal(fraction.numerator) / fraction.denominator == ratio else None
