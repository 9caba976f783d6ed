"""Turns a stop loss or a take profit that is given in points or in money into a price.

Both are measured from the opening price, in the stop's own direction: a loss for a stop loss, and a gain for a take
profit. So a stop loss of -50 points locks in a gain. Money is what `amounts.profit` would book, at today's rates.
"""

from bisect import bisect_left
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Literal

from dealdesk_common.base.errors import InputError
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_proto.values import Position

Stop = Literal["sl", "tp"]

TICKS_MAX = 10**15  # no price is higher than this many ticks


def _gaining(position: Position) -> int:
    return 1 if position.side == "buy" else -1


def _direction(position: Position, stop: Stop) -> int:
    return _gaining(position) * (1 if stop == "tp" else -1)


def points_to(spec: SymbolSpec, position: Position, stop: Stop, level: Decimal) -> int:
    return round((level - position.open_price) * _direction(position, stop) / spec.point)


def level_at_points(spec: SymbolSpec, position: Position, stop: Stop, points: Decimal) -> Decimal:
    """Between two ticks it takes the one that loses less or gains more."""
    exact = position.open_price + points * spec.point * _direction(position, stop)
    ticks = (exact / spec.tick).to_integral_value(ROUND_CEILING if position.side == "buy" else ROUND_FLOOR)
    if not 1 <= ticks <= TICKS_MAX:
        raise InputError(f"{stop}: no price is {points:f} points from {position.open_price:f}")
    return ticks * spec.tick


def level_at_money(group: Group, currency: str, position: Position, stop: Stop, money: Decimal) -> Decimal:
    """The furthest stop loss that loses no more than `money`, or the nearest take profit that gains at least that."""
    tick, wanted = group.specs[position.symbol].tick, money if stop == "tp" else -money

    def is_enough(ticks: int) -> bool:
        return amounts.profit(group, currency, position, ticks * tick, position.units) >= wanted

    # Profit is not linear in the price where the account is kept in the base currency, so the level is searched for.
    highest = min(int(position.open_price / tick + 1) * 1_000, TICKS_MAX)
    worst_first = range(1, highest)[:: _gaining(position)]
    place = bisect_left(worst_first, True, key=is_enough)
    if not 0 < place < len(worst_first):
        raise InputError(
            f"{stop}: at no price does this volume {'lose' if wanted < 0 else 'gain'} {abs(money):f} {currency}"
        )
    return worst_first[place] * tick
