"""Places, changes and deletes pending orders, and sets a position's stop loss, take profit and trailing stop.

The levels are only checked and stored here. They fire in `triggers`.
"""

from decimal import Decimal
from typing import TypeVar

from msgspec.structs import replace

from dealdesk_common.base.times import LATEST, ONE_DAY, date_of, instant
from dealdesk_common.rules import levels
from dealdesk_common.rules.holdings import total_margin
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trading import guards
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Delete, DeleteAll, Modify, Place, Trail
from dealdesk_proto.values import Order, Position, side_of

T = TypeVar("T", Order, Position)

KEPT_NAMED_MAX = 20


def place(step: AccountStep, action: Place) -> Reason:
    spec = step.group.specs.get(action.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    if refusal := (
        guards.classed(step, spec)
        or guards.volume(step, spec, action.lots)
        or spec.unpriced(step.now)
        or guards.close_only(step, spec)
        or guards.level(step, spec, action.kind, action.price)
        or _check_limit(step, spec, action.limit, is_allowed=not levels.is_limit(action.kind))
    ):
        return refusal
    order = Order(
        step.book.facts.last_ticket + 1,
        action.symbol,
        action.kind,
        action.lots,
        action.lots * spec.instrument.contract_size,
        action.price,
        step.now,
        action.sl or None,
        action.tp or None,
        _end_of_life(step, spec, action.expires, day=action.day),
        step.ref,
        limit=action.limit,
        session=action.session,
    )
    if refusal := (
        _check_if_done(step, spec, order, order.sl, order.tp)
        or _check_expiry(step, action.expires)
        or guards.room_for_a_ticket(step, 1)
        or _check_reserve(step, action.lots)
    ):
        return refusal
    step.emit(e.Placed(order))
    return Reason.DONE


def modify(step: AccountStep, action: Modify) -> Reason:
    target = step.account.positions.get(action.ticket) or step.account.orders.get(action.ticket)
    if target is None:
        return Reason.UNKNOWN_TICKET
    if isinstance(target, Position) and (action.price or action.expires):
        return step.refuse(Reason.NOT_ALLOWED, "a position has no price or expiry to change")
    if isinstance(target, Position) and (action.lots is not None or action.limit is not None):
        return step.refuse(Reason.NOT_ALLOWED, "only a pending order's volume or limit can be changed")
    spec = step.group.specs[target.symbol]
    if refusal := (
        guards.locked(step, target.ticket)
        or _check_new_volume(step, spec, target, action.lots)
        or spec.unpriced(step.now)
    ):
        return refusal
    if isinstance(target, Position):
        return _modify_position(step, spec, target, action)
    return _modify_order(step, spec, target, action)


def delete(step: AccountStep, action: Delete) -> Reason:
    """A dealer can delete at any time."""
    order = step.account.orders.get(action.ticket)
    if order is None:
        return Reason.UNKNOWN_TICKET
    if step.by_client:
        refusal = why_not_deletable(step.account, step.group.specs[order.symbol], order, step.now)
    else:
        refusal = guards.locked(step, order.ticket)
    if refusal:
        return refusal
    step.emit(e.Cancelled(order, "client" if step.by_client else "dealer"))
    return Reason.DONE


def delete_all(step: AccountStep, action: DeleteAll) -> Reason:
    """Deletes those that could be deleted one by one, and names the rest. It is refused if all of them must stay.

    A lost connection has only a client's rights, or hanging up would be a way round the freeze level.
    """
    if action.symbol and action.symbol not in step.group.specs:
        return Reason.UNKNOWN_SYMBOL
    why = "disconnected" if action.session else "client" if step.by_client else "dealer"
    chosen = [
        order
        for _, order in sorted(step.account.orders.items())
        if action.symbol in ("", order.symbol)
        and action.side in (None, side_of(order.kind))
        and action.session in ("", order.session)
    ]
    kept: list[tuple[int, Reason]] = []
    for order in chosen:
        if why == "dealer":
            refusal = guards.locked(step, order.ticket)
        else:
            refusal = why_not_deletable(step.account, step.group.specs[order.symbol], order, step.now)
        if refusal:
            kept.append((order.ticket, refusal))
        else:
            step.emit(e.Cancelled(order, why))
    if kept:
        named = ", ".join(f"{ticket} {reason.value}" for ticket, reason in kept[:KEPT_NAMED_MAX])
        step.detail = f"{len(kept)} of {len(chosen)} not deleted: {named}"
    return kept[0][1] if kept and len(kept) == len(chosen) else Reason.DONE


def why_not_deletable(account: Account, spec: SymbolSpec, order: Order, now: int) -> Reason | None:
    """By the client."""
    if order.ticket in account.pass_throughs:
        return Reason.LOCKED
    return spec.unpriced(now) or guards.frozen(spec, order.kind, order.price)


def trail(step: AccountStep, action: Trail) -> Reason:
    position = step.account.positions.get(action.ticket)
    if position is None:
        return Reason.UNKNOWN_TICKET
    spec = step.group.specs[position.symbol]
    if refusal := guards.locked(step, position.ticket) or spec.unpriced(step.now):
        return refusal
    least = max(spec.instrument.stops_level, 1)
    if action.points and not least <= action.points < 10**9:
        return step.refuse(Reason.INVALID_STOPS, f"trail by at least {least} points")
    step.emit(e.PositionChanged(position, replace(position, trailing_points=action.points), "trail"))
    return Reason.DONE


def _with_stops(step: AccountStep, target: T, action: Modify) -> T:
    if action.sl is not None:
        target = replace(target, sl=action.sl or None, sl_ref=step.ref if action.sl else "")
    if action.tp is not None:
        target = replace(target, tp=action.tp or None, tp_ref=step.ref if action.tp else "")
    return target


def _new_stops(before: T, after: T) -> tuple[Decimal | None, Decimal | None]:
    return (after.sl if after.sl != before.sl else None), (after.tp if after.tp != before.tp else None)


def _modify_position(step: AccountStep, spec: SymbolSpec, position: Position, action: Modify) -> Reason:
    after, side = _with_stops(step, position, action), position.side
    if refusal := (
        (guards.frozen(spec, levels.STOP_LOSS[side], position.sl) if after.sl != position.sl else None)
        or (guards.frozen(spec, levels.TAKE_PROFIT[side], position.tp) if after.tp != position.tp else None)
        or guards.stops(step, spec, side, *_new_stops(position, after))
    ):
        return refusal
    step.emit(e.PositionChanged(position, after, "modify"))
    return Reason.DONE


def _modify_order(step: AccountStep, spec: SymbolSpec, order: Order, action: Modify) -> Reason:
    after = _with_stops(step, order, action)
    if any(field is not None for field in (action.price, action.expires, action.lots, action.limit)):
        after = replace(after, ref=step.ref or order.ref)
    if action.lots is not None and action.lots != order.lots:
        after = replace(after, lots=action.lots, units=action.lots * spec.instrument.contract_size)
    if action.limit is not None:
        after = replace(after, limit=action.limit)
    added = after.lots - order.lots
    if action.price is not None:
        after = replace(after, price=action.price)
    if action.expires is not None:
        after = replace(after, expires=_end_of_life(step, spec, action.expires, day=False))
    if refusal := (
        (guards.close_only(step, spec) if added > 0 else None)
        or guards.frozen(spec, order.kind, order.price)
        or (_check_limit(step, spec, after.limit, is_allowed=bool(order.limit)) if after.limit != order.limit else None)
        or (guards.level(step, spec, order.kind, after.price) if after.price != order.price else None)
        or _check_if_done(step, spec, after, *_new_stops(order, after))
        or _check_expiry(step, action.expires)
        or (_check_reserve(step, added) if added > 0 else None)
    ):
        return refusal
    step.emit(e.OrderChanged(order, after, "modify"))
    return Reason.DONE


def _check_new_volume(
    step: AccountStep, spec: SymbolSpec, item: Order | Position, lots: Decimal | None
) -> Reason | None:
    """One that a split left off the step may be named again."""
    return None if lots is None or (lots.is_finite() and lots == item.lots) else guards.volume(step, spec, lots)


def _check_limit(step: AccountStep, spec: SymbolSpec, limit: Decimal | None, *, is_allowed: bool) -> Reason | None:
    """A stop-limit's limit may lie on either side of its stop."""
    if limit is None:
        return None
    return guards.on_grid(step, spec, limit) if is_allowed else step.refuse(Reason.NOT_ALLOWED, "it is no stop-limit")


def _check_if_done(step: AccountStep, spec: SymbolSpec, order: Order, *new_levels: Decimal | None) -> Reason | None:
    """Checks a pending order's stop loss and take profit against its price.

    Both must keep their distance. Only a new one must be on the price grid, since a split may have left an old one off
    it.
    """
    for level in new_levels:
        if level and (refusal := guards.on_grid(step, spec, level)):
            return refusal
    side = side_of(order.kind)
    for kind, level in ((levels.STOP_LOSS[side], order.sl), (levels.TAKE_PROFIT[side], order.tp)):
        if level and (refusal := guards.far_enough(step, spec, kind, level, order.limit or order.price)):
            return refusal
    return None


def _check_expiry(step: AccountStep, expires: int | None) -> Reason | None:
    return Reason.INVALID_EXPIRY if expires and not step.now < expires < LATEST else None


def _end_of_life(step: AccountStep, spec: SymbolSpec, expires: int | None, *, day: bool) -> int:
    ends = [expires] if expires else []
    if day or spec.day_orders:
        ends.append(spec.last_quote.hours.day_order_end(step.now))
    if day:
        zone = step.book.market.zone
        ends.append(instant(date_of(step.now, zone) + ONE_DAY, zone))
    return min(ends, default=0)


def _check_reserve(step: AccountStep, lots: Decimal) -> Reason | None:
    if not step.group.terms.pending_reserve:
        return None
    account, holdings = step.account, step.book.holdings(step.account)
    try:
        reserved = margin_status.reserved(step.group, account, account.pending_lots + lots, holdings)
    except NoRateError as error:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(error))
    margin = total_margin(step.group, step.currency, account.leverage, holdings)
    return guards.equity_covers(step, holdings, margin + reserved)
