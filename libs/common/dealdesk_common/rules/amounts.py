"""What a position is worth, costs and earns, in the account's currency. All raise NoRateError without a rate."""

from decimal import Decimal

from dealdesk_common.rules.market import Listing, Tariff
from dealdesk_common.rules.money import ONE, kept, round_money
from dealdesk_proto.values import ZERO, Position, Side


def converted(tariff: Tariff, listing: Listing, currency: str, amount: Decimal, closing_price: Decimal) -> Decimal:
    """An amount in the quote currency, rounded, at the rate worse for the client."""
    instrument = listing.instrument
    if instrument.quote != currency:
        if instrument.base == currency:
            amount /= closing_price
        else:
            amount = tariff.rates.convert(amount, instrument.quote, currency, high=amount < 0)
    return round_money(amount, currency)


def profit(tariff: Tariff, currency: str, position: Position, price: Decimal, units: Decimal) -> Decimal:
    """Of closing so many of the position's units at that price."""
    gain = price - position.open_price if position.side == "buy" else position.open_price - price
    return converted(tariff, tariff.listings[position.symbol], currency, gain * units, price)


def floating_profit(tariff: Tariff, currency: str, position: Position) -> Decimal:
    price = tariff.listings[position.symbol].ticker.closing_price(position.side)
    return profit(tariff, currency, position, price, position.units)


def unit_value(tariff: Tariff, listing: Listing, currency: str, side: Side, open_price: Decimal) -> Decimal:
    instrument = listing.instrument
    if instrument.quote == currency:
        return open_price
    if instrument.base:
        return kept(tariff.rates.convert(ONE, instrument.base, currency, high=side == "buy"))
    return kept(tariff.rates.convert(open_price, instrument.quote, currency, high=side == "buy"))


def commission(listing: Listing, currency: str, lots: Decimal) -> Decimal:
    """Zero or negative."""
    per_lot = listing.instrument.commission_per_lot
    return round_money(-per_lot * lots, currency) if per_lot else ZERO


def swap(tariff: Tariff, currency: str, position: Position, days: int) -> Decimal:
    listing = tariff.listings[position.symbol]
    price = listing.ticker.closing_price(position.side)
    amount = swap_in_quote_currency(listing, position.side, days * position.units, price)
    return converted(tariff, listing, currency, amount, price)


def swap_in_quote_currency(listing: Listing, side: Side, units: Decimal, price: Decimal) -> Decimal:
    """For one night, unrounded."""
    instrument = listing.instrument
    amount = (instrument.swap_long if side == "buy" else instrument.swap_short) * units
    return amount * listing.point if instrument.swap_mode == "points" else amount * price / 36_000


def swap_share(currency: str, position: Position, lots: Decimal) -> Decimal:
    if lots == position.lots or not position.swap:
        return position.swap
    return round_money(position.swap * lots / position.lots, currency)


def pending_reserve(tariff: Tariff, currency: str, lots: Decimal) -> Decimal:
    if not (tariff.terms.pending_reserve and lots):
        return ZERO
    return round_money(tariff.rates.convert(tariff.terms.pending_reserve * lots, "USD", currency, high=True), currency)


def leverage_cap(tariff: Tariff, currency: str, balance: Decimal) -> int | None:
    """What the balance allows. None with no tiers, or until there is a rate to judge it by."""
    tiers = tariff.terms.leverage_by_balance
    if not tiers or tariff.rates.quoted_route(currency, "USD") is None:
        return None
    dollars = round_money(tariff.rates.convert(balance, currency, "USD", high=False), "USD")
    for tier in tiers:
        if (tier.below is None or dollars < tier.below) and (tier.up_to is None or dollars <= tier.up_to):
            return tier.leverage
    return tiers[-1].leverage
