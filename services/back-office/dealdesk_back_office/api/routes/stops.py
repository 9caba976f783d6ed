"""A stop loss and a take profit as a price, in points and in money, for the ticket and for dragging on the chart."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.errors import refusal
from dealdesk_back_office.fields import Body, InPath, Name, Number, Whole
from dealdesk_common.base.errors import InputError
from dealdesk_common.rules import amounts, stop_levels
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Position, Side, side_of

router = api_router("trading")

Size = Annotated[Number, Field(gt=0, le=10**9)]
Distance = Annotated[Number, Field(ge=-(10**12), le=10**12)]


class Asked(Body):
    ticket: Whole | None = Field(None, description="A position or a pending order, in place of the next three")
    symbol: Name | None = None
    side: Side | None = None
    lots: Size | None = None
    price: Size | None = Field(None, description="Where it would open. Left out: the order's price, or the market's")
    unit: Literal["price", "points", "money"] = Field("price", description="Of `sl` and `tp`")
    sl: Distance | None = Field(None, description="In points or money, the loss")
    tp: Distance | None = Field(None, description="In points or money, the gain")


def _position(group: Group, account: Account, asked: Asked) -> Position:
    """The open position, or the one that the order would open."""
    symbol, side, lots, price = asked.symbol, asked.side, asked.lots, asked.price
    if asked.ticket is not None:
        if symbol or side:
            raise InputError("give a ticket, or a symbol and a side, but not both")
        if position := account.positions.get(asked.ticket):
            if lots or price:
                raise InputError("an open position has its own lots and price")
            return position
        if (order := account.orders.get(asked.ticket)) is None:
            raise refusal(Reason.UNKNOWN_TICKET)
        symbol, side = order.symbol, side_of(order.kind)
        lots, price = lots or order.lots, price or order.limit or order.price
    if not (symbol and side and lots):
        raise InputError("give a ticket, or a symbol, a side and lots")
    if (spec := group.specs.get(symbol)) is None:
        raise refusal(Reason.UNKNOWN_SYMBOL)
    if price is None and spec.last_quote.quote is None:
        raise refusal(Reason.OFF_QUOTES)
    price = price or spec.last_quote.price(side)
    return Position(0, symbol, side, lots, lots * spec.instrument.contract_size, price, price, 0)


@router.get("/accounts/{number}/stops")
async def show_stops(office: TheOffice, caller: Anyone, number: InPath, asked: Annotated[Asked, Query()]) -> Any:
    """Gives each of `sl` and `tp` as a `price`, as `points` from the opening price, and as the `profit` there.

    The profit is at today's conversion rates, before swap and commission. Nothing is changed.
    """
    account = caller.account(office, number)
    group, currency = office.book_of(number).group(account), account.currency
    position = _position(group, account, asked)
    spec = group.specs[position.symbol]

    def shown(stop: stop_levels.Stop, level: Decimal | None) -> views.View | None:
        if level is None:
            return None
        if asked.unit == "points":
            level = stop_levels.level_at_points(spec, position, stop, level)
        elif asked.unit == "money":
            level = stop_levels.level_at_money(group, currency, position, stop, level)
        elif level <= 0:
            raise InputError(f"{stop}: a price is above 0")
        return {
            "price": views.on_grid(spec, level),
            "points": stop_levels.points_to(spec, position, stop, level),
            "profit": amounts.profit(group, currency, position, level, position.units),
        }

    opening = {"currency": currency, "open_price": views.on_grid(spec, position.open_price)}
    return opening | {"sl": shown("sl", asked.sl), "tp": shown("tp", asked.tp)}
