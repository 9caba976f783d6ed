"""Decides when a pending order, stop loss or take profit triggers, and at what price it fills.

All three are treated as orders: a long's stop loss is a sell stop, and its take profit is a sell limit. A buy watches
the ask and a sell watches the bid. A buy limit and a sell stop wait below the price; the other two wait above. The
engine's `trading.triggers` acts on these decisions.
"""

from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_common.rules.market import SymbolSpec
from dealdesk_proto.terms import AccountType
from dealdesk_proto.values import Order, OrderKind, Position, Side, side_of

STOP_LOSS: dict[Side, OrderKind] = {"buy": "sell_stop", "sell": "buy_stop"}
TAKE_PROFIT: dict[Side, OrderKind] = {"buy": "sell_limit", "sell": "buy_limit"}


class Fill(NamedTuple):
    price: Decimal
    basis: Literal["market", "level", "gap_market", "gap_level"]
    in_gap: bool


def is_limit(kind: OrderKind) -> bool:
    return kind[-1] == "t"


def distance(kind: OrderKind, level: Decimal, price: Decimal) -> Decimal:
    """How far the price still has to move to reach the level. At zero or less, the level triggers."""
    return price - level if kind in ("buy_limit", "sell_stop") else level - price


def distance_now(spec: SymbolSpec, kind: OrderKind, level: Decimal) -> Decimal:
    return distance(kind, level, spec.last_quote.price(side_of(kind)))


def watched(item: Position | Order) -> list[tuple[OrderKind, Decimal]]:
    """The levels that trigger a deal: an order's price, or a position's stop loss and take profit."""
    if isinstance(item, Order):
        return [(item.kind, item.price)]
    found = [(STOP_LOSS[item.side], item.sl)] if item.sl else []
    if item.tp:
        found.append((TAKE_PROFIT[item.side], item.tp))
    return found


def rungs(spec: SymbolSpec, item: Position | Order) -> list[tuple[OrderKind, Decimal]]:
    """The watched levels, plus the one at which a trailing stop moves. A quote that reaches none changes nothing."""
    found = watched(item)
    if isinstance(item, Position) and item.trailing_points:
        found.append((TAKE_PROFIT[item.side], trailing_threshold(spec, item)))
    return found


def fill_of(terms: AccountType, spec: SymbolSpec, kind: OrderKind, level: Decimal) -> Fill | None:
    """The fill if the last quote triggers the level, and otherwise None."""
    left = distance_now(spec, kind, level)
    if left > 0:
        return None
    in_gap = left < 0 and spec.last_quote.gapped(spec.gap_distance)
    if is_limit(kind):
        fill_at = terms.gap_limit_fill if in_gap else terms.limit_fill
    else:
        fill_at = "market" if in_gap else terms.stop_fill
    if fill_at == "level":
        return Fill(level, "gap_level" if in_gap else "level", in_gap)
    return Fill(spec.last_quote.price(side_of(kind)), "gap_market" if in_gap else "market", in_gap)


def as_limit(order: Order) -> Order:
    """What a stop-limit becomes when it triggers."""
    assert order.limit
    return replace(order, kind="buy_limit" if order.kind == "buy_stop" else "sell_limit", price=order.limit, limit=None)


def is_within(side: Side, price: Decimal, limit: Decimal) -> bool:
    """At the limit or better."""
    return price <= limit if side == "buy" else price >= limit


def exit_of(terms: AccountType, spec: SymbolSpec, position: Position) -> tuple[Literal["sl", "tp"], Fill] | None:
    if position.sl and (fill := fill_of(terms, spec, STOP_LOSS[position.side], position.sl)):
        return "sl", fill
    if position.tp and (fill := fill_of(terms, spec, TAKE_PROFIT[position.side], position.tp)):
        return "tp", fill
    return None


def gap_cancels(terms: AccountType, spec: SymbolSpec, order: Order, fill: Fill) -> bool:
    """Whether the order is cancelled because one gap jumped over both its price and its take profit."""
    if not (terms.gap_cancel and fill.in_gap and order.tp):
        return False
    last_quote = spec.last_quote
    ends = (
        (last_quote.previous_bid, last_quote.bid)
        if side_of(order.kind) == "buy"
        else (last_quote.previous_ask, last_quote.ask)
    )
    return min(ends) < order.tp < max(ends)


def trailing_threshold(spec: SymbolSpec, position: Position) -> Decimal:
    """The closing price beyond which the trailing stop moves."""
    step, stop = position.trailing_points * spec.point, position.sl or position.open_price
    return max(position.open_price, stop) + step if position.side == "buy" else min(position.open_price, stop) - step


def trailed_stop(spec: SymbolSpec, position: Position) -> Decimal | None:
    """The tighter stop loss that the last quote calls for, if any."""
    if not position.trailing_points:
        return None
    price, step = spec.last_quote.closing_price(position.side), position.trailing_points * spec.point
    if position.side == "buy":
        return price - step if price > trailing_threshold(spec, position) else None
    return price + step if price < trailing_threshold(spec, position) else None
