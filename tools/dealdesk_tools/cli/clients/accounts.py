"""dealdesk accounts"""

from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import (
    account_argument,
    key_option,
    limit_option,
    span_options,
    subcommand,
    why_option,
)
from dealdesk_tools.cli.office.show import OPERATION_COLUMNS, print_table, show_list, show_one, show_outcome

_COLUMNS = (
    "number",
    "name",
    "client",
    "type",
    "status",
    "currency",
    "leverage",
    "balance",
    "credit",
    "equity",
    "margin",
)
_DETAILS = (*_COLUMNS, "free_margin", "margin_level", "margin_call", "withdrawable", "opened", "last_active")
_POSITION = ("ticket", "opened", "symbol", "side", "lots", "open_price", "sl", "tp", "current_price", "swap", "profit")
_ORDER = ("ticket", "placed", "symbol", "kind", "lots", "price", "sl", "tp", "expires", "current_price")


@click.group()
def command() -> None:
    """List, open, change, block, archive and restore accounts."""


@subcommand(command, "list")
@click.argument("q", metavar="[SEARCH]", required=False)
@click.option("--type")
@click.option("--status", type=click.Choice(["active", "close_only", "blocked", "archived"]))
@click.option("--having", type=click.Choice(["positions", "margin_call", "restore_asked"]))
@limit_option
def list_accounts(api: Api, as_json: bool, **query: Any) -> None:
    """List accounts. SEARCH is part of the number, the name, or the client's id or e-mail."""
    show_list(api, api.items("/accounts", **query), (*_COLUMNS, "margin_level"), as_json)


@subcommand(command, "show")
@account_argument
def show(api: Api, as_json: bool, account: int) -> None:
    """Show an account with its positions and orders."""
    found = api.get(f"/accounts/{account}")
    for held in ("position", "order"):
        if found[f"{held}_count"] > len(found[f"{held}s"]):
            found[f"{held}s"] = list(api.items(f"/accounts/{account}/{held}s"))
    show_one(api, found, _DETAILS, as_json)
    if not as_json:
        print_table(api, found["positions"], _POSITION, "Positions")
        print_table(api, found["orders"], _ORDER, "Orders")


@subcommand(command, "history")
@account_argument
@click.option("--group", type=click.Choice(["deals", "money", "orders"]))
@span_options
@limit_option
def history(api: Api, as_json: bool, account: int, **query: Any) -> None:
    """List deals, orders and movements of money, newest first; without --since, of the last 90 days."""
    show_list(api, api.items(f"/accounts/{account}/history", **query), OPERATION_COLUMNS, as_json)


@subcommand(command, "journal")
@account_argument
@limit_option
def journal(api: Api, as_json: bool, account: int, **query: Any) -> None:
    """List the client's own requests and their outcomes, newest first."""
    columns = ("time", "login", "request", "ticket", "outcome", "detail")
    show_list(api, api.items(f"/accounts/{account}/journal", **query), columns, as_json)


@subcommand(command, "refuse-restore")
@account_argument
@why_option
def refuse_restoring(api: Api, as_json: bool, account: int, why: str) -> None:
    """Refuse a client's request to restore an archived account. The client is mailed the reason."""
    show_one(api, api.post(f"/accounts/{account}/restore-request/refuse", {"why": why}), _COLUMNS, as_json)


@subcommand(command, "add")
@click.argument("client")
@click.option("--type")
@click.option("--currency")
@click.option("--leverage", metavar="NUMBER")
@click.option("--deposit", metavar="AMOUNT")
@click.option("--number", type=int, help="[default: the next free one]")
@why_option
@key_option
def open_account(api: Api, as_json: bool, key: str, **body: Any) -> None:
    """Open another account for a client. For a new client, use `dealdesk clients add`."""
    show_one(api, api.post("/accounts", body, key), _COLUMNS, as_json)


@subcommand(command, "change")
@account_argument
@click.option("--name")
@click.option("--type")
@why_option
def change(api: Api, as_json: bool, account: int, **body: Any) -> None:
    """Rename an account, or move it to another type."""
    show_one(api, api.send("PATCH", f"/accounts/{account}", body), _COLUMNS, as_json)


@subcommand(command, "change-leverage")
@account_argument
@click.argument("leverage")
@why_option
def set_leverage(api: Api, as_json: bool, account: int, **body: Any) -> None:
    """Set an account's leverage, with positions open or not."""
    show_outcome(api, api.post(f"/accounts/{account}/leverage", body), as_json)


@subcommand(command, "archive-idle")
@click.option("--dry-run", is_flag=True, help="Only list them.")
def archive_idle(api: Api, as_json: bool, dry_run: bool) -> None:
    """Archive the accounts that their terms count as idle. The back office also does so every hour."""
    show_list(api, api.post("/accounts/archive-idle", {"dry_run": dry_run})["items"], ("account", "why"), as_json)


def _add_status_command(name: str, status: str, help: str) -> None:
    @subcommand(command, name, help=help)
    @account_argument
    @why_option
    def set_status(api: Api, as_json: bool, account: int, why: str) -> None:
        show_one(api, api.send("PATCH", f"/accounts/{account}", {"status": status, "why": why}), _COLUMNS, as_json)


_add_status_command("block", "blocked", "Refuse the client's requests. Stops and stop-outs go on.")
_add_status_command("close-only", "close_only", "Allow closing and nothing else.")
_add_status_command("archive", "archived", "Archive an account that has no positions or orders. Nothing is lost.")
_add_status_command("restore", "active", "Make a blocked, close-only or archived account active again.")
