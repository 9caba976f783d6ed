"""Makes positions, orders and closed trades from a line's named cells, for statements and lists alike."""

from typing import Any, cast

from dealdesk_common.files.metatrader.export import ClosedTrade, OpenPosition, WorkingOrder
from dealdesk_common.files.metatrader.sheet import TRADE_TYPES, Fields, type_of
from dealdesk_proto.values import OrderType

CHARGES = ("commission", "taxes", "swap")
SIDES = ("buy", "sell")


def trade_type(fields: Fields) -> str:
    if (found := type_of(fields.text("type"))) not in TRADE_TYPES:
        raise fields.error("type", f"{fields.text('type')[:40]!r} is not a type such as buy or sell limit")
    return found


def _trade(fields: Fields, login: int, comment: str) -> dict[str, Any]:
    return {
        "login": login,
        "ticket": fields.id("ticket"),
        "symbol": fields.symbol(),
        "sl": fields.level("sl"),
        "tp": fields.level("tp"),
        "comment": str(comment or fields.text("comment")),
        "line": fields.line,
    }


def _deal(fields: Fields, login: int, comment: str) -> dict[str, Any]:
    return {
        **_trade(fields, login, comment),
        **{charge: fields.money(charge) for charge in CHARGES},
        "side": trade_type(fields),
        "lots": min(fields.volumes()),
        "open_time": fields.time("open_time"),
        "open_price": fields.required("open_price"),
        "profit": fields.money("profit") if fields.text("profit") else None,
    }


def open_position(fields: Fields, login: int, comment: str = "") -> OpenPosition:
    position = OpenPosition(**_deal(fields, login, comment), market_price=fields.level("last_price"))
    if not position.lots:
        raise fields.error("lots", "an open position has no volume")
    return position


def closed_trade(fields: Fields, login: int, comment: str = "") -> ClosedTrade:
    closed, price = fields.time("close_time"), fields.required("last_price")
    return ClosedTrade(**_deal(fields, login, comment), close_time=closed, close_price=price)


def working_order(fields: Fields, login: int, comment: str = "") -> WorkingOrder:
    asked, *filled = fields.volumes()
    if asked <= sum(filled):
        raise fields.error("lots", "a working order has no volume left")
    return WorkingOrder(
        **_trade(fields, login, comment),
        lots=asked - sum(filled),
        type=cast(OrderType, trade_type(fields)),
        placed=fields.time("open_time"),
        price=fields.required("open_price"),
        limit=fields.level("limit"),
        expires=fields.maybe_time("expires"),
        market_price=fields.level("last_price"),
    )
