"""Finds the order that a replace (G), cancel (F) or status request (H) names, and builds the change."""

import re
from collections.abc import Generator
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.fix.text import Fields, decimal_of, whole_of
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import RefusedError
from dealdesk_fix_gateway.orders import instructions, new_order
from dealdesk_fix_gateway.reports import execution_report as r
from dealdesk_fix_gateway.reports.execution_report import Report
from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_proto import trading as t
from dealdesk_proto.events import Record
from dealdesk_proto.fix import Extra
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason

HISTORY_RECORDS_MAX = 500

_NAMED_AFTER_TICKET = re.compile(r"([0-9]{1,18})(?:-(SL|TP|TRAIL))?")
_LEGS: dict[str | None, r.Leg] = {None: "entry", "SL": "sl", "TP": "tp", "TRAIL": "trail"}
_REMOVE = Decimal(0)


class Target(NamedTuple):
    leg: r.Leg
    ticket: int
    ref: str  # empty if it was named by its ticket
    answer: Report | None  # what its own request was told
    is_netting: bool = False  # its fills need not have made a position under its ticket


def target_of(backend: Backend, account: Account, ref: str, ticket: str | None, record: Record | None) -> Target:
    """`record` answered the request whose ClOrdID was `ref`."""
    if record and record.account == account.number:
        wording = Wording(backend.shard_of(account.number), record)
        reports = [item for item in wording.reports + wording.answers if isinstance(item, Report)]
        if own := [report for report in reports if report.ref == ref]:
            last = [report for report in own if report.leg == own[0].leg][-1]
            return Target(last.leg, last.ticket, ref, last, backend.group(account).is_netting)
    named = _NAMED_AFTER_TICKET.fullmatch(ref)
    # A bare number may be a mistyped ClOrdID, so it names only an order that has no other name.
    if named and (named[2] or (int(ref) in account.orders and not account.orders[int(ref)].ref)):
        return Target(_LEGS[named[2]], int(named[1]), "", None)
    if number := whole_of(ticket):
        # Another login of the account may have set a level, under an id that is not ours to look up.
        held = new_order.held_under(account, number)
        leg = next((level for level in r.LEVELS if held and r.level_ref(held, level) == ref), None)
        return Target(leg or "entry", number, "", None)
    raise RefusedError(Reason.UNKNOWN_TICKET, "no order has that id")


def working(account: Account, target: Target) -> Report | None:
    """A report of the order as it is now, or None if it has ended."""
    if target.leg == "entry":
        order = account.orders.get(target.ticket)
        if order is None and target.ref and (target.is_netting or target.ticket in account.positions):
            # A part fill leaves the rest under a new ticket.
            order = next((other for other in account.orders.values() if other.ref == target.ref), None)
        return r.of_order(order) if order else None
    if target.leg == "sl" or target.leg == "tp":
        level = r.of_level(new_order.held_under(account, target.ticket), target.leg)
        return level if level and target.ref in ("", level.ref) else None
    position = account.positions.get(target.ticket)
    return r.of_trail(position, target.ref) if target.leg == "trail" and position and position.trailing_points else None


def ending(backend: Backend, account: Account, target: Target) -> Generator[bool, None, Report]:
    """The final report of an order that is no longer working."""
    if target.answer and (target.answer.status not in "01" or not target.ticket or target.leg == "close"):
        return target.answer
    query = Search(0, ticket=target.ticket, newest_first=True, limit=HISTORY_RECORDS_MAX)
    for record in (yield from backend.search(account, query)):
        for report in reversed(Wording(backend.shard_of(account.number), record).reports):
            is_same = target.leg not in r.LEVELS or target.ref in ("", report.ref, report.original)
            if (report.leg, report.ticket) == (target.leg, target.ticket) and is_same:
                return report if report.status not in "01" else report.becomes("4", text="replaced")
    if position := account.positions.get(target.ticket) if target.leg == "entry" else None:
        return r.of_position(position)
    if target.answer:
        return target.answer
    raise RefusedError(Reason.UNKNOWN_TICKET, "no order has that id")


def cancellation(order: Report) -> t.TradingAction:
    if order.leg == "entry":
        return t.Delete(order.ticket)
    if order.leg == "trail":
        return t.Trail(order.ticket, 0)
    return t.Modify(order.ticket, sl=_REMOVE) if order.leg == "sl" else t.Modify(order.ticket, tp=_REMOVE)


def replacement(backend: Backend, account: Account, order: Report, fields: Fields) -> t.TradingAction:
    held = new_order.held_under(account, order.ticket)
    assert held
    table.check(fields)
    spec = backend.group(account).specs[held.symbol]
    instructions.check_denomination(fields, account, spec)
    _check_same_order(backend, account, order, fields)
    if order.leg != "entry":
        new_order.check_whole(fields, held, "38 is the whole volume, which a level covers")
        return new_order.level(fields, order.leg, order.ticket, backend.now)
    pending, order_type = account.orders[order.ticket], order.terms[3]
    instructions.check_shape(fields, instructions.PENDING[order_type], backend.now)
    if instructions.is_asked(fields, instructions.CANCEL_ON_DISCONNECT) and not pending.session:
        raise table.unsupported("18=Q cannot be added to an order")
    tag = 44 if order_type == "2" else 99
    expires = None
    if fields.get(59) == "0":
        expires = spec.last_quote.hours.day_order_end(backend.now)
    elif 59 in fields or 126 in fields:
        expires = new_order.expiry_in(fields) or 0
    # Naming the price, changed or not, moves the order to this message's ClOrdID.
    price = new_order.level_in(fields, tag) if tag in fields else pending.price
    sl, tp = new_order.price_in(fields, Extra.StopLoss), new_order.price_in(fields, Extra.TakeProfit)
    keeps_volume = 38 not in fields or decimal_of(fields[38]) in (0, pending.units)
    lots = None if keeps_volume else new_order.lots_in(fields, spec)
    limit = new_order.price_in(fields, 44) if order_type == "4" else None
    return t.Modify(order.ticket, price, sl, tp, expires, lots, limit)


def _check_same_order(backend: Backend, account: Account, order: Report, fields: Fields) -> None:
    fixed = {54: order.side, 77: "O" if order.leg == "entry" else "C"}
    if order.leg != "trail":
        fixed[40] = order.terms[3]
    if order.leg != "entry":
        fixed[583] = str(order.ticket)
    for tag, value in fixed.items():
        if fields.get(tag, value) != value:
            raise table.unsupported(f"{tag} cannot change: it is {value}")
    if 55 in fields and ((spec := backend.spec(account, fields[55])) is None or spec.symbol != order.symbol):
        raise table.unsupported(f"55 cannot change: it is {order.symbol}")
