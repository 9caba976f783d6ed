"""A record's events as flat rows: what histories, the blotter and statements list."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

from dealdesk_common.base.decimals import padded_money
from dealdesk_proto import events as e
from dealdesk_proto.values import Deal, Order

Group = Literal["deals", "money", "orders"]


class Operation(Struct, frozen=True, kw_only=True, gc=False):
    group: Group
    # deals: open, close, corrected, annulled, restored, deleted, imported. orders: placed, changed, cancelled.
    # money: the kind of the posting.
    kind: str
    seq: int
    time: int
    account: int
    ticket: int | None = None
    number: int | None = None  # of the deal, or of the deposit, withdrawal, credit or transfer
    symbol: str | None = None
    side: str | None = None  # of the deal, or the kind of the order
    lots: Decimal | None = None
    price: Decimal | None = None
    open_price: Decimal | None = None
    sl: Decimal | None = None
    tp: Decimal | None = None
    profit: Decimal | None = None
    swap: Decimal | None = None
    commission: Decimal | None = None
    amount: Decimal | None = None
    total: Decimal | None = None  # the balance afterwards, or with `to_credit` the credit
    to_credit: bool = False
    reason: str = ""
    comment: str = ""


def operations_of(record: e.Record) -> Iterator[Operation]:
    def row(group: Group, kind: str, **fields: Any) -> Operation:
        return Operation(group=group, kind=kind, seq=record.seq, time=record.time, account=record.account, **fields)

    origin = record.request.origin if record.request else ""
    imported: dict[str, Any] = {}
    for event in record.events:
        if isinstance(event, e.Imported):
            imported = {"reason": "import", "comment": f"was ticket {event.old_ticket}"}
        elif isinstance(event, e.PositionChanged) and imported and (new := event.after):
            fields = {key: getattr(new, key) for key in ("ticket", "symbol", "side", "lots", "sl", "tp")}
            yield row("deals", "imported", **fields, price=new.open_price, **imported)
        elif isinstance(event, e.Opened):
            position, reason = event.position, event.order.type if event.order else origin
            levels = {"sl": position.sl, "tp": position.tp, "comment": " ".join(position.marks)}
            if event.added_to:
                levels["comment"] = f"added; now {position.lots:f} lots at {position.open_price:f}"
            yield row("deals", "open", **_deal(event.deal), **levels, reason=reason)
        elif isinstance(event, e.Closed):
            result = {"open_price": event.position.open_price, "profit": event.profit, "swap": event.swap}
            levels = {"sl": event.position.sl, "tp": event.position.tp, "comment": " ".join(event.marks)}
            if order := e.order_behind(event):
                levels["comment"] = " ".join((f"by order {order.ticket}", *event.marks))
            yield row("deals", "close", **_deal(event.deal), **result, **levels, reason=event.reason)
        elif isinstance(event, e.Posted):
            names = {"ticket": event.ticket or None, "number": event.number or None, "comment": event.comment}
            amount, total = (padded_money(each, event.currency) for each in (event.amount, event.total))
            yield row("money", event.kind, amount=amount, total=total, to_credit=event.to_credit, **names)
        elif isinstance(event, e.Placed):
            yield row("orders", "placed", **_order(event.order) | {"reason": origin} | imported)
        elif isinstance(event, e.OrderChanged):
            yield row("orders", "changed", **_order(event.after), reason=event.cause)
        elif isinstance(event, e.Cancelled):
            marks = {"comment": " ".join(event.marks)} if event.marks else {}
            yield row("orders", "cancelled", **_order(event.order) | marks, reason=event.reason)
        elif isinstance(event, e.DealCorrected):
            corrected = {"price": event.price, "commission": None, "comment": f"was {event.deal.price:f}"}
            yield row("deals", "corrected", **_deal(event.deal) | corrected)
        elif isinstance(event, e.DealAnnulled):
            yield row("deals", "annulled", **_deal(event.deal) | {"commission": None})
        elif isinstance(event, e.PositionChanged) and (held := event.after or event.before):
            if event.before and event.after and event.cause not in ("split", "close_by"):
                continue
            kind = "changed" if event.before and event.after else "restored" if event.after else "deleted"
            what = {"ticket": held.ticket, "symbol": held.symbol, "side": held.side, "lots": held.lots}
            yield row("deals", kind, **what, price=held.open_price, reason=event.cause)


def _deal(deal: Deal) -> dict[str, object]:
    return {key: getattr(deal, key) for key in ("number", "ticket", "symbol", "side", "lots", "price", "commission")}


def limit_note(order: Order) -> str:
    return f"limit {order.limit:f}" if order.limit else ""


def _order(order: Order) -> dict[str, object]:
    return {"side": order.type, "comment": limit_note(order)} | {
        key: getattr(order, key) for key in ("ticket", "symbol", "lots", "price", "sl", "tp")
    }
