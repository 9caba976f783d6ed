"""What should have become of an order or a position, given the quotes and nobody touching it."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_back_office.disputes.evidence import Point
from dealdesk_back_office.disputes.prices import Prices, Scene
from dealdesk_common.rules import amounts, levels
from dealdesk_common.rules.market import Listing
from dealdesk_common.rules.times import NEVER, WEEKDAYS
from dealdesk_proto import events as e
from dealdesk_proto.office import Dividend
from dealdesk_proto.values import ZERO, Deal, Order, OrderKind, Position, Side, side_of

_INFINITY = Decimal("Infinity")


class Due(NamedTuple):
    """A quote calls for a deal."""

    what: Literal["entry", "sl", "tp", "gap_cancel", "client"]
    level: Decimal | None
    price: Decimal
    basis: str
    scene: Scene
    item: Position | Order | None  # as it then was


def watched(item: Position | Order) -> list[tuple[OrderKind, Decimal]]:
    if isinstance(item, Order):
        return [(item.kind, item.price)]
    both = ((levels.STOP_LOSS[item.side], item.sl), (levels.TAKE_PROFIT[item.side], item.tp))
    return [(kind, level) for kind, level in both if level]


def due_on(scene: Scene, item: Position | Order) -> Due | None:
    terms, listing = scene.terms, scene.listing
    if scene.quote is None or listing.instrument.halted or scene.point.time >= listing.expires:
        return None
    if isinstance(item, Position):
        if exit_ := levels.exit_of(terms, listing, item):
            reason, fill = exit_
            return Due(reason, item.sl if reason == "sl" else item.tp, fill.price, fill.basis, scene, item)
    elif entry := levels.fill_of(terms, listing, item.kind, item.price):
        cancels = levels.gap_cancels(terms, listing, item, entry)
        return Due("gap_cancel" if cancels else "entry", item.price, entry.price, entry.basis, scene, item)
    return None


class Watch:
    """Runs one order or position over quotes, as execution would."""

    def __init__(self, prices: Prices, item: Position | Order) -> None:
        self.prices = prices
        self.item = item
        self.bid_only: tuple[Decimal, Scene] | None = None  # the chart touched a level that watches the ask

    @property
    def has_levels(self) -> bool:
        return bool(watched(self.item) or (isinstance(self.item, Position) and self.item.trailing_points))

    def run(self, start: Point, end: Point) -> Due | None:
        """The terms must not change between the points."""
        if not (self.has_levels and self.prices.is_listed(self.item.symbol, start.seq)):
            return None
        if isinstance(self.item, Order) and 0 < self.item.expires <= end.time:
            end = end._replace(time=self.item.expires - 1)
        for scene in self.prices.beyond(self.item.symbol, start, end, self._band):
            item = self.item
            if due := due_on(scene, item):
                return due
            if scene.listing.instrument.halted:
                return None
            if isinstance(item, Position) and (stop := levels.trailed_stop(scene.listing, item)):
                self.item = replace(item, sl=stop)
            for kind, level in () if self.bid_only else watched(item):
                if kind == "buy_limit" and scene.listing.ticker.bid <= level:
                    self.bid_only = (level, scene)
        return None

    def _band(self, listing: Listing) -> tuple[Decimal, Decimal]:
        item, rungs = self.item, watched(self.item)
        if isinstance(item, Position) and item.trailing_points:
            rungs.append((levels.TAKE_PROFIT[item.side], levels.trailing_threshold(listing, item)))
        below = [level for kind, level in rungs if kind in ("buy_limit", "sell_stop")]
        above = [level for kind, level in rungs if kind in ("buy_stop", "sell_limit")]
        return max(below, default=-_INFINITY), min(above, default=_INFINITY)


def deal_on(scene: Scene, currency: str, item: Position, side: Side, price: Decimal) -> Deal:
    """A remedy's deal for the whole of `item`. Execution gives it its number."""
    listing, quote = scene.listing, scene.quote
    assert quote
    fee, ticker = amounts.commission(listing, currency, item.lots), listing.ticker
    seen = (ticker.bid, ticker.ask, quote.time, quote.seq)
    return Deal(0, item.ticket, item.symbol, side, item.lots, item.units, price, fee, *seen, "remedy")


def position_from(prices: Prices, order: Order, scene: Scene, price: Decimal) -> Position:
    side, tariff = side_of(order.kind), prices.tariff([order.symbol], scene.point)
    value = amounts.unit_value(tariff, tariff.listings[order.symbol], prices.currency, side, price)
    return Position(
        order.ticket,
        order.symbol,
        side,
        order.lots,
        order.units,
        price,
        value,
        scene.point.time,
        order.sl,
        order.tp,
        ref=order.ref,
        sl_ref=order.sl_ref,
        tp_ref=order.tp_ref,
    )


@dataclass
class Course:
    """How it ends, as of now."""

    item: Position | Order | None  # a position that closed is kept as it was just before
    entry: Due | None = None
    exit: Due | None = None
    carry: Decimal = ZERO  # swaps to the balance, and dividends
    is_cut_short: bool = False  # by a split or the contract's end: it cannot be booked as it is


def run_since(prices: Prices, item: Position | Order, start: Point, entry: Due | None = None) -> Course:
    """With `entry`, the order `item` fills at the start."""
    course = Course(item)
    sweeps = {point.seq: work for point, work in prices.setting.sweeps}
    if entry:
        _enter(prices, course, entry)
    for here, there in pairwise([start, *prices.turning_points(start.seq, NEVER), prices.present()]):
        while course.item and not course.exit:
            watch = Watch(prices, course.item)
            due = watch.run(here, there)
            course.item = watch.item
            if due is None:
                break
            here = due.scene.point
            if due.what == "entry":
                _enter(prices, course, due)
            elif due.what == "gap_cancel":
                course.item = None
            else:
                course.exit = due
        if isinstance(course.item, Order) and 0 < course.item.expires <= min(there.time, prices.evidence.now):
            course.item = None
        if course.item is None or course.exit:
            break
        if there != prices.present() and (work := sweeps.get(there.seq)):
            _sweep(prices, course, there, work)
        if course.is_cut_short:
            break
    return course


def _enter(prices: Prices, course: Course, due: Due) -> None:
    assert isinstance(course.item, Order)
    course.entry, course.item = due, position_from(prices, course.item, due.scene, due.price)
    course.exit = due_on(due.scene, course.item)


def _sweep(prices: Prices, course: Course, point: Point, work: e.SweepWork) -> None:
    item = course.item
    assert item
    if not isinstance(work, (e.Rollover, Dividend)):
        course.is_cut_short = work.symbol == item.symbol
    if isinstance(item, Order):
        return
    tariff = prices.tariff([item.symbol], point)
    listing = tariff.listings[item.symbol]
    if isinstance(work, e.Rollover) and tariff.name in work.types:
        is_triple = listing.instrument.triple_swap_day == WEEKDAYS[dt.date.fromisoformat(work.day).weekday()]
        swap = amounts.swap(tariff, prices.currency, item, 3 if is_triple else 1)
        if tariff.terms.swap_to == "position":
            course.item = replace(item, swap=item.swap + swap)
        else:
            course.carry += swap
    elif isinstance(work, Dividend) and work.symbol == item.symbol:
        paid = item.units * (work.long if item.side == "buy" else -work.short)
        course.carry += amounts.converted(
            tariff, listing, prices.currency, paid, listing.ticker.closing_price(item.side)
        )
