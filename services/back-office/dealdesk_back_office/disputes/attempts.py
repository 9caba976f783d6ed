"""Requests that were logged and never processed, and orders that were placed or changed against the rules."""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_back_office.disputes.course import Due, watched
from dealdesk_back_office.disputes.evidence import Point
from dealdesk_back_office.disputes.findings import Finding
from dealdesk_back_office.disputes.prices import Prices, Scene
from dealdesk_back_office.disputes.words import asked_for, quoted, when
from dealdesk_common.rules import levels
from dealdesk_common.rules.money import is_sane
from dealdesk_common.rules.remedies import reduced
from dealdesk_proto import trading
from dealdesk_proto.events import Record
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, OrderKind, Position, Side, opposite, side_of

_NEVER_PROCESSED = (Reason.TIMED_OUT, Reason.INTERNAL_ERROR)
_CAN_BE_CARRIED_OUT = (trading.Open, trading.Close, trading.Place, trading.Modify, trading.Delete, trading.Trail)


def is_unprocessed(record: Record) -> bool:
    action = record.request and record.request.action
    return record.outcome in _NEVER_PROCESSED and isinstance(action, _CAN_BE_CARRIED_OUT)


def breach(scene: Scene, before: Position | Order | None, after: Position | Order | None) -> str:
    """Why this placing, change or deletion is against the rules at these prices, if it is."""
    listing = scene.listing
    if reason := listing.unpriced(scene.point.time):
        return reason.words.lower()
    old, new = (watched(item) if item else [] for item in (before, after))
    for kind, level in old:
        is_touched = isinstance(before, Order) or (kind, level) not in new
        if is_touched and abs(levels.distance_now(listing, kind, level)) < listing.freeze_distance:
            return f"{level:f} was within the freeze level of the price ({quoted(scene)})"
    for kind, level in new:
        if (kind, level) not in old and levels.distance_now(listing, kind, level) < listing.stops_distance:
            return f"{level:f} was on the wrong side of the price, or within the stops level of it ({quoted(scene)})"
    return ""


def judge_attempt(
    prices: Prices, record: Record, symbol: str, point: Point, item: Position | Order | None
) -> Finding | str:
    """The fault, or why the request would have come to nothing. `item` is its ticket at the time of receipt."""
    request = record.request
    assert request
    action = request.action
    if not prices.is_listed(symbol, point.seq):
        return Reason.UNKNOWN_SYMBOL.words.lower()
    scene = prices.scene(symbol, point)
    if reason := scene.listing.unpriced(point.time):
        return reason.words.lower()
    words = (
        f"The request to {asked_for(action)} was received at {when(point.time, prices.zone)} ({quoted(scene)}) "
        "and never processed."
    )
    finding = Finding(f"unprocessed:{record.seq}", "unprocessed", point, words)
    if isinstance(action, (trading.Open, trading.Place)):
        return _opening(scene, action, finding, request.ref)
    if isinstance(action, trading.Close) and isinstance(item, Position):
        return _closing(scene, action, item, finding)
    if isinstance(action, trading.Modify) and item:
        finding.instead = _modified(item, action)
    elif isinstance(action, trading.Trail) and isinstance(item, Position):
        if action.points and not max(scene.listing.instrument.stops_level, 1) <= action.points < 10**9:
            return Reason.INVALID_STOPS.words
        finding.instead = replace(item, trailing_points=action.points)
    elif not (isinstance(action, trading.Delete) and isinstance(item, Order)):
        return Reason.UNKNOWN_TICKET.words.lower()
    return _invalid_levels(scene, finding.instead) or breach(scene, item, finding.instead) or finding


def _opening(scene: Scene, action: trading.Open | trading.Place, finding: Finding, ref: str) -> Finding | str:
    listing, time = scene.listing, scene.point.time
    i, lots = listing.instrument, action.lots
    if not (is_sane(lots) and i.min_lots <= lots <= i.max_lots) or lots % i.lot_step:
        return Reason.INVALID_VOLUME.words.lower()
    if listing.is_close_only(time):
        return Reason.CLOSE_ONLY.words.lower()
    stops, units = (action.sl or None, action.tp or None), lots * i.contract_size
    if isinstance(action, trading.Place):
        is_day_order = action.day or listing.day_orders
        ends = filter(None, (action.expires, is_day_order and listing.ticker.hours.day_order_end(time)))
        order = Order(0, action.symbol, action.kind, lots, units, action.price, time, *stops, min(ends, default=0), ref)
        finding.instead = order
        return _invalid_levels(scene, order) or breach(scene, None, order) or finding
    if any(stops) and not scene.terms.stops_on_market_order:
        return Reason.INVALID_STOPS.words
    # A market order is run on as an order that filled at once.
    kind: OrderKind = "buy_stop" if action.side == "buy" else "sell_stop"
    price = scene.price(action.side)
    finding.instead = Order(0, action.symbol, kind, lots, units, price, time, *stops, 0, ref)
    finding.due, finding.fair_price = Due("entry", None, price, "market", scene, finding.instead), price
    position = Position(0, action.symbol, action.side, lots, units, price, ZERO, time, *stops)
    return (
        _invalid_levels(scene, position)
        or breach(scene, None, position)
        or _requote(scene, action, action.side)
        or finding
    )


def _closing(scene: Scene, action: trading.Close, position: Position, finding: Finding) -> Finding | str:
    i, side = scene.listing.instrument, opposite(position.side)
    part: Position | None = position
    if (lots := action.lots) is not None and lots != position.lots:
        if not (is_sane(lots) and i.min_lots <= lots <= position.lots - i.min_lots) or lots % i.lot_step:
            return Reason.INVALID_VOLUME.words.lower()
        part = reduced(position, position.units - lots * position.units / position.lots, ZERO)
    finding.due, finding.fair_price = Due("client", None, scene.price(side), "market", scene, part), scene.price(side)
    return _requote(scene, action, side) or finding


def _requote(scene: Scene, action: trading.Open | trading.Close, side: Side) -> str:
    listing, seen = scene.listing, action.price
    if listing.execution == "request" and not action.quote:
        return Reason.QUOTE_REQUIRED.words.lower()
    if listing.execution != "instant" or seen is None:
        return ""
    return "" if is_sane(seen) and abs(scene.price(side) - seen) <= action.deviation * listing.point else "a requote"


def _modified(item: Position | Order, action: trading.Modify) -> Position | Order:
    def level(asked: Decimal | None, held: Decimal | None) -> Decimal | None:
        return held if asked is None else asked or None

    item = replace(item, sl=level(action.sl, item.sl), tp=level(action.tp, item.tp))
    if isinstance(item, Order):
        expires = item.expires if action.expires is None else action.expires
        return replace(item, price=action.price or item.price, expires=expires)
    return item


def _invalid_levels(scene: Scene, item: Position | Order | None) -> str:
    if item is None:
        return ""
    listing = scene.listing
    given = [
        level for level in (item.sl, item.tp, item.price if isinstance(item, Order) else None) if level is not None
    ]
    is_valid = all(is_sane(level) and level > 0 and not level % listing.point for level in given)
    if is_valid and isinstance(item, Order):
        side = side_of(item.kind)
        if_done = ((levels.STOP_LOSS[side], item.sl), (levels.TAKE_PROFIT[side], item.tp))
        is_valid = all(levels.distance(kind, at, item.price) >= listing.stops_distance for kind, at in if_done if at)
    return "" if is_valid else Reason.INVALID_STOPS.words
