"""Chooses who fills a deal.

The broker fills an internal deal at once. A pass-through deal goes to the providers first, and its ticket is locked
until they answer.
"""

from decimal import Decimal

from dealdesk_common.rules import amounts
from dealdesk_common.rules.netting import lots_closed
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import netting
from dealdesk_engine.trading.deals import Entry, Price, book_closing, units_in
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import CloseReason, Order, Position, opposite


def enter(step: AccountStep, entry: Entry, price: Price, order: Order | None = None) -> Reason:
    position = entry.position
    if position.pass_through:
        return _route(step, position, position.lots, price, entry, None, ())
    netting.book(step, position, entry.nets, price, order)
    return Reason.DONE


def leave(
    step: AccountStep, position: Position, lots: Decimal, price: Price, reason: CloseReason, marks: tuple[str, ...] = ()
) -> Reason:
    if position.pass_through:
        return _route(step, position, lots, price, None, reason, marks)
    book_closing(step, position, lots, price, reason, marks)
    return Reason.DONE


def _route(
    step: AccountStep,
    position: Position,
    lots: Decimal,
    price: Price,
    entry: Entry | None,
    reason: CloseReason | None,
    marks: tuple[str, ...],
) -> Reason:
    side = position.side if entry else opposite(position.side)
    spec = step.group.specs[position.symbol]
    last_quote = spec.last_quote
    assert last_quote.quote
    markup = last_quote.ask - last_quote.quote.ask if side == "buy" else last_quote.quote.bid - last_quote.bid
    limit = None if price.worst is None else price.worst - markup if side == "buy" else price.worst + markup
    nets = entry.nets if entry else None
    pass_through = e.PassThroughOrder(
        step.book.facts.last_pass_through + 1,
        step.number,
        position.ticket,
        position.symbol,
        side,
        lots,
        units_in(position, lots),
        limit,
        markup,
        step.now,
        position if entry else None,
        entry.cost if entry else -amounts.closing_commission(step.group, step.currency, position, lots, price.value),
        reason,
        None if reason == "stop_out" else step.request,
        marks,
        price.min_lots and units_in(position, price.min_lots),
        nets.ticket if nets else 0,
        lots_closed(nets, side, lots),
    )
    step.emit(e.PassedThrough(pass_through))
    return Reason.IN_PROCESS
