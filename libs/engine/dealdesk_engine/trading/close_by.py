"""Closes opposite positions against each other (MetaTrader's Close By), with no spread and no commission."""

from collections import deque

from msgspec.structs import replace

from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import guards
from dealdesk_engine.trading.deals import Price, book_closing
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import CloseAllBy, CloseBy
from dealdesk_proto.values import Position


def close_by(step: AccountStep, action: CloseBy) -> Reason:
    position, by = step.account.positions.get(action.ticket), step.account.positions.get(action.by)
    if position is None or by is None:
        return Reason.UNKNOWN_TICKET
    if not step.group.terms.close_by:
        return Reason.NOT_ALLOWED
    if position.symbol != by.symbol or position.side == by.side:
        return step.refuse(Reason.NOT_ALLOWED, "close by needs opposite positions in one instrument")
    spec = step.group.specs[position.symbol]
    if refusal := guards.locked(step, position.ticket) or guards.locked(step, by.ticket) or spec.unpriced(step.now):
        return refusal
    _renumber(step, _offset(step, position, by))
    return Reason.DONE


def close_all_by(step: AccountStep, action: CloseAllBy) -> Reason:
    spec = step.group.specs.get(action.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    if not step.group.terms.close_by:
        return Reason.NOT_ALLOWED
    held = sorted((p for p in step.account.positions.values() if p.symbol == action.symbol), key=_age)
    if any(position.ticket in step.account.pass_throughs for position in held):
        return Reason.LOCKED
    if refusal := spec.unpriced(step.now):
        return refusal
    waiting = {side: deque(position for position in held if position.side == side) for side in ("buy", "sell")}
    rest = None
    while waiting["buy"] and waiting["sell"]:
        if rest := _offset(step, *sorted((waiting["buy"].popleft(), waiting["sell"].popleft()), key=_age)):
            waiting[rest.side].appendleft(rest)
    _renumber(step, rest)
    return Reason.DONE


def _age(position: Position) -> tuple[int, int]:
    return position.opened, position.ticket


def _offset(step: AccountStep, position: Position, by: Position) -> Position | None:
    """Closes the common volume of two positions, and returns what is left of the larger."""
    lots, price = min(position.lots, by.lots), Price(by.open_price, "close_by")
    rests = [book_closing(step, each, lots, price, "close_by").rest for each in (position, by)]
    return rests[0] or rests[1]


def _renumber(step: AccountStep, rest: Position | None) -> None:
    if rest:
        step.emit(e.PositionChanged(rest, replace(rest, ticket=step.book.facts.last_ticket + 1), "close_by"))
