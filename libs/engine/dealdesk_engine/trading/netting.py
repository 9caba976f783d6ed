"""Checks and books a buy or a sell, allowing for the position that a netting account already holds.

A deal on the position's side adds to it. An opposite deal closes as much as it can, and the rest opens. The whole deal
is checked before any of it is booked. With no such position, as on every hedging account, a deal simply opens.
"""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.netting import added, lots_closed, position_in
from dealdesk_common.state.account import Account
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import guards
from dealdesk_engine.trading.deals import (
    Entry,
    Price,
    Room,
    book_closing,
    book_opening,
    check_entry,
    hedge_rule,
    units_in,
)
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, CloseReason, Order, Position, Side

Stops = tuple[Decimal | None, Decimal | None]


def held_in(step: AccountStep, symbol: str) -> Position | None:
    return position_in(step.group, step.account.positions.values(), symbol)


def is_waiting(step: AccountStep, symbol: str) -> bool:
    """What a deal does to a netting account cannot be told while providers have another in that instrument."""
    in_flight = step.account.pass_throughs
    return bool(in_flight) and step.group.is_netting and any(each.symbol == symbol for each in in_flight.values())


def held_twice(account: Account) -> str | None:
    """An instrument in which the account has more than one position, counting those on their way."""
    positions = [*account.positions.values()]
    positions += [each.opens for each in account.pass_throughs.values() if each.opens and not each.nets]
    seen: set[str] = set()
    for position in positions:
        if position.symbol in seen:
            return position.symbol
        seen.add(position.symbol)
    return None


def check_deal(
    step: AccountStep, spec: SymbolSpec, side: Side, lots: Decimal, unpriced: Reason | None
) -> Reason | None:
    """The checks of a request's instrument and volume, in the published order. `unpriced` takes its place in it."""
    if not step.group.is_netting:
        return (
            guards.classed(step, spec) or guards.volume(step, spec, lots) or unpriced or guards.close_only(step, spec)
        )
    if is_waiting(step, spec.symbol):
        return step.refuse(Reason.LOCKED, f"an earlier deal in {spec.symbol} is with the providers")
    only_closes = is_sane(lots) and 0 < lots == lots_closed(held_in(step, spec.symbol), side, lots)
    if not only_closes and (refusal := guards.classed(step, spec)):
        return refusal
    return guards.volume(step, spec, lots) or check_against_position(step, spec, side, lots, unpriced)


def check_against_position(
    step: AccountStep, spec: SymbolSpec, side: Side, lots: Decimal, unpriced: Reason | None = None
) -> Reason | None:
    """A deal must not leave too little of the position, and one that only closes passes close-only."""
    held, least = held_in(step, spec.symbol), spec.instrument.min_lots
    if held is None or lots_closed(held, side, lots) < lots:
        return unpriced or guards.close_only(step, spec)
    if 0 < held.lots - lots < least:
        return step.refuse(Reason.INVALID_VOLUME, f"close all {held.lots} lots, or leave at least {least}")
    return unpriced


def check_money(
    step: AccountStep,
    spec: SymbolSpec,
    side: Side,
    lots: Decimal,
    price: Decimal,
    stops: Stops,
    order: Order | None = None,
) -> Entry | Reason:
    """The limits and the margin check. The entry's position is the whole deal, as if it opened by itself."""
    held = held_in(step, spec.symbol) if step.group.is_netting else None
    if held is None:
        return check_entry(step, spec, side, lots, price, stops, order)
    ticket, units = order.ticket if order else held.ticket, lots * spec.instrument.contract_size
    alone = replace(held, ticket=ticket, side=side, lots=lots, units=units, open_price=price, swap=ZERO, marks=())
    closes = lots_closed(held, side, lots)
    if closes == lots:
        cost = -amounts.closing_commission(step.group, step.currency, held, lots, price)
        return Entry(replace(alone, sl=None, tp=None, trailing_points=0), cost, held)
    room = _after_closing(step, spec, held, price) if closes else _for_adding(step, spec, held, alone)
    entry = check_entry(step, spec, side, lots - closes, price, stops, order, room)
    if isinstance(entry, Reason):
        return entry
    # The size that chooses the book is the position's, or a large one could be built out of small deals.
    rule = hedge_rule(step, spec.symbol, lots - closes if closes else held.lots + lots)
    passes_through = held.pass_through or entry.position.pass_through or rule.mode == "pass_through"
    whole = replace(
        entry.position,
        ticket=entry.position.ticket if closes else ticket,
        lots=lots,
        units=units,
        pass_through=passes_through,
        hedged_percent=100 if passes_through else max(rule.share, entry.position.hedged_percent),
    )
    return Entry(whole, entry.cost, held)


def _for_adding(step: AccountStep, spec: SymbolSpec, held: Position, more: Position) -> Room:
    """The two become one position, whose profit is rounded once."""
    after, before, new = [
        amounts.floating_profit(step.group, step.currency, each) for each in (added(spec, held, more), held, more)
    ]
    return Room(gain=after - before - new)


def _after_closing(step: AccountStep, spec: SymbolSpec, held: Position, price: Decimal) -> Room:
    group, currency = step.group, step.currency
    booked = amounts.profit(group, currency, held, price, held.units)
    booked += amounts.closing_commission(group, currency, held, held.lots, price)
    cap = amounts.leverage_cap(group, currency, step.account.balance + booked + held.swap)
    return Room(booked - amounts.floating_profit(group, currency, held), held, cap)


def book(
    step: AccountStep,
    whole: Position,
    held: Position | None,
    price: Price,
    order: Order | None = None,
    rest: Order | None = None,
) -> None:
    """Books a deal that has been checked. `rest` is what providers left unfilled of its order."""
    closes = lots_closed(held, whole.side, whole.lots)
    if held is None or not closes:
        book_opening(step, whole, price, order, rest, held)
        return
    opens = whole.lots - closes
    reason: CloseReason = "dealer" if step.request and not step.by_client else "client"
    marks = ("closed/dealer",) if price.basis == "dealer_price" else ()
    book_closing(step, held, closes, price, reason, marks, e.Netted(units_in(whole, opens), order, rest))
    if opens:
        step.cap_leverage()
        book_opening(step, replace(whole, lots=opens, units=units_in(whole, opens)), price, order, rest)
