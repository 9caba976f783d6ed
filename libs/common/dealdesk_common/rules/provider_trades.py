"""Holds a provider's list of trades against our orders, whether it came by FIX or in a file.

A trade is matched by our ClOrdID, else by the ExecID of one of our fills, else by instrument, side, size and price.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.rules.fills import point_of
from dealdesk_proto.hedging import Hedge, HedgeOrder, TradeBreak
from dealdesk_proto.provider_orders import ProviderTrade
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Side

OurOrder = tuple[Hedge, HedgeOrder]


class Matches(NamedTuple):
    by_order: dict[str, list[ProviderTrade]]
    strays: list[ProviderTrade]  # no order of ours explains them


def standing(trades: Iterable[ProviderTrade]) -> list[ProviderTrade]:
    """Each trade once, as its busts and corrections leave it. They may be listed before it."""
    fills: list[ProviderTrade] = []
    amendments: list[ProviderTrade] = []
    seen: set[tuple[object, ...]] = set()
    for trade in trades:
        key = (trade.id, trade.order, trade.side, trade.units, trade.price, trade.kind)
        if not trade.id or key not in seen:
            seen.add(key)
            (fills if trade.kind == "fill" else amendments).append(trade)
    places = {trade.id: place for place, trade in enumerate(fills) if trade.id}
    for change in amendments:
        place = places.get(change.refers_to or change.id)
        if place is None:
            place = _place_of_likeliest(fills, change)
        if place is None:
            place = len(fills)
            fills.append(change)
        elif not fills[place].units:
            continue  # a bust is final
        places |= dict.fromkeys(filter(None, (change.id, change.refers_to)), place)
        units = ZERO if change.kind == "bust" else change.units
        fills[place] = replace(fills[place], units=units, price=change.price, kind="fill")
    return [trade for trade in fills if trade.units]


def _place_of_likeliest(fills: Sequence[ProviderTrade], change: ProviderTrade) -> int | None:
    """For an amendment that names no trade in the list: the last of its order's trades with the same size."""
    alike = (place for place, each in enumerate(fills) if (each.order, each.units) == (change.order, change.units))
    return max(alike, default=None) if change.order else None


def match(orders: Sequence[OurOrder], trades: Iterable[ProviderTrade]) -> Matches:
    symbols = {order.id: hedge.symbol for hedge, order in orders}
    by_exec_id = {(hedge.symbol, fill.id): order.id for hedge, order in orders for fill in order.fills}
    found: dict[str, list[ProviderTrade]] = defaultdict(list)
    unnamed: list[ProviderTrade] = []
    for trade in standing(trades):
        name = trade.order if symbols.get(trade.order) == trade.symbol else by_exec_id.get((trade.symbol, trade.id))
        (found[name] if name else unnamed).append(trade)
    free: dict[tuple[str, Side, Decimal, Decimal], list[HedgeOrder]] = defaultdict(list)
    for hedge, order in orders:
        if order.filled and order.id not in found:
            for units, price in _parts(order):
                free[hedge.symbol, hedge.side, units, price].append(order)
    strays = []
    for trade in unnamed:
        if alike := free.get((trade.symbol, trade.side, trade.units, trade.price)):
            nearest = min(alike, key=lambda order: abs(order.time - trade.time) if trade.time else -order.time)
            alike.remove(nearest)
            found[nearest.id].append(trade)
        else:
            strays.append(trade)
    return Matches(dict(found), strays)


def _parts(order: HedgeOrder) -> list[tuple[Decimal, Decimal]]:
    """The units and price of each fill, or of the whole where the fills are not all known."""
    parts = [(fill.units, fill.price) for fill in order.fills if fill.units]
    return parts if sum(units for units, _ in parts) == order.filled else [(order.filled, order.value / order.filled)]


def total_of(trades: Sequence[ProviderTrade], side: Side) -> tuple[Decimal, Decimal | None]:
    """The units dealt on that side less those on the other, and the mean price."""
    units = sum((trade.units for trade in trades), ZERO)
    value = sum((trade.units * trade.price for trade in trades), ZERO)
    net = sum((trade.units if trade.side == side else -trade.units for trade in trades), ZERO)
    return net, _mean(value, units)


def breaks_of(orders: Iterable[OurOrder], matches: Matches, terms: Terms) -> list[TradeBreak]:
    """`orders` are those that the list ought to show. Mean prices are rounded, so under a point apart is the same."""
    breaks = []
    for hedge, order in orders:
        theirs, their_price = total_of(matches.by_order.get(order.id, ()), "buy")
        ours, our_price = order.filled if hedge.side == "buy" else -order.filled, _mean(order.value, order.filled)
        if ours != theirs or abs((our_price or ZERO) - (their_price or ZERO)) >= point_of(terms, hedge.symbol):
            breaks.append(TradeBreak(order.id, hedge.symbol, order.time, ours, theirs, our_price, their_price))
    repeats: Counter[str] = Counter()
    for trade in matches.strays:
        name = trade.id or f"{trade.symbol}:{trade.side}:{trade.units.normalize():f}@{trade.price.normalize():f}"
        repeats[name] += 1
        name += f"#{repeats[name]}" if repeats[name] > 1 else ""
        breaks.append(TradeBreak(name, trade.symbol, trade.time, ZERO, total_of([trade], "buy")[0], None, trade.price))
    return breaks


def _mean(value: Decimal, units: Decimal) -> Decimal | None:
    return round(value / units, 12).normalize() + 0 if units else None
