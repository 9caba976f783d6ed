"""dealdesk tokens"""

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import segment, subcommand
from dealdesk_tools.cli.office.show import show_list, show_one

_COLUMNS = ("id", "login", "label", "created", "expires", "token")


@click.group()
def command() -> None:
    """Make, list and revoke API tokens."""


@subcommand(command, "add")
@click.argument("login")
@click.option("--label", default="", help="What it is for.")
@click.option("--days", type=int, default=365, show_default=True, help="0 for one that never expires.")
def add(api: Api, as_json: bool, login: str, label: str, days: int) -> None:
    """Make a token that can do what the login can. It is shown once."""
    made = api.call("POST", "/tokens", json={"login": login, "label": label, "days": days or None})
    show_one(api, made.json(), _COLUMNS, as_json)


@subcommand(command, "list")
def list_tokens(api: Api, as_json: bool) -> None:
    """List tokens."""
    show_list(api, api.items("/tokens"), _COLUMNS, as_json)


@subcommand(command, "revoke")
@click.argument("token_id", metavar="ID")
def revoke(api: Api, as_json: bool, token_id: str) -> None:
    """Revoke a token by its id."""
    show_one(api, api.send("DELETE", f"/tokens/{segment(token_id)}"), ("outcome",), as_json)
