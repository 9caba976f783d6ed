"""Fires the stop losses, take profits and pending orders that a quote has reached in one account.

Tickets are taken in ascending order, and trailing stops move afterwards. A ticket that is with the providers is
skipped. Whether a level is reached, and at what price it fills, comes from `dealdesk_common.rules.levels`.
"""

from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_common.rules import levels
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import booking, netting
from dealdesk_engine.trading.deals import Price
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import AccountType
from dealdesk_proto.values import CloseReason, Order, Position, side_of


class Call(NamedTuple):
    """What a quote triggers on one ticket, before the account's margin and limits are checked."""

    what: Literal["entry", "gap_cancel", "becomes_limit", "sl", "tp"]
    level: Decimal | None
    fill: levels.Fill


def can_fire(spec: SymbolSpec, now: int) -> bool:
    return not spec.instrument.halted and now < spec.expires


def called_for(terms: AccountType, spec: SymbolSpec, item: Position | Order) -> Call | None:
    if isinstance(item, Position):
        due = levels.exit_of(terms, spec, item)
        return due and Call(due[0], item.sl if due[0] == "sl" else item.tp, due[1])
    fill = levels.fill_of(terms, spec, item.kind, item.price)
    if fill and item.limit:
        side = side_of(item.kind)
        fill = fill._replace(price=spec.last_quote.price(side), basis="gap_market" if fill.in_gap else "market")
        return Call("entry" if levels.is_within(side, fill.price, item.limit) else "becomes_limit", item.price, fill)
    return fill and Call("gap_cancel" if levels.gap_cancels(terms, spec, item, fill) else "entry", item.price, fill)


def fire(step: AccountStep, spec: SymbolSpec, tickets: list[int]) -> None:
    """`tickets` must be in ascending order, and include every one that this quote may trigger."""
    account = step.account
    if not can_fire(spec, step.now):
        return
    for ticket in tickets:
        order = None if ticket in account.pass_throughs else account.orders.get(ticket)
        added_to = _enter_if_due(step, spec, order) if order else None
        position = account.positions.get(added_to.ticket if added_to else ticket)
        if position and position.ticket not in account.pass_throughs:
            _leave_if_due(step, spec, position)
    if held := netting.held_in(step, spec.symbol):  # an order may have moved its open price, and so its trailing stop
        tickets = [held.ticket]
    for ticket in tickets:
        position = account.positions.get(ticket)
        if position and ticket not in account.pass_throughs and (stop := levels.trailed_stop(spec, position)):
            step.emit(e.PositionChanged(position, replace(position, sl=stop), "trailing"))


def _price(fill: levels.Fill, limit: Decimal | None) -> Price:
    return Price(fill.price, fill.basis, worst=limit)


def _enter_if_due(step: AccountStep, spec: SymbolSpec, order: Order) -> Position | None:
    """Returns the netting account's position that the order added to, if any."""
    terms, side = step.group.terms, side_of(order.kind)
    call = called_for(terms, spec, order)
    if call is None or (call.what == "entry" and netting.is_waiting(step, spec.symbol)):
        return None
    fill = call.fill
    if call.what == "gap_cancel":
        step.emit(e.Cancelled(order, "gap", ("cancelled/gap",) if terms.gap_marks else ()))
        return None
    if call.what == "becomes_limit":
        _become_limit(step, order)
        return None
    entry = netting.check_against_position(step, spec, side, order.lots) or netting.check_money(
        step, spec, side, order.lots, fill.price, (order.sl, order.tp), order
    )
    if isinstance(entry, Reason):
        step.emit(e.Cancelled(order, entry.value))
        return None
    if fill.in_gap and terms.gap_marks:
        entry = entry._replace(position=replace(entry.position, marks=("started/gap",)))
    if order.limit and entry.position.pass_through:  # what the providers leave of it waits as a limit order
        order = _become_limit(step, order)
    booking.enter(step, entry, _price(fill, order.price if levels.is_limit(order.kind) else None), order)
    return entry.nets if entry.nets and entry.nets.side == side else None


def _become_limit(step: AccountStep, order: Order) -> Order:
    after = levels.as_limit(order)
    step.emit(e.OrderChanged(order, after, "triggered"))
    return after


def _leave_if_due(step: AccountStep, spec: SymbolSpec, position: Position) -> None:
    if call := called_for(step.group.terms, spec, position):
        fill = call.fill
        reason: CloseReason = "sl" if call.what == "sl" else "tp"
        marks = ("sl/gap",) if reason == "sl" and fill.in_gap and step.group.terms.gap_marks else ()
        booking.leave(
            step, position, position.lots, _price(fill, position.tp if reason == "tp" else None), reason, marks
        )
