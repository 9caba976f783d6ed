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
from dealdesk_common.rules.holdings import NOTHING, Holding, Holdings, margin_of
from dealdesk_common.rules.market import Tariff
from dealdesk_common.state.account import Account
from dealdesk_proto.events import Routing
from dealdesk_proto.values import ZERO


class Outcome(NamedTuple):
    """One way in which the orders in one instrument may end."""

    holding: Holding  # only what the margin is worked from is kept true
    cost: Decimal  # the fills' spread and commission, less the pending reserve that they release


class InFlight:
    def __init__(self, tariff: Tariff, account: Account, holdings: Holdings) -> None:
        self._tariff, self._account, self._holdings = tariff, account, holdings
        self._leverage = _lowest_leverage(tariff, account)
        alike: dict[tuple[str, str, bool, bool], list[Routing]] = {}
        for ticket, routing in account.routings.items():
            kind = (routing.symbol, routing.side, routing.opens is None, ticket in account.orders)
            alike.setdefault(kind, []).append(routing)
        self._outcomes: dict[str, list[Outcome]] = {}
        for (symbol, *_), routings in alike.items():
            unfilled = self.outcomes(symbol)
            self._outcomes[symbol] = [*unfilled, *self._filled(unfilled, routings)]

    def outcomes(self, symbol: str) -> list[Outcome]:
        return self._outcomes.get(symbol) or [Outcome(self._holdings.get(symbol, NOTHING), ZERO)]

    def margin(self, symbol: str, holding: Holding) -> Decimal:
        return margin_of(self._tariff, self._tariff.listings[symbol], self._account.currency, self._leverage, holding)

    def most_needed(self, apart_from: str = "") -> Decimal:
        """The margin and costs of every instrument's worst outcome."""
        total = ZERO
        for symbol in (self._holdings.keys() | self._outcomes.keys()) - {apart_from}:
            total += max(self.margin(symbol, holding) + cost for holding, cost in self.outcomes(symbol))
        return total

    def _filled(self, outcomes: list[Outcome], routings: list[Routing]) -> Iterator[Outcome]:
        """The routings are summed first, since one quote may trigger thousands."""
        tariff, account, first = self._tariff, self._account, routings[0]
        lots = units = value = paid = charges = ZERO
        for routing in routings:
            position = routing.opens or account.positions[routing.ticket]
            lots += routing.lots
            units += routing.units
            value += routing.units * position.unit_value
            paid += routing.units * position.open_price
            charges += routing.reserved
        if first.opens:
            # The providers may have filled them already, at a price that the market has since left.
            together = replace(first.opens, units=units, open_price=paid / units)
            commission = amounts.commission(tariff.listings[first.symbol], account.currency, lots)
            charges = max(charges, -amounts.floating_profit(tariff, account.currency, together) - commission)
        else:
            units, value = -units, -value
        if first.ticket in account.orders:
            charges -= amounts.pending_reserve(tariff, account.currency, lots)
        for held, cost in outcomes:
            if position.side == "buy":
                after = replace(held, long_units=held.long_units + units, long_value=held.long_value + value)
            else:
                after = replace(held, short_units=held.short_units + units, short_value=held.short_value + value)
            yield Outcome(after, cost + charges)


def balance_bounds(tariff: Tariff, account: Account) -> tuple[Decimal, Decimal]:
    """The least and most that the balance can be once the providers have answered, at the current prices."""
    least = most = account.balance
    for ticket, routing in account.routings.items():
        booked = amounts.commission(tariff.listings[routing.symbol], account.currency, routing.lots)
        if not routing.opens:
            position = account.positions[ticket]
            booked += amounts.floating_profit(tariff, account.currency, replace(position, units=routing.units))
            booked += amounts.swap_share(account.currency, position, routing.lots)
        least += min(booked, ZERO)
        most += max(booked, ZERO)
    return least, most


def _lowest_leverage(tariff: Tariff, account: Account) -> int:
    """A profit that is about to be booked may take the balance into a tier of lower leverage."""
    if not tariff.terms.leverage_by_balance:
        return account.leverage
    most = balance_bounds(tariff, account)[1]
    cap = amounts.leverage_cap(tariff, account.currency, most) if most > account.balance else None
    return min(account.leverage, cap or account.leverage)
