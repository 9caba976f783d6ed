"""What an account may come to hold once the providers have answered its pass-through orders.

Each order may be filled, part filled or not filled, whatever becomes of the others. An opening may lower the margin
and a close may raise it, so neither "all filled" nor "none filled" need be the worst. But orders that do the same
thing to an instrument are at their worst all together or not at all, so only those combinations are tried.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import NOTHING, Holding, Holdings, margin_of, quote_rate_of
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_proto.events import PassThroughOrder
from dealdesk_proto.values import ZERO, Ratio


class Outcome(NamedTuple):
    """One way in which the orders in one instrument may end."""

    holding: Holding  # only the fields that margin depends on are accurate
    cost: Decimal  # the fills' spread and commission, less the pending reserve that they release


class InFlight:
    def __init__(self, group: Group, account: Account, holdings: Holdings) -> None:
        self._group, self._account, self._holdings = group, account, holdings
        self._leverage = _lowest_leverage(group, account)
        alike: dict[tuple[str, str, bool, bool], list[PassThroughOrder]] = {}
        for ticket, pass_through in account.pass_throughs.items():
            kind = (pass_through.symbol, pass_through.side, pass_through.opens is None, ticket in account.orders)
            if pass_through.lots:  # an empty part of a netting account's order only locks its ticket
                alike.setdefault(kind, []).append(pass_through)
        self._outcomes: dict[str, list[Outcome]] = {}
        for (symbol, *_), pass_throughs in alike.items():
            unfilled = self.outcomes(symbol)
            self._outcomes[symbol] = [*unfilled, *self._filled(unfilled, pass_throughs)]

    def outcomes(self, symbol: str) -> list[Outcome]:
        return self._outcomes.get(symbol) or [Outcome(self._holdings.get(symbol, NOTHING), ZERO)]

    def margin(self, symbol: str, holding: Holding) -> Decimal:
        return margin_of(self._group, self._group.specs[symbol], self._account.currency, self._leverage, holding)

    def most_needed(self, apart_from: str = "") -> Decimal:
        """The margin and costs of every instrument's worst outcome."""
        total = ZERO
        for symbol in (self._holdings.keys() | self._outcomes.keys()) - {apart_from}:
            total += max(self.margin(symbol, holding) + cost for holding, cost in self.outcomes(symbol))
        return total

    def _filled(self, outcomes: list[Outcome], pass_throughs: list[PassThroughOrder]) -> Iterator[Outcome]:
        """Adds these orders' fills to each outcome. They are summed first, since one quote may trigger thousands."""
        group, account, first = self._group, self._account, pass_throughs[0]
        lots = units = value = rates = paid = charges = ZERO
        for pass_through in pass_throughs:
            position = pass_through.opens or account.positions[pass_through.ticket]
            lots += pass_through.lots
            units += pass_through.units
            value += pass_through.units * position.unit_value
            rates += pass_through.units * quote_rate_of(position)
            paid += pass_through.units * position.open_price
            charges += pass_through.reserved
        if first.opens:
            # The providers may have filled them already, at a price that the market has since left.
            together = replace(first.opens, units=units, open_price=paid / units)
            commission = amounts.deal_commission(group, group.specs[first.symbol], account.currency, lots, paid / units)
            charges = max(charges, -amounts.floating_profit(group, account.currency, together) - commission)
        else:
            units, value, rates = -units, -value, -rates
        if first.ticket in account.orders:
            charges -= amounts.pending_reserve(group, account.currency, lots)
        for held, cost in outcomes:
            if position.side == "buy":
                after = replace(held, long_units=held.long_units + units, long_value=held.long_value + value)
                after = replace(after, long_rates=held.long_rates + rates)
            else:
                after = replace(held, short_units=held.short_units + units, short_value=held.short_value + value)
                after = replace(after, short_rates=held.short_rates + rates)
            yield Outcome(after, cost + charges)


def balance_bounds(group: Group, account: Account) -> tuple[Decimal, Decimal]:
    """The least and the most that the balance can be once the providers have answered, at the current prices."""
    least = most = account.balance
    for ticket, pass_through in account.pass_throughs.items():
        spec = group.specs[pass_through.symbol]
        price = spec.last_quote.price(pass_through.side)
        booked = amounts.deal_commission(group, spec, account.currency, pass_through.lots, price)
        if pass_through.lots and not pass_through.opens:
            position = account.positions[ticket]
            booked = amounts.closing_commission(group, account.currency, position, pass_through.lots, price)
            booked += amounts.floating_profit(group, account.currency, replace(position, units=pass_through.units))
            booked += amounts.swap_share(account.currency, position, pass_through.lots)
        least += min(booked, ZERO)
        most += max(booked, ZERO)
    return least, most


def _lowest_leverage(group: Group, account: Account) -> Ratio:
    """A profit that is about to be booked may take the balance into a tier of lower leverage."""
    if not group.terms.leverage_by_balance:
        return account.leverage
    most = balance_bounds(group, account)[1]
    cap = amounts.leverage_cap(group, account.currency, most) if most > account.balance else None
    return min(account.leverage, cap or account.leverage)
