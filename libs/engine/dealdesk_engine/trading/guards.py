"""The checks that several trading requests share. Each returns the reason for refusing, or None."""

from decimal import Decimal

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.rules import levels
from dealdesk_common.rules.holdings import Holdings
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin import margin_status
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import OrderKind, Position, Side, side_of


def classed(step: AccountStep, spec: SymbolSpec) -> Reason | None:
    """Where leverage is capped by class, an instrument outside the classes would escape every cap."""
    if spec.lacks_class:
        return step.refuse(Reason.NOT_ALLOWED, f"this account type has no leverage for the class of {spec.symbol}")
    return None


def volume(step: AccountStep, spec: SymbolSpec, lots: Decimal) -> Reason | None:
    i = spec.instrument
    if is_sane(lots) and i.min_lots <= lots <= i.max_lots and not lots % i.lot_step:
        return None
    return step.refuse(Reason.INVALID_VOLUME, f"from {i.min_lots} to {i.max_lots} lots, in steps of {i.lot_step}")


def closing_volume(step: AccountStep, spec: SymbolSpec, position: Position, lots: Decimal) -> Reason | None:
    """The whole of a position can always be closed, whatever a split or new terms made of its volume."""
    i = spec.instrument
    if lots.is_finite() and lots == position.lots:
        return None
    if is_sane(lots) and i.min_lots <= lots <= position.lots - i.min_lots and not lots % i.lot_step:
        return None
    return step.refuse(Reason.INVALID_VOLUME, f"close and leave at least {i.min_lots} lots, in steps of {i.lot_step}")


def locked(step: AccountStep, ticket: int) -> Reason | None:
    return Reason.LOCKED if ticket in step.account.pass_throughs else None


def close_only(step: AccountStep, spec: SymbolSpec) -> Reason | None:
    if spec.is_close_only(step.now) or step.account.status == "close_only":
        return Reason.CLOSE_ONLY
    return None if step.account.status == "active" else Reason.BLOCKED


def frozen(spec: SymbolSpec, kind: OrderKind, level: Decimal | None) -> Reason | None:
    if level and abs(levels.distance_now(spec, kind, level)) < spec.freeze_distance:
        return Reason.FROZEN
    return None


def on_grid(step: AccountStep, spec: SymbolSpec, level: Decimal) -> Reason | None:
    if is_sane(level) and level > 0 and not level % spec.tick:
        return None
    if spec.tick != spec.point:
        return step.refuse(Reason.INVALID_STOPS, f"a level is above 0, and a multiple of {spec.tick:f}")
    return step.refuse(Reason.INVALID_STOPS, f"a level is above 0, with at most {spec.instrument.digits} decimals")


def far_enough(step: AccountStep, spec: SymbolSpec, kind: OrderKind, level: Decimal, price: Decimal) -> Reason | None:
    if levels.distance(kind, level, price) >= spec.stops_distance:
        return None
    side = "below" if kind in ("buy_limit", "sell_stop") else "above"
    return step.refuse(Reason.INVALID_STOPS, f"{level:f} must be at least {spec.stops_distance:f} {side} {price:f}")


def level(step: AccountStep, spec: SymbolSpec, kind: OrderKind, at: Decimal) -> Reason | None:
    """Checks that a level is on the price grid, and far enough from the price that it watches."""
    return on_grid(step, spec, at) or far_enough(step, spec, kind, at, spec.last_quote.price(side_of(kind)))


def stops(step: AccountStep, spec: SymbolSpec, side: Side, sl: Decimal | None, tp: Decimal | None) -> Reason | None:
    """Checks a position's stop loss and take profit."""
    return (level(step, spec, levels.STOP_LOSS[side], sl) if sl else None) or (
        level(step, spec, levels.TAKE_PROFIT[side], tp) if tp else None
    )


def room_for_a_ticket(step: AccountStep, adding: int) -> Reason | None:
    account, most = step.account, step.group.terms.max_orders
    if most is None:
        return None
    with_providers = sum(
        1 for ticket, r in account.pass_throughs.items() if r.opens and not r.nets and ticket not in account.orders
    )
    if len(account.positions) + len(account.orders) + with_providers + adding <= most:
        return None
    return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {most} positions and orders")


def room_for_lots(step: AccountStep, holdings: Holdings, lots: Decimal) -> Reason | None:
    most = step.group.terms.max_total_lots
    if most is None:
        return None
    with_providers = sum(
        pass_through.lots for pass_through in step.account.pass_throughs.values() if pass_through.opens
    )
    if sum(holding.lots for holding in holdings.values()) + with_providers + lots <= most:
        return None
    return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {most} lots in all")


def equity_covers(step: AccountStep, holdings: Holdings, needed: Decimal) -> Reason | None:
    """Refuses unless equity is at least `needed`. Positions are added up one by one only if the sums leave doubt."""
    least, most = margin_status.equity_bounds(step.group, step.account, holdings)
    if least >= needed or (most >= needed and margin_status.equity(step.group, step.account) >= needed):
        return None
    return Reason.NOT_ENOUGH_MONEY
