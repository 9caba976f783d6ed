"""Works out what should have happened to an order or a position, given the quotes, if nobody had touched it.

This module only picks the quotes and batch jobs that matter to the ticket. The engine says what each does to it.
"""

from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_analysis.disputes.evidence import Point
from dealdesk_analysis.disputes.prices import Prices, Scene
from dealdesk_analysis.disputes.trials import account_at, empty_account, holding, trial_on
from dealdesk_common.base.times import NEVER
from dealdesk_common.rules import amounts, levels
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_engine.trading import triggers
from dealdesk_proto import events as e
from dealdesk_proto.office import Dividend
from dealdesk_proto.values import ZERO, Deal, Order, Position, Side

_INFINITY = Decimal("Infinity")


class Due(NamedTuple):
    """A deal that a quote called for."""

    what: Literal["entry", "sl", "tp", "gap_cancel", "client"]
    level: Decimal | None
    price: Decimal
    basis: str
    scene: Scene
    item: Position | Order | None  # as it then was


def due_on(scene: Scene, item: Position | Order) -> Due | None:
    call = _call_on(scene, item)
    if call is None or call.what == "becomes_limit":
        return None
    return Due(call.what, call.level, call.fill.price, call.fill.basis, scene, item)


def _call_on(scene: Scene, item: Position | Order) -> triggers.Call | None:
    if scene.quote is None or not triggers.can_fire(scene.spec, scene.point.time):
        return None
    return triggers.called_for(scene.terms, scene.spec, item)


def had_to_wait(prices: Prices, due: Due) -> bool:
    """A netting account's order does not trigger while providers have another of its orders in the instrument."""
    if not (isinstance(due.item, Order) and due.what == "entry" and due.scene.terms.positions == "netting"):
        return False
    in_flight = account_at(prices, due.scene.point.time).pass_throughs
    return due.item.ticket not in in_flight and any(each.symbol == due.item.symbol for each in in_flight.values())


def opened_alone(events: list[e.Event], ticket: int) -> Position | None:
    """The buy or sell among the events, as a position by itself. That is what it is worth, however it was netted."""
    deals = [x for x in events if isinstance(x, e.Opened) or (isinstance(x, e.Closed) and x.netted)]
    if not deals:
        return None
    last = deals[-1]
    lots, units = sum((x.deal.lots for x in deals), ZERO), sum((x.deal.units for x in deals), ZERO)
    alone = replace(last.position, ticket=ticket, side=last.deal.side, lots=lots, units=units, swap=ZERO)
    alone = replace(alone, open_price=last.deal.price)
    return alone if isinstance(last, e.Opened) else replace(alone, sl=None, tp=None, trailing_points=0, marks=())


class Watch:
    """Runs one order or position over quotes, as execution would."""

    def __init__(self, prices: Prices, item: Position | Order) -> None:
        self.prices = prices
        self.item = item
        self.bid_only: tuple[Decimal, Scene] | None = None  # the chart touched a level that watches the ask

    @property
    def has_levels(self) -> bool:
        return bool(levels.watched(self.item) or (isinstance(self.item, Position) and self.item.trailing_points))

    def run(self, start: Point, end: Point) -> Due | None:
        """Returns the first deal due between two points, if any. The terms must not change between them."""
        if not (self.has_levels and self.prices.is_listed(self.item.symbol, start.seq)):
            return None
        if isinstance(self.item, Order) and 0 < self.item.expires <= end.time:
            end = end._replace(time=self.item.expires - 1)
        for scene in self.prices.beyond(self.item.symbol, start, end, self._band):
            item = self.item
            if due := due_on(scene, item):
                return due
            if not triggers.can_fire(scene.spec, scene.point.time):
                continue
            if isinstance(item, Position) and (stop := levels.trailed_stop(scene.spec, item)):
                self.item = replace(item, sl=stop)
            elif isinstance(item, Order) and item.limit and _call_on(scene, item):
                self.item = levels.as_limit(item)
            for kind, level in () if self.bid_only else levels.watched(item):
                if kind == "buy_limit" and scene.spec.last_quote.bid <= level:
                    self.bid_only = (level, scene)
        return None

    def _band(self, spec: SymbolSpec) -> tuple[Decimal, Decimal]:
        rungs = levels.rungs(spec, self.item)
        below = [level for kind, level in rungs if kind in ("buy_limit", "sell_stop")]
        above = [level for kind, level in rungs if kind in ("buy_stop", "sell_limit")]
        return max(below, default=-_INFINITY), min(above, default=_INFINITY)


def deal_on(scene: Scene, group: Group, currency: str, item: Position, side: Side, price: Decimal) -> Deal:
    """A remedy's deal for the whole of `item`. Execution gives it its number."""
    spec, quote = scene.spec, scene.quote
    assert quote
    last_quote = spec.last_quote
    if side == item.side:
        fee = amounts.deal_commission(group, spec, currency, item.lots, price)
    else:
        fee = amounts.closing_commission(group, currency, item, item.lots, price)
    seen = (last_quote.bid, last_quote.ask, quote.time, quote.seq)
    return Deal(0, item.ticket, item.symbol, side, item.lots, item.units, price, fee, *seen, "remedy")


@dataclass
class Course:
    """What would have become of the ticket by now."""

    item: Position | Order | None  # a position that closed is kept as it was just before
    entry: Due | None = None
    exit: Due | None = None
    carry: Decimal = ZERO  # swaps to the balance, and dividends
    refused: str = ""  # why the order was cancelled when it triggered
    is_cut_short: bool = False  # by a split or the contract's end: it cannot be booked as it is


def run_since(prices: Prices, item: Position | Order, start: Point, entry: Due | None = None) -> Course:
    """Runs a ticket from `start` to now. With `entry` it first opens, as a triggered order or a market order."""
    course = Course(item)
    batch_jobs = {point.seq: work for point, work in prices.setting.batch_jobs}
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
        if there != prices.present() and (work := batch_jobs.get(there.seq)):
            _batch_job(prices, course, there, work)
        if course.is_cut_short:
            break
    return course


def _enter(prices: Prices, course: Course, due: Due) -> None:
    """An order meets the checks of any entry, on the account as it then stood."""
    if isinstance(order := course.item, Order):
        account = account_at(prices, due.scene.point.time)
        if own := account.pass_throughs.pop(order.ticket, None):
            account.pass_throughs.pop(own.nets, None)
        trial = trial_on(prices, due.scene, holding(account, order))
        events = _events(trial.trigger(account.number, order.symbol, order.ticket))
        course.item = opened_alone(events, order.ticket)
        for event in events:
            if isinstance(event, e.Cancelled):
                course.refused = event.reason
    if course.item:
        course.entry, course.exit = due, due_on(due.scene, course.item)


def _batch_job(prices: Prices, course: Course, point: Point, work: e.BatchJobWork) -> None:
    item = course.item
    assert item
    if not isinstance(work, (e.Rollover, Dividend)):
        course.is_cut_short = work.symbol == item.symbol
    elif isinstance(item, Position) and (isinstance(work, e.Rollover) or work.symbol == item.symbol):
        trial = trial_on(prices, prices.scene(item.symbol, point), holding(empty_account(prices, point), item))
        postings = (event for event in _events(trial.batch_job(work)) if isinstance(event, e.Posted))
        course.carry += sum((posted.amount for posted in postings if posted.ticket == item.ticket), ZERO)
        course.item = trial.book.accounts[prices.profile.number].positions.get(item.ticket, item)


def _events(records: list[e.Record]) -> list[e.Event]:
    return [event for record in records for event in record.events]
