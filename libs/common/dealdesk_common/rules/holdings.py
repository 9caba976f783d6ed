"""Sums an account's positions by instrument, and works out their margin.

Margin comes from the sums alone, so a check costs the same however many positions there are. Profit is rounded for each
position, so the sums give only its bounds.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from dealdesk_common.base.decimals import round_money, smallest_unit
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_common.rules.notional_tiers import margin_by_tiers
from dealdesk_common.rules.position_sums import Holding as Holding
from dealdesk_common.rules.position_sums import quote_rate_of as quote_rate_of
from dealdesk_proto.values import ZERO, Position, Ratio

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


def margin_of(group: Group, spec: SymbolSpec, currency: str, leverage: Ratio, holding: Holding) -> Decimal:
    """The margin for one instrument. Without tiers, the uncovered and the locked volume are rounded separately."""
    instrument, leverage = spec.instrument, min(leverage, spec.leverage_cap)
    long_value, short_value, tiers = holding.long_value, holding.short_value, instrument.leverage_by_notional
    if per_lot := instrument.maintenance_margin or instrument.initial_margin:
        # The sums are of units, so dividing by the contract size takes the place of leverage.
        long_value, short_value = holding.long_rates * per_lot, holding.short_rates * per_lot
        leverage, tiers = instrument.contract_size, ()
    larger, smaller, value, factor = holding.long_units, holding.short_units, long_value, instrument.margin_factor_long
    if smaller > larger:
        larger, smaller, value, factor = smaller, larger, short_value, instrument.margin_factor_short
    if not smaller:
        uncovered, locked = value * factor, ZERO
    elif instrument.locked_margin == "larger_leg":
        uncovered = max(long_value * instrument.margin_factor_long, short_value * instrument.margin_factor_short)
        locked = ZERO
    else:
        all_units, all_value = larger + smaller, long_value + short_value
        unit_value = all_value / all_units if group.terms.uncovered_price == "all" else value / larger
        uncovered = (larger - smaller) * unit_value * factor
        both_factors = instrument.margin_factor_long + instrument.margin_factor_short
        locked = smaller * all_value * both_factors * instrument.hedged_margin / (all_units * 100)
    if tiers:
        return round_money(margin_by_tiers(uncovered + locked, tiers, leverage), currency)
    margin = round_money(uncovered / leverage, currency)
    return margin + round_money(locked / leverage, currency) if locked else margin


def margin_to_open(spec: SymbolSpec, currency: str, position: Position) -> Decimal:
    """What opening needs beyond what the position will hold: its initial margin less its maintenance margin."""
    instrument = spec.instrument
    initial, maintenance = instrument.initial_margin, instrument.maintenance_margin
    if not (initial and maintenance and initial > maintenance):
        return ZERO
    factor = instrument.margin_factor_long if position.side == "buy" else instrument.margin_factor_short
    return round_money((initial - maintenance) * position.lots * quote_rate_of(position) * factor, currency)


def most_freed_by_a_unit(spec: SymbolSpec, leverage: Ratio, positions: Sequence[Position]) -> Decimal:
    """No unit that is closed lowers the margin of these positions, all in one instrument, by more. Rounding aside.

    A unit takes at most the highest unit value off the uncovered part, and twice that times `hedged_margin` off the
    locked part.
    """
    instrument = spec.instrument
    if per_lot := instrument.maintenance_margin or instrument.initial_margin:
        most = max(map(quote_rate_of, positions)) * per_lot / instrument.contract_size
    else:
        lowest = min(leverage, spec.leverage_cap, *[tier.leverage for tier in instrument.leverage_by_notional])
        most = max(position.unit_value for position in positions) / lowest
    if instrument.locked_margin == "percent" and len({position.side for position in positions}) > 1:
        most *= 1 + instrument.hedged_margin / 50
    return most * max(instrument.margin_factor_long, instrument.margin_factor_short)


def total_margin(group: Group, currency: str, leverage: Ratio, holdings: Holdings) -> Decimal:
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
