"""`dealdesk approvals` lists and decides what waits for a second person."""

from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import limit_option, subcommand, why_option
from dealdesk_tools.cli.office.show import print_table, show_list, show_one

_COLUMNS = ("number", "time", "by", "what", "why", "status")
_DETAILS = (*_COLUMNS, "worth", "cause", "expires", "obstacle")
_STATUSES = ["open", "waiting", "approved", "done", "failed", "refused", "cancelled", "expired", "all"]

_number_argument = click.argument("number", type=click.IntRange(0))


@click.group()
def command() -> None:
    """Approve or refuse, as the second person, large sums and changes of details."""


@subcommand(command, "list")
@click.option("--status", type=click.Choice(_STATUSES), default="open", show_default=True)
@limit_option
def list_approvals(api: Api, as_json: bool, status: str, **query: Any) -> None:
    """List approvals, newest first."""
    show_list(api, api.items("/approvals", status=None if status == "all" else status, **query), _COLUMNS, as_json)


@subcommand(command, "show")
@_number_argument
def show(api: Api, as_json: bool, number: int) -> None:
    """Show one with the client, their money, and the changes of their details."""
    approval = api.get(f"/approvals/{number}")
    worth = [f"{amount} {currency}" for currency, amount in approval["sums"].items()]
    show_one(api, approval if as_json else approval | {"worth": worth}, _DETAILS, as_json)
    if as_json:
        return
    print_table(api, approval["steps"], ("time", "status", "by", "why"), "Steps")
    print_table(api, filter(None, [approval["client"]]), ("id", "name", "email", "country", "payout"), "Client")
    money = ("number", "name", "status", "opened", "currency", "balance", "credit", "equity", "withdrawable")
    print_table(api, approval["accounts"], money, "Accounts")
    print_table(api, approval["movements"], ("time", "account", "kind", "amount", "comment"), "Movements of money")
    print_table(api, approval["changes"], ("time", "by", "what", "before", "after"), "Changes of details")


def _add_decision(name: str, help: str) -> None:
    @subcommand(command, name, help=help)
    @_number_argument
    @why_option
    def decide(api: Api, as_json: bool, number: int, why: str) -> None:
        approval = api.post(f"/approvals/{number}/{name}", {"why": why})
        show_one(api, approval, _COLUMNS, as_json)
        if approval["status"] == "approved" and not as_json:
            click.echo(f"\nNothing is done yet: {approval['by']} must now do the same again.")


_add_decision("approve", "Approve another person's request.")
_add_decision("refuse", "Refuse a request.")
_add_decision("cancel", "Take back your own request.")
