"""Works out a position's profit, commission, swap and value in the account's currency.

An amount is rounded once, after conversion. A function that must convert raises NoRateError if there is no rate.
"""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import ONE, kept, round_money
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import ZERO, Position, Ratio, Side


def converted(group: Group, spec: SymbolSpec, currency: str, amount: Decimal, closing_price: Decimal) -> Decimal:
    """Converts an amount from the quote currency at the rate that is worse for the client, and rounds it."""
    instrument = spec.instrument
    if instrument.quote != currency:
        if instrument.base == currency:
            amount /= closing_price
        else:
            amount = group.rates.convert(amount, instrument.quote, currency, high=amount < 0)
    return round_money(amount, currency)


def profit(group: Group, currency: str, position: Position, price: Decimal, units: Decimal) -> Decimal:
    """The profit of closing `units` of the position at `price`."""
    gain = price - position.open_price if position.side == "buy" else position.open_price - price
    return converted(group, group.specs[position.symbol], currency, gain * units, price)


def floating_profit(group: Group, currency: str, position: Position) -> Decimal:
    price = group.specs[position.symbol].last_quote.closing_price(position.side)
    return profit(group, currency, position, price, position.units)


def has_margin_per_lot(instrument: Instrument) -> bool:
    return bool(instrument.initial_margin or instrument.maintenance_margin)


def unit_value(group: Group, spec: SymbolSpec, currency: str, side: Side, open_price: Decimal) -> Decimal:
    instrument = spec.instrument
    if instrument.quote == currency:
        return open_price
    # Margin per lot needs no rate of the base, so the lack of one must not refuse the position.
    if instrument.base and not (
        has_margin_per_lot(instrument) and group.rates.route(instrument.base, currency) is None
    ):
        return kept(group.rates.convert(ONE, instrument.base, currency, high=side == "buy"))
    return kept(group.rates.convert(open_price, instrument.quote, currency, high=side == "buy"))


def quote_rate(group: Group, spec: SymbolSpec, currency: str, side: Side) -> Decimal | None:
    """What a position fixes beside its unit value if its margin is money a lot, and otherwise None."""
    instrument = spec.instrument
    if not has_margin_per_lot(instrument):
        return None
    return kept(group.rates.convert(ONE, instrument.quote, currency, high=side == "buy"))


def opened_at(group: Group, currency: str, position: Position, price: Decimal, now: int) -> Position:
    """The position as it opens at that price and time, with the current rates fixed in it."""
    spec, side = group.specs[position.symbol], position.side
    value, rate = unit_value(group, spec, currency, side, price), quote_rate(group, spec, currency, side)
    return replace(position, open_price=price, unit_value=value, opened=now, quote_rate=rate)


def commission(spec: SymbolSpec, currency: str, lots: Decimal) -> Decimal:
    """The part of a deal's commission that goes by the lot. The whole is `deal_commission`."""
    per_lot = spec.instrument.commission_per_lot
    return round_money(-per_lot * lots, currency) if per_lot else ZERO


def deal_commission(group: Group, spec: SymbolSpec, currency: str, lots: Decimal, price: Decimal) -> Decimal:
    """The commission as it is posted, so zero or negative. Its two parts are rounded separately."""
    instrument = spec.instrument
    by_the_lot = commission(spec, currency, lots) if instrument.commission_per_lot else ZERO
    if not instrument.commission_percent:
        return by_the_lot
    value = lots * instrument.contract_size * price
    return by_the_lot + converted(group, spec, currency, -value * instrument.commission_percent / 100, price)


def closing_commission(group: Group, currency: str, position: Position, lots: Decimal, price: Decimal) -> Decimal:
    if position.commission_paid:
        return ZERO
    return deal_commission(group, group.specs[position.symbol], currency, lots, price)


def swap(group: Group, currency: str, position: Position, days: int) -> Decimal:
    spec = group.specs[position.symbol]
    price = spec.last_quote.closing_price(position.side)
    amount = swap_in_quote_currency(spec, position.side, days * position.units, price)
    return converted(group, spec, currency, amount, price)


def swap_in_quote_currency(spec: SymbolSpec, side: Side, units: Decimal, price: Decimal) -> Decimal:
    """The swap for one night, not yet rounded."""
    instrument = spec.instrument
    amount = (instrument.swap_long if side == "buy" else instrument.swap_short) * units
    if instrument.swap_mode == "money":
        return amount / instrument.contract_size
    return amount * spec.point if instrument.swap_mode == "points" else amount * price / 36_000


def swap_share(currency: str, position: Position, lots: Decimal) -> Decimal:
    if lots == position.lots or not position.swap:
        return position.swap
    return round_money(position.swap * lots / position.lots, currency)


def pending_reserve(group: Group, currency: str, lots: Decimal) -> Decimal:
    if not (group.terms.pending_reserve and lots):
        return ZERO
    return round_money(group.rates.convert(group.terms.pending_reserve * lots, "USD", currency, high=True), currency)


def leverage_cap(group: Group, currency: str, balance: Decimal) -> Ratio | None:
    """The highest leverage that the balance allows. None if the group has no tiers, or there is no USD rate yet."""
    tiers = group.terms.leverage_by_balance
    if not tiers or group.rates.quoted_route(currency, "USD") is None:
        return None
    dollars = round_money(group.rates.convert(balance, currency, "USD", high=False), "USD")
    for tier in tiers:
        if (tier.below is None or dollars < tier.below) and (tier.up_to is None or dollars <= tier.up_to):
            return tier.leverage
    return tiers[-1].leverage
