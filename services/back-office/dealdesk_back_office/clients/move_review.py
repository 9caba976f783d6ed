"""Holds a move from MetaTrader against the desk's terms and prices, before anything is imported. It is pure.

A problem is what the engine would refuse. A doubt looks like a slip, and the dealer may overrule it.
"""

from collections import defaultdict
from decimal import Decimal

from msgspec import Struct

from dealdesk_back_office.clients.applications import opening_money
from dealdesk_back_office.clients.metatrader import Move
from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.files.metatrader import export as mt
from dealdesk_common.rules import amounts, levels
from dealdesk_common.rules.market import Group, Market
from dealdesk_engine.accounts.carrying_over import faults_in, order_of, position_of
from dealdesk_proto.office import CarriedPosition, NewAccount
from dealdesk_proto.values import ZERO, Order, Position

# Rates move between the export and the import, but a wrong contract size or instrument is off by more than this.
FAR_APART = Decimal("1.5")
PROFIT_JUDGED_FROM = 20  # of the currency's smallest unit; under it, rounding alone may be that far off


class Review(Struct):
    problems: list[str] = []
    doubts: list[str] = []
    worth: dict[str, Decimal] = {}  # by currency, the size of all that the move gives or takes
    levels_reached: int = 0


def review(move: Move, market: Market, now: int) -> Review:
    found = Review(worth=defaultdict(Decimal))
    for new in move.accounts:
        group = market.groups[new.type]
        if faults := [f"{move.row_of(new, each).where}: {fault}" for each, fault in faults_in(group, new, now)]:
            found.problems += faults
            continue
        found.worth[new.currency] += opening_money(new)
        _look_for_missing_trades(found, move, new)
        for each in new.carried:
            where, stated = move.row_of(new, each)
            held: Position | Order
            if isinstance(each, CarriedPosition):
                assert isinstance(stated, mt.OpenPosition)
                held = position_of(group, new.currency, each)
                # An open price is money too: it could give any sum to an account with no balance.
                profit = amounts.floating_profit(group, new.currency, held)
                found.worth[new.currency] += abs(profit) + abs(each.swap) + abs(each.commission)
                if doubt := _unlike_the_file(group, new.currency, held, stated):
                    found.doubts.append(f"{where}: {doubt}")
            else:
                held = order_of(group, each)
            for kind, level in levels.watched(held):
                if levels.distance_now(group.specs[held.symbol], kind, level) <= 0:
                    found.levels_reached += 1
                    found.doubts.append(f"{where}: our price has reached its level of {level:f}, so it would trigger")
    return found


def _look_for_missing_trades(found: Review, move: Move, new: NewAccount) -> None:
    where, stated = move.row_of(new)
    assert isinstance(stated, mt.Account)
    has_floating = stated.equity is not None and stated.equity != new.deposit + new.credit
    if not new.positions and (has_floating or stated.margin):
        found.doubts.append(f"{where}: its equity or margin shows open positions, but the files list none")


def _are_far_apart(one: Decimal, other: Decimal) -> bool:
    return one * other <= 0 or max(abs(one), abs(other)) > FAR_APART * min(abs(one), abs(other))


def _unlike_the_file(group: Group, currency: str, position: Position, stated: mt.OpenPosition) -> str | None:
    """No file states a contract's size, but a position's profit shows it."""
    if not stated.market_price:
        return None
    ours = group.specs[position.symbol].last_quote.closing_price(position.side)
    if _are_far_apart(ours, stated.market_price):
        return f"the file's price is {stated.market_price:f} and ours {ours:f}; is {position.symbol} the same thing?"
    profit, theirs = amounts.profit(group, currency, position, stated.market_price, position.units), stated.profit
    is_judged = max(abs(profit), abs(theirs or ZERO)) >= PROFIT_JUDGED_FROM * smallest_unit(currency)
    if theirs is not None and is_judged and _are_far_apart(profit, theirs):
        return (
            f"at the file's price its profit is {profit:f} {currency} here and {theirs:f} in the file; "
            f"is the contract size of {position.symbol} the same?"
        )
    return None
