"""dealdesk queue"""

from collections.abc import Callable
from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import key_option, limit_option, subcommand, why_option
from dealdesk_tools.cli.office.show import print_json, show_list

_COLUMNS = (
    *("number", "time", "account", "kind", "ticket", "symbol", "side", "lots", "price", "bid", "ask"),
    *("status", "dealer", "until", "unanswered"),
)
_pricing = (
    click.option("--why", help="The reason, which goes on the record."),
    click.option("--confirm", is_flag=True, help="The price is meant, however far from the market."),
)


@click.group()
def command() -> None:
    """Answer the requests that wait for a dealer."""


@subcommand(command, "list")
@limit_option
def list_queue(api: Api, as_json: bool, **query: Any) -> None:
    """List them, oldest first, with each client's price now."""
    show_list(api, api.items("/dealer-queue", **query), _COLUMNS, as_json)


def _add(name: str, help: str, *parameters: Callable[[Any], Any]) -> None:
    def answer(api: Api, as_json: bool, number: int, key: str, **body: Any) -> None:
        outcome = api.send("POST", f"/dealer-queue/{number}/{name}", body, key)
        if as_json:
            print_json(outcome)
        else:
            click.echo(f"Request {number}: {outcome['detail'] or 'it is yours'}.")

    function: Callable[..., None] = answer
    for parameter in reversed((click.argument("number", type=click.IntRange(0)), *parameters, key_option)):
        function = parameter(function)
    subcommand(command, name, help=help)(function)


def _price(name: str) -> Callable[[Any], Any]:
    return click.option(name, metavar="PRICE", help="Left out, it is the market's.")


_add("take", "Take a request, so that no other dealer answers it and the client cannot cancel it.")
_add("confirm", "Execute a request at the current price, through every check.")
_add("requote", "Offer the client a firm price.", _price("--price"), *_pricing)
_add("quote", "Give the quote that was asked for.", _price("--bid"), _price("--ask"), *_pricing)
_add("refuse", "Refuse a request. The client is told why.", why_option)
