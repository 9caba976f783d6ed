"""Builds ExecutionReports, and the other messages that refuse an order or an instruction."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from dealdesk_common.fix.text import body, clean, decimal_of, fixed, plain, timestamp
from dealdesk_common.rules.levels import is_limit
from dealdesk_fix_gateway.clients import Outgoing, RefusedError, explained
from dealdesk_fix_gateway.reports.order_context import OrderContext
from dealdesk_proto.fix import ACCOUNT_ANSWER, ACCOUNT_REQUEST, Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, Position, Side, side_of

# FIX sees these as separate orders, although they share one ticket.
Leg = Literal["entry", "sl", "tp", "trail", "close", "amendment"]
Level = Literal["sl", "tp"]

LEVELS: tuple[Level, Level] = ("sl", "tp")
SIDES: dict[Side, str] = {"buy": "1", "sell": "2"}
OPPOSITES: dict[Side, str] = {"buy": "2", "sell": "1"}
NO_SYMBOL = "[N/A]"
NO_SIDE = "7"
UNSUPPORTED = 11

_ORDER_REASONS = {  # OrdRejReason (103); any other reason is 99
    Reason.UNKNOWN_SYMBOL: 1,
    Reason.MARKET_CLOSED: 2,
    Reason.HALTED: 2,
    Reason.NOT_ENOUGH_MONEY: 3,
    Reason.LIMIT_EXCEEDED: 3,
    Reason.TOO_LATE: 4,
    Reason.UNKNOWN_TICKET: 5,
    Reason.DUPLICATE_ID: 6,
    Reason.QUOTE_EXPIRED: 8,
    Reason.TIMED_OUT: 8,
    Reason.INVALID_VOLUME: 13,
    Reason.UNKNOWN_ACCOUNT: 15,
}
# CxlRejReason (102)
_CANCEL_REASONS = {Reason.TOO_LATE: 0, Reason.UNKNOWN_TICKET: 1, Reason.LOCKED: 3, Reason.DUPLICATE_ID: 6}
# QuoteRequestRejectReason (658)
_QUOTE_REASONS = {Reason.UNKNOWN_SYMBOL: 1, Reason.MARKET_CLOSED: 2, Reason.NOT_ALLOWED: 6, Reason.OFF_QUOTES: 8}


class Report(Struct, gc=False):
    leg: Leg
    ticket: int
    ref: str
    symbol: str
    side: str
    units: Decimal | None
    terms: str  # OrdType (40), with the order's prices and time in force
    exec_type: str = "0"
    status: str = "0"
    filled: Decimal = ZERO
    price: Decimal = ZERO  # of what was filled
    original: str = ""
    text: str = ""
    more: str = ""  # other standard fields
    extras: str = ""
    exec_id: str = ""
    # On a netting account, an entry may act on a position that has another ticket.
    closes: int = 0
    adds_to: int = 0

    @property
    def is_closing(self) -> bool:
        return bool(self.closes) or self.leg not in ("entry", "amendment")

    def becomes(self, exec_type: str, status: str | None = None, text: str = "") -> "Report":
        self.exec_type, self.status, self.text = exec_type, status or exec_type, text
        return self

    def body(self, account: int, time: int, extras: bool) -> str:
        units = plain(self.units) if self.units is not None else ""
        filled = units if self.filled is self.units else plain(self.filled)
        leaves = plain(self.units - self.filled) if self.units and self.status in "01A" else "0"
        text = (
            f"37={self.ticket or 'NONE'}\x0117={self.exec_id}\x01150={self.exec_type}\x0139={self.status}\x01"
            f"55={self.symbol}\x0154={self.side}\x01{self.terms}151={leaves}\x0114={filled}\x016={fixed(self.price)}\x01"
            f"60={timestamp(time)}\x01{self.more}"
        )
        if self.ref:
            text = f"11={clean(self.ref)}\x01{text}"
        if account:
            text += f"1={account}\x01"
        if units:
            text += f"38={units}\x01"
        if self.ticket and self.leg != "amendment":
            text += "77=O\x01" if self.leg == "entry" and not self.closes else "77=C\x01"
            if link := self.closes or self.adds_to or (self.leg != "entry" and self.ticket):
                text += f"583={link}\x01"
        if self.original or self.text:
            text += body((41, self.original), (58, self.text))
        return text + self.extras if extras else text


def stops_of(item: Position | Order) -> str:
    return body((Extra.StopLoss, item.sl), (Extra.TakeProfit, item.tp)) if item.sl or item.tp else ""


def order_terms(order: Order) -> str:
    price = f"40=2\x0144={order.price:f}\x01" if is_limit(order.kind) else f"40=3\x0199={order.price:f}\x01"
    if order.limit:
        price = f"40=4\x0199={order.price:f}\x0144={order.limit:f}\x01"
    if order.session:
        price += "18=Q\x01"
    return price + (f"59=6\x01126={timestamp(order.expires)}\x01" if order.expires else "59=1\x01")


def of_order(order: Order) -> Report:
    ref, side = order.ref or str(order.ticket), SIDES[side_of(order.kind)]
    return Report(
        "entry", order.ticket, ref, order.symbol, side, order.units, order_terms(order), extras=stops_of(order)
    )


def of_position(position: Position) -> Report:
    side, units = SIDES[position.side], position.units
    report = Report("entry", position.ticket, position.ref, position.symbol, side, units, "40=1\x01", status="2")
    report.filled, report.price, report.extras = units, position.open_price, stops_of(position)
    return report


def side_held(item: Position | Order) -> Side:
    return item.side if isinstance(item, Position) else side_of(item.kind)


def level_ref(item: Position | Order, level: Level) -> str:
    """A level that no FIX order set is named after its ticket."""
    return (item.sl_ref if level == "sl" else item.tp_ref) or f"{item.ticket}-{level.upper()}"


def of_level(item: Position | Order | None, level: Level) -> Report | None:
    price = item and (item.sl if level == "sl" else item.tp)
    if item is None or not price:
        return None
    terms = f"40=3\x0199={price:f}\x0159=1\x01" if level == "sl" else f"40=2\x0144={price:f}\x0159=1\x01"
    return Report(
        level, item.ticket, level_ref(item, level), item.symbol, OPPOSITES[side_held(item)], item.units, terms
    )


def of_trail(position: Position, ref: str = "") -> Report:
    terms = f"40=P\x01211={position.trailing_points}\x01836=2\x01"
    ref = ref or f"{position.ticket}-TRAIL"
    return Report("trail", position.ticket, ref, position.symbol, OPPOSITES[position.side], position.units, terms)


def of_asked(asked: OrderContext, ref: str, *, is_working: bool = False) -> Report:
    """A report on an order that never got a ticket, echoing its sender's own fields."""
    units = decimal_of(asked.units) if is_working else None
    terms = body((38, None if units else asked.units), (40, asked.order_type), (44, asked.price), (99, asked.stop))
    terms += body((77, asked.effect), (583, asked.link))
    return Report("entry", 0, ref, clean(asked.symbol) or NO_SYMBOL, asked.side or NO_SIDE, units or None, terms)


