"""The simulated provider's end of the order session, as FIX fields. Pure."""

from decimal import Decimal

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO, Side
from dealdesk_provider.order_book import REJECTED

Outgoing = tuple[str, list[fix.Pair]]

_SIDES: dict[str, Side] = {"1": "buy", "2": "sell"}
_EXEC_TYPES = {"fill": "F", "correction": "G", "bust": "H"}


def read(text: str, dialect: Dialect) -> m.ToProvider | str | None:
    """Reads a request. If an order cannot be read, it returns the reason as text."""
    fields, first_time = fix.parse(text), next(iter(fix.values(text, 60)), None)
    kind, order_id, side = fields.get(35), fields.get(11, ""), _SIDES.get(fields.get(54, ""))
    symbol = dialect.symbol_of(fields.get(55), fields.get(48))
    if kind == "AN":
        return m.AskPositions(fields.get(710, ""))
    if kind == "H":
        return m.AskStatus(order_id, symbol or "", side or "buy", fields.get(790, ""))
    if kind == "F":
        return m.CancelOrder(fields.get(41) or order_id, symbol or "", side or "buy", order_id, ZERO)
    if kind == "AD":
        return m.AskTrades(fields.get(568, ""), fix.time_of(first_time) or 0)
    if kind != "D":
        return None
    quantity, limit = fix.decimal_of(fields.get(38)), fix.decimal_of(fields.get(44))
    if symbol is None:
        return "unknown instrument"
    if not (order_id and side and quantity) or (fields.get(40) != "1" and limit is None):
        return "an order needs tags 11, 54 and 38, and unless it is at the market 44"
    if fields.get(40) == "D" and not fields.get(117):
        return "an order against a quote needs tag 117"
    units = dialect.units(symbol, quantity)
    return m.NewOrder(order_id, symbol, side, units, limit, fields.get(117, ""), fields.get(59) == "4")


def rejection(fields: fix.Fields, why: str) -> Outgoing:
    return "j", [(45, fields.get(34, "0")), (372, "D"), (379, fields.get(11) or "none"), (380, "0"), (58, why)]


def execution_report(report: m.OrderReport, order: m.NewOrder | None, dialect: Dialect, serial: str) -> Outgoing:
    head = [(37, f"P{report.order}" if order else "NONE"), (11, report.order), (790, report.question)]
    if order is None or report.kind == "not_found" or order.symbol not in dialect.names:
        tail = [(17, "0"), (150, "I"), (39, "8"), (103, "5"), (55, "[N/A]"), (54, "1"), (151, "0"), (14, "0"), (6, "0")]
        return "8", _given(head + tail)

    def quantity(units: Decimal) -> str:
        return fix.plain(dialect.quantity(order.symbol, units))

    status = "1" if report.filled else "0"
    if report.is_final:
        status = "2" if report.filled >= order.units else "8" if report.text.startswith(REJECTED) else "4"
    fields = [
        *head,
        (17, serial if report.kind == "state" else report.exec_id),
        (19, report.refers_to),
        (150, _EXEC_TYPES.get(report.kind) or ("I" if report.question or status in "12" else status)),
        (39, status),
        *dialect.instrument_fields(order.symbol),
        (54, "1" if order.side == "buy" else "2"),
        (38, quantity(order.units)),
        *([(32, quantity(report.units)), (31, f"{report.price:f}")] if report.price else []),
        (151, quantity(ZERO if report.is_final else order.units - report.filled)),
        (14, quantity(report.filled)),
        (6, fix.plain(report.mean_price or ZERO)),
        (58, report.text.removeprefix(REJECTED)),
    ]
    return "8", _given(fields)


def position_reports(now: int, report: m.PositionsReport, dialect: Dialect, account: str) -> list[Outgoing]:
    held = {symbol: units for symbol, units in report.units.items() if symbol in dialect.names}
    counts, whose = [(710, report.question), (727, str(len(held)))], [(1, account), (581, "1")]
    acknowledgement = [(721, report.question), *counts, (728, "0" if held else "2"), (729, "0"), *whose]
    messages: list[Outgoing] = [("AO", _given(acknowledgement))]
    for number, (symbol, units) in enumerate(held.items(), 1):
        long, short = (fix.plain(dialect.quantity(symbol, max(side, ZERO))) for side in (units, -units))
        fields = [(721, f"{report.question}.{number}"), *counts, (728, "0"), (715, fix.timestamp(now)[:8]), *whose]
        fields += [*dialect.instrument_fields(symbol), (730, "0"), (731, "2"), (734, "0")]
        messages.append(("AP", _given([*fields, (702, "1"), (703, "TOT"), (704, long), (705, short)])))
    return messages


def cancel_rejection(rejected: m.Rejected, request: str) -> Outgoing:
    fields = [(37, "NONE"), (11, request), (41, rejected.about), (39, "8"), (434, "1"), (102, "1"), (58, rejected.text)]
    return "9", _given(fields)


def trade_reports(report: m.TradesReport, dialect: Dialect) -> list[Outgoing]:
    trades = [trade for trade in report.trades if trade.symbol in dialect.names]
    counts = [(568, report.question), (748, str(len(trades)))]
    messages: list[Outgoing] = [("AQ", _given([*counts, (569, "1"), (749, "0"), (750, "0" if trades else "1")]))]
    for trade in trades:
        time, quantity = fix.timestamp(trade.time), fix.plain(dialect.quantity(trade.symbol, trade.units))
        fields = [(571, trade.id), *counts, (912, "Y" if trade is trades[-1] else "N"), (17, trade.id), (570, "Y")]
        fields += [*dialect.instrument_fields(trade.symbol), (32, quantity), (31, f"{trade.price:f}")]
        side = [(552, "1"), (54, "1" if trade.side == "buy" else "2"), (37, f"P{trade.order}"), (11, trade.order)]
        messages.append(("AE", _given([*fields, (75, time[:8]), (60, time), *side])))
    return messages


def _given(fields: list[fix.Pair]) -> list[fix.Pair]:
    return [(tag, value) for tag, value in fields if value]
