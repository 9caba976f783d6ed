"""The sums of an account's positions in one instrument."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import astuple, replace

from dealdesk_common.base.decimals import ONE, kept
from dealdesk_proto.values import ZERO, Position


def quote_rate_of(position: Position) -> Decimal:
    """The unit value for margin per lot. A position that opened under other terms has the rate that its own implies."""
    if position.quote_rate:
        return position.quote_rate
    return ONE if position.unit_value == position.open_price else kept(position.unit_value / position.open_price)


class Holding(Struct, frozen=True, gc=False):
    count: int = 0
    lots: Decimal = ZERO
    long_units: Decimal = ZERO
    short_units: Decimal = ZERO
    long_value: Decimal = ZERO  # units x unit value
    short_value: Decimal = ZERO
    cost: Decimal = ZERO  # units x open price, shorts negative
    swap: Decimal = ZERO
    # No open price lies outside these. They do not narrow when a position leaves.
    lowest: Decimal = Decimal("Infinity")
    highest: Decimal = ZERO
    long_rates: Decimal = ZERO  # units x the quote currency's rate
    short_rates: Decimal = ZERO

    def changed(self, position: Position, sign: int) -> "Holding":
        """Returns the sums with the position added (`sign` 1) or taken away (-1)."""
        count, lots, longs, shorts, long_value, short_value, cost, swap, lowest, highest, long_rates, short_rates = (
            astuple(self)
        )
        units, price = position.units, position.open_price
        if sign > 0:
            lots, swap = lots + position.lots, swap + position.swap if position.swap else swap
            lowest, highest = price if price < lowest else lowest, price if price > highest else highest
        else:
            units, lots, swap = -units, lots - position.lots, swap - position.swap
        if position.side == "buy":
            longs += units
            long_rates += units * quote_rate_of(position)
            long_value += units * position.unit_value
            cost += units * price
        else:
            shorts += units
            short_rates += units * quote_rate_of(position)
            short_value += units * position.unit_value
            cost -= units * price
        count += sign
        return Holding(
            count, lots, longs, shorts, long_value, short_value, cost, swap, lowest, highest, long_rates, short_rates
        )

    def less(self, position: Position, lots: Decimal, units: Decimal) -> "Holding":
        """Returns the sums once that much of the position is closed. A partial close leaves all the swap in them."""
        if lots == position.lots:
            return self.changed(position, -1)
        return replace(self.changed(replace(position, lots=lots, units=units, swap=ZERO), -1), count=self.count)
