"""Adds to a day what stood at its end: each account's money and open positions, and the broker's own hedges."""

from collections.abc import Iterable
from decimal import Decimal

from dealdesk_analysis.totals.day import NOWHERE, Sums, add, book_name
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_common.state.hedges import total_costs
from dealdesk_common.state.shard import Facts
from dealdesk_proto.values import ZERO, Position, Quote


def add_account(levels: Sums, account: Account, group: Group) -> Decimal:
    """Returns the open positions' profit and swap, which is a statement's floating figure."""
    currency, floating, of_type = account.currency, ZERO, (account.type, "", "")
    for position in account.positions.values():
        where = (account.type, book_name(position), position.symbol)
        profit = _floating_profit(group, currency, position)
        if profit is None:
            add(levels, ("unvalued", where, ""), 1)
        else:
            add(levels, ("floating", where, currency), profit)
            floating += profit
        if position.swap:
            add(levels, ("accrued", where, currency), position.swap)
            floating += position.swap
    add(levels, ("balance", of_type, currency), account.balance)
    if account.credit:
        add(levels, ("credit", of_type, currency), account.credit)
    if (own_money := account.balance + floating) < 0:
        add(levels, ("deficit", of_type, currency), -own_money)
    return floating


def _floating_profit(group: Group, currency: str, position: Position) -> Decimal | None:
    if not group.specs[position.symbol].last_quote.closing_price(position.side):
        return None
    try:
        return amounts.floating_profit(group, currency, position)
    except NoRateError:
        return None


def add_hedges(levels: Sums, facts: Facts, quotes: Iterable[Quote]) -> None:
    """These belong to no account: the hedges at the mid, providers' charges, and the spread on transfers."""
    hedges, mids = facts.hedges, {quote.symbol: (quote.bid + quote.ask) / 2 for quote in quotes}
    for symbol, results in hedges.results.items():
        for book, result in results.items():
            if worth := result.cash + result.hedged * mids.get(symbol, ZERO):
                add(levels, ("hedges", ("", book, symbol), hedges.currencies[symbol]), worth)
    for cost in total_costs([hedges]):
        if hedges.knows_currency(facts.terms, cost.currency):
            add(levels, ("provider_costs", NOWHERE, cost.currency), cost.amount)
    for currency, amount in facts.exchanged.items():
        add(levels, ("exchanged", NOWHERE, currency), amount)
