"""dealdesk deal"""

from collections.abc import Callable
from typing import Any, get_args

import click

from dealdesk_common.base.errors import DeskError
from dealdesk_proto.values import OrderType
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import (
    account_argument,
    key_option,
    limit_option,
    span_options,
    subcommand,
    why_option,
)
from dealdesk_tools.cli.office.show import OPERATION_COLUMNS, show_list, show_outcome

_ticket = click.argument("ticket", type=click.IntRange(0))
_symbol, _lots = click.argument("symbol"), click.argument("lots")
_stops = (click.option("--sl", metavar="PRICE", help="0 removes it."), click.option("--tp", metavar="PRICE"))
_expires = click.option("--expires", metavar="TIME")
_at_market = (
    click.option("--price", metavar="PRICE", help="The price agreed, under instant execution."),
    click.option("--deviation", type=int, metavar="POINTS"),
    click.option("--quote", metavar="ID", help="An offer from `deal quote`."),
    click.option("--limit", metavar="PRICE", help="The worst price to deal at."),
    click.option("--min-lots", metavar="LOTS", help="Providers fill at least this much, or none."),
    click.option("--all-or-none", is_flag=True, default=None, help="Fill or kill."),
)
_limit = click.option("--limit", metavar="PRICE", help="Of a stop-limit.")
_at_price = (
    click.argument("price"),
    click.option("--confirm", is_flag=True, help="The price is meant, however far from the last quote."),
)
_narrowed = (click.option("--symbol"), click.option("--side", type=click.Choice(["buy", "sell"])))
_kind = click.argument("kind", type=click.Choice(get_args(OrderType)), metavar="KIND")


@click.group()
def command() -> None:
    """Deal for a client who calls, and list deals."""


@subcommand(command, "list")
@click.option("--symbol")
@span_options
@limit_option
def list_deals(api: Api, as_json: bool, **query: Any) -> None:
    """List every account's deals, newest first."""
    show_list(api, api.items("/deals", **query), (*OPERATION_COLUMNS, "book", "actor"), as_json)


@subcommand(command, "list-prices")
@click.option("--dealer", metavar="LOGIN")
@click.option("--account", type=click.IntRange(0))
@span_options
@limit_option
def list_prices(api: Api, as_json: bool, **query: Any) -> None:
    """List the prices that dealers named, with what each gave the client over the market."""
    columns = ("time", "dealer", "account", "ticket", "symbol", "side", "units", "price", "bid", "ask", "state")
    show_list(api, api.items("/dealer-prices", **query), (*columns, "concession", "currency", "why"), as_json)


def _add(name: str, help: str, route: str, *parameters: Callable[[Any], Any], **fixed: str) -> None:
    method, path = route.split()

    def deal(api: Api, as_json: bool, account: int, key: str, ticket: int = 0, **body: Any) -> None:
        where = f"/accounts/{account}/{path.format(ticket=ticket)}"
        outcome = api.send(method, where, body | fixed, key)
        show_outcome(api, outcome, as_json)
        if name == "close-all" and outcome["detail"]:
            raise DeskError(outcome["detail"])

    function: Callable[..., None] = deal
    for parameter in reversed((account_argument, *parameters, why_option, key_option)):
        function = parameter(function)
    subcommand(command, name, help=help)(function)


_add("buy", "Buy at the market.", "POST positions", _symbol, _lots, *_stops, *_at_market, side="buy")
_add("sell", "Sell at the market.", "POST positions", _symbol, _lots, *_stops, *_at_market, side="sell")
_add(
    "close",
    "Close a position, or part of it.",
    "POST positions/{ticket}/close",
    _ticket,
    click.option("--lots"),
    *_at_market,
)
_add(
    "close-by",
    "Close a position by an opposite one.",
    "POST positions/{ticket}/close-by",
    _ticket,
    click.argument("by"),
)
_add(
    "close-all",
    "Close every position, or the winning or losing ones. A repeat with the same --key leaves newer ones alone.",
    "POST close-all",
    click.option("--which", type=click.Choice(["all", "winning", "losing"]), default="all", show_default=True),
    *_narrowed,
)
_add("close-all-by", "Close an instrument's opposite positions by each other.", "POST close-all-by", _symbol)
_add(
    "trail",
    "Set a trailing stop; 0 points removes it.",
    "POST positions/{ticket}/trail",
    _ticket,
    click.argument("points"),
)
_add(
    "place",
    "Place a pending order. KIND is buy_limit, sell_limit, buy_stop, sell_stop, buy_stop_limit or sell_stop_limit.",
    "POST orders",
    *(_kind, _symbol, _lots, click.argument("price"), _limit, *_stops, _expires, click.option("--day", is_flag=True)),
)
_add(
    "change",
    "Change the levels of a position or a pending order, or an order's volume.",
    "PATCH orders/{ticket}",
    *(_ticket, click.option("--price", metavar="PRICE"), _limit, click.option("--lots"), *_stops, _expires),
)
_add("delete", "Delete a pending order.", "DELETE orders/{ticket}", _ticket)
_add(
    "delete-all",
    "Delete every pending order, or those of one instrument or side.",
    "POST delete-orders",
    *_narrowed,
)
_add("quote", "Ask for a firm quote.", "POST quote", _symbol, _lots)
_add("accept", "Accept a requote.", "POST accept", click.argument("offer"))
for _side in ("buy", "sell"):
    _add(
        f"{_side}-at",
        f"{_side.title()} at a price that you name, also while the instrument is closed or halted.",
        "POST open-at",
        *(_symbol, _lots, *_at_price),
        side=_side,
    )
_add(
    "close-at",
    "Close at a price that you name, also while the instrument is closed or halted.",
    "POST positions/{ticket}/close-at",
    *(_ticket, *_at_price, click.option("--lots")),
)
