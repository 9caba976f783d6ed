"""Exact decimal arithmetic for money. An amount is rounded once, half away from zero.

Sums and products are exact in 60 digits. A quotient may not terminate, so it is cut off far below a cent, and rounding
first removes that tiny error: 1/3 x 0.015 is exactly half a cent, and rounds up.
"""

import decimal
from decimal import ROUND_HALF_UP, Decimal

from dealdesk_common.base.currencies import PLACES, PLACES_USUAL

decimal.DefaultContext.prec = 60  # for threads yet to start
decimal.getcontext().prec = 60

ONE = Decimal(1)

_ZERO = Decimal(0)
_CENT = ONE.scaleb(-PLACES_USUAL)
_UNITS = {currency: ONE.scaleb(-places) for currency, places in PLACES.items()}
_DUST = Decimal("1e-20")
_KEPT = Decimal("1e-36")


def smallest_unit(currency: str) -> Decimal:
    return _UNITS.get(currency, _CENT)


def round_money(amount: Decimal, currency: str) -> Decimal:
    # Adding 0 turns -0.00 into 0.00.
    return amount.quantize(_DUST).quantize(_UNITS.get(currency, _CENT), ROUND_HALF_UP) + _ZERO


def padded_money(amount: Decimal, currency: str) -> Decimal:
    """Gives a booked amount its currency's places, for display. Cents that an older release booked are kept."""
    rounded = round_money(amount, currency)
    return rounded if rounded == amount or not is_booked_money(amount, currency) else amount.quantize(_CENT)


def kept(quotient: Decimal) -> Decimal:
    """Shortens a quotient that will be stored, so that sums of its multiples stay exact."""
    cut = quotient.quantize(_KEPT)
    return quotient if cut == quotient else cut


def is_sane(number: Decimal) -> bool:
    """Whether the number is small and short enough for arithmetic on it to stay exact."""
    return number.is_finite() and number.adjusted() < 15 and number == round(number, 18)


def is_money(amount: Decimal, currency: str) -> bool:
    return is_sane(amount) and not amount % smallest_unit(currency)


def is_booked_money(amount: Decimal, currency: str) -> bool:
    """Whether a log may hold the amount. Older releases kept every currency but the yen to two places."""
    return is_money(amount, currency) or (currency != "JPY" and is_sane(amount) and not amount % _CENT)
