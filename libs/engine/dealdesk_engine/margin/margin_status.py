"""An account's equity, margin and margin level at the current prices, and the most that it may withdraw."""

from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import NOTHING, Holdings, margin_of, profit_bounds, summed, total_margin
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_engine.margin.in_flight import InFlight, balance_bounds
from dealdesk_proto.terms import AccountType
from dealdesk_proto.values import ZERO, Position


class Figures(NamedTuple):
    equity: Decimal
    margin: Decimal
    free_margin: Decimal

    @property
    def margin_level(self) -> Decimal | None:
        """In percent, to two places. It is for display only: the rules compare the unrounded figures."""
        return (self.equity * 100 / self.margin).quantize(Decimal("0.01"), ROUND_HALF_UP) if self.margin else None


def equity(group: Group, account: Account) -> Decimal:
    total = account.balance + account.credit
    for position in account.positions.values():
        total += amounts.floating_profit(group, account.currency, position) + position.swap
    return total


def equity_bounds(group: Group, account: Account, holdings: Holdings) -> tuple[Decimal, Decimal]:
    """The least and most that equity can be. Costs the same however many positions there are."""
    least = most = account.balance + account.credit
    for symbol, holding in holdings.items():
        low, high = profit_bounds(group, group.specs[symbol], account.currency, holding)
        least += low
        most += high
    return least, most


def reserved(group: Group, account: Account, pending_lots: Decimal, holdings: Holdings | None = None) -> Decimal:
    """The margin held back for pending orders, and for the worst outcome of the orders that are with providers."""
    total = amounts.pending_reserve(group, account.currency, pending_lots)
    if account.pass_throughs:
        holdings = summed(account.positions.values()) if holdings is None else holdings
        total += InFlight(group, account, holdings).most_needed()
        total -= total_margin(group, account.currency, account.leverage, holdings)
    return total


def figures(group: Group, account: Account, holdings: Holdings) -> Figures:
    value = equity(group, account)
    margin = total_margin(group, account.currency, account.leverage, holdings)
    return Figures(value, margin, value - margin - reserved(group, account, account.pending_lots, holdings))


def must_close_first(group: Group, account: Account) -> bool:
    """Some account types pay nothing out while a position is open or on its way."""
    return bool(account.positions or account.pass_throughs) and not group.terms.withdraw_with_positions


def withdrawable(group: Group, account: Account, free_margin: Decimal) -> Decimal:
    """The most that a withdrawal or a transfer can take, allowing for losses that are about to be booked."""
    return max(ZERO, min(balance_bounds(group, account)[0], free_margin - account.credit))


def is_passed(terms: AccountType, level: Decimal, value: Decimal, margin: Decimal) -> bool:
    """Whether equity (`value`) has fallen past a margin level. The account must have positions."""
    if not margin:
        return value < ZERO
    return value * 100 <= level * margin if terms.levels_inclusive else value * 100 < level * margin


def stop_out_order(group: Group, account: Account, now: int) -> list[Position]:
    """The positions that can be closed now, in the order of `stop_out_first`, with the lowest ticket on a tie."""
    closable = [
        position
        for position in account.positions.values()
        if position.ticket not in account.pass_throughs and not group.specs[position.symbol].unpriced(now)
    ]
    if group.terms.stop_out_first == "oldest":
        return sorted(closable, key=lambda p: (p.opened, p.ticket))
    if group.terms.stop_out_first == "largest_margin":
        return sorted(closable, key=lambda p: (-_margin_alone(group, account, p), p.ticket))
    return largest_loss_first(group, account, closable)


def _margin_alone(group: Group, account: Account, position: Position) -> Decimal:
    spec = group.specs[position.symbol]
    return margin_of(group, spec, account.currency, account.leverage, NOTHING.changed(position, 1))


def largest_loss_first(group: Group, account: Account, positions: list[Position]) -> list[Position]:
    return sorted(positions, key=lambda p: (amounts.floating_profit(group, account.currency, p) + p.swap, p.ticket))


def staying(account: Account, holdings: Holdings) -> Holdings:
    """The holdings without the lots that a stop-out has sent to the providers."""
    remaining = dict(holdings)
    for ticket, pass_through in account.pass_throughs.items():
        if pass_through.reason == "stop_out":
            symbol, position = pass_through.symbol, account.positions[ticket]
            remaining[symbol] = remaining[symbol].less(position, pass_through.lots, pass_through.units)
    return {symbol: holding for symbol, holding in remaining.items() if holding.count}
