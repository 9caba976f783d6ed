"""Sums an account's positions by instrument, and works out their margin.

Margin comes from the sums alone, so a check costs the same however many positions there are. Profit is rounded for each
position, so the sums give only its bounds.
"""

from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import astuple

from dealdesk_common.base.decimals import round_money, smallest_unit
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_proto.values import ZERO, Position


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

    def changed(self, position: Position, sign: int) -> "Holding":
        """Returns the sums with the position added (`sign` 1) or taken away (-1)."""
        count, lots, long_units, short_units, long_value, short_value, cost, swap, lowest, highest = astuple(self)
        units, price = position.units, position.open_price
        if sign > 0:
            lots, swap = lots + position.lots, swap + position.swap if position.swap else swap
            lowest, highest = price if price < lowest else lowest, price if price > highest else highest
        else:
            units, lots, swap = -units, lots - position.lots, swap - position.swap
        if position.side == "buy":
            long_units += units
            long_value += units * position.unit_value
            cost += units * price
        else:
            short_units += units
            short_value += units * position.unit_value
            cost -= units * price
        return Holding(
            count + sign, lots, long_units, short_units, long_value, short_value, cost, swap, lowest, highest
        )


Holdings = dict[str, Holding]
NOTHING = Holding()


def change(holdings: Holdings, position: Position, sign: int) -> None:
    holding = holdings.get(position.symbol, NOTHING).changed(position, sign)
    if holding.count:
        holdings[position.symbol] = holding
    else:
        del holdings[position.symbol]


def summed(positions: Iterable[Position]) -> Holdings:
    holdings: Holdings = {}
    for position in positions:
        holdings[position.symbol] = holdings.get(position.symbol, NOTHING).changed(position, 1)
    return holdings


def margin_of(group: Group, spec: SymbolSpec, currency: str, leverage: int, holding: Holding) -> Decimal:
    """The margin for one instrument. The uncovered and the locked (hedged) volume are rounded separately."""
    instrument, leverage = spec.instrument, min(leverage, spec.leverage_cap)
    larger, smaller, value = holding.long_units, holding.short_units, holding.long_value
    factor = instrument.margin_factor_long
    if smaller > larger:
        larger, smaller, value, factor = smaller, larger, holding.short_value, instrument.margin_factor_short
    if not smaller:
        return round_money(value * factor / leverage, currency)
    all_units, all_value = larger + smaller, holding.long_value + holding.short_value
    unit_value = all_value / all_units if group.terms.uncovered_price == "all" else value / larger
    uncovered = (larger - smaller) * unit_value * factor / leverage
    both_factors = instrument.margin_factor_long + instrument.margin_factor_short
    locked = smaller * all_value * both_factors * instrument.hedged_margin / (all_units * 100 * leverage)
    return round_money(uncovered, currency) + round_money(locked, currency)


def total_margin(group: Group, currency: str, leverage: int, holdings: Holdings) -> Decimal:
    total = ZERO
    for symbol, holding in holdings.items():
        total += margin_of(group, group.specs[symbol], currency, leverage, holding)
    return total


def profit_bounds(group: Group, spec: SymbolSpec, currency: str, holding: Holding) -> tuple[Decimal, Decimal]:
    """The least and the most that the positions' rounded profits and swaps can add up to, from the sums alone."""
    instrument, last_quote = spec.instrument, spec.last_quote
    net = last_quote.bid * holding.long_units - last_quote.ask * holding.short_units - holding.cost
    doubt = holding.count * smallest_unit(currency)
    if instrument.quote != currency:
        # Each position converts at one of two rates; at most this much is converted at the other one.
        furthest = max(last_quote.ask - holding.lowest, holding.highest - last_quote.bid)
        gross = furthest * (holding.long_units + holding.short_units)
        low, high = quote_currency_rates(group, spec, currency)
        net, doubt = net * low, doubt + gross * (high - low)
    return holding.swap + net - doubt, holding.swap + net + doubt


def quote_currency_rates(group: Group, spec: SymbolSpec, currency: str) -> tuple[Decimal, Decimal]:
    """The lower and the higher rate at which the instrument's profit converts."""
    instrument, one = spec.instrument, Decimal(1)
    if instrument.base == currency:
        return one / spec.last_quote.ask, one / spec.last_quote.bid
    convert = group.rates.convert
    return convert(one, instrument.quote, currency, high=False), convert(one, instrument.quote, currency, high=True)