def rejection(asked: OrderContext, ref: str, reason: Reason, detail: str, code: int | None = None) -> Report:
    report = of_asked(asked, ref).becomes("8", text=explained(reason, detail))
    report.more = f"103={code or _ORDER_REASONS.get(reason, 99)}\x01"
    return report


def mass_cancel_report(asked: OrderContext, ref: str, response: str, result: tuple[int, int], text: str) -> Outgoing:
    names = body((11, ref), (37, ref), (530, asked.order_type), (531, response), result)
    return "r", names + body((55, asked.symbol), (54, asked.side), (58, text))


def other_refusal(asked: OrderContext, ref: str, account: int, refusal: RefusedError) -> Outgoing:
    """The refusal of any message other than a NewOrderSingle."""
    reason, ticket = refusal.reason, refusal.ticket
    text = explained(reason, refusal.detail)
    if asked.kind == "R":
        symbol = asked.symbol or NO_SYMBOL
        return "AG", body((131, ref), (658, _QUOTE_REASONS.get(reason, 99)), (58, text), (146, 1), (55, symbol))
    if asked.kind == "q":
        return mass_cancel_report(asked, ref, "0", (532, 1 if reason is Reason.UNKNOWN_SYMBOL else 99), text)
    if asked.kind == ACCOUNT_REQUEST:
        return ACCOUNT_ANSWER, body((11, ref), (1, account or None), (Extra.Outcome, reason.value), (58, text))
    status = "0" if (ticket and reason is not Reason.UNKNOWN_TICKET) or reason is Reason.TOO_LATE else "8"
    return "9", body(
        (37, ticket or asked.ticket or "NONE"),
        (11, ref),
        (41, asked.original or "NONE"),
        (39, refusal.status or status),
        (1, account or None),
        (434, 1 if asked.kind == "F" else 2),
        (102, _CANCEL_REASONS.get(reason, 99)),
        (58, text),
    )
