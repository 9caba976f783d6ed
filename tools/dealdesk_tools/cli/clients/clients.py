"""dealdesk clients"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import read_bytes
from dealdesk_tools.cli.office.api import Api, RefusedError
from dealdesk_tools.cli.office.options import key_option, limit_option, password_option, segment, subcommand, why_option
from dealdesk_tools.cli.office.passwords import password_file
from dealdesk_tools.cli.office.show import print_json, print_table, show_list, show_one

_COLUMNS = ("id", "name", "email", "phone", "country", "accounts")
_DETAILS = (*_COLUMNS, "address", "payout", "comment", "password")
_IMPORTED = ("login", "password", "number", "name", "email", "type", "currency", "leverage", "deposit", "credit")


def _detail_options(function: Callable[..., None]) -> Callable[..., None]:
    for name in ("comment", "address", "country", "phone", "email"):
        function = click.option(f"--{name}")(function)
    return click.option("--payout", help="Where their withdrawals go, such as an IBAN.")(function)


@click.group()
def command() -> None:
    """List, add, change and import clients."""


@subcommand(command, "list")
@click.argument("q", metavar="[SEARCH]", required=False)
@limit_option
def list_clients(api: Api, as_json: bool, **query: Any) -> None:
    """List clients. SEARCH is part of the id, name, e-mail or phone."""
    show_list(api, api.items("/clients", **query), _COLUMNS, as_json)


@subcommand(command, "show")
@click.argument("client")
def show(api: Api, as_json: bool, client: str) -> None:
    """Show a client's details."""
    show_one(api, api.get(f"/clients/{segment(client)}"), _DETAILS, as_json)


@subcommand(command, "add")
@click.argument("name")
@_detail_options
@click.option("--login", help="Also their id. [default: the account's number]")
@password_option
@click.option("--type", help="The account's type.")
@click.option("--currency")
@click.option("--leverage", metavar="NUMBER")
@click.option("--deposit", metavar="AMOUNT")
@click.option("--number", type=int, help="The account's. [default: the next free one]")
@click.option("--why", default="new client", show_default=True)
@key_option
def add(api: Api, as_json: bool, key: str, **body: Any) -> None:
    """Add a client, with an account and a login for the web and FIX."""
    given = {field: body.pop(field) for field in ("type", "currency", "leverage", "deposit", "number")}
    account = {field: value for field, value in given.items() if value is not None}
    show_one(api, api.post("/clients", body | {"accounts": [account]}, key), _DETAILS, as_json)
    if not as_json:
        click.echo("\nThe id is their login, for the web and FIX.")


@subcommand(command, "change")
@click.argument("client")
@click.option("--name")
@_detail_options
@why_option
def change(api: Api, as_json: bool, client: str, **body: Any) -> None:
    """Change a client's details. An empty text removes one."""
    show_one(api, api.send("PATCH", f"/clients/{segment(client)}", body), _DETAILS, as_json)


@subcommand(command, "import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--dry-run", "--preview", "dry_run", is_flag=True, help="Check it and show what would be opened.")
@click.option("--type", help="For rows that give none.")
@click.option("--currency", help="For rows that give none.")
@click.option("--shard", type=int, help="Where the accounts open. [default: 0, or that of their range]")
@click.option("--ignore-unknown-columns", is_flag=True, help="Even one whose heading looks like a known one.")
@click.option("--passwords", type=click.Path(path_type=Path), help="A new CSV file for the passwords that are made.")
@click.option("--why", default="client list imported", show_default=True)
def import_list(api: Api, as_json: bool, file: Path, passwords: Path | None, **query: Any) -> None:
    """Import an xlsx workbook or a CSV file, all or nothing.

    Each row is an account, and rows with the same login are one client's. The columns are name, and any of email,
    login, account, type, currency, leverage, deposit, credit, password, phone, country, address and comment.
    """
    content = read_bytes(file)
    with password_file(None if query["dry_run"] else passwords) as keep:
        try:
            result = api.call("POST", "/clients/import", params=query | {"name": file.name}, content=content).json()
        except RefusedError as error:
            if as_json or len(error.body.get("problems", ())) < 2:
                raise
            raise InputError("\n".join(["nothing was imported:", *error.body["problems"]])) from error
        keep(result["accounts"])
    if as_json:
        print_json(result)
        return
    print_table(api, result["accounts"], _IMPORTED)
    deposits = ", ".join(f"{amount} {currency}" for currency, amount in result["deposits"].items())
    counts = f"{result['clients']} clients and {len(result['accounts'])} accounts, with deposits of {deposits}"
    if credit := ", ".join(f"{amount} {currency}" for currency, amount in result.get("credit", {}).items()):
        counts += f", and credit of {credit}"
    click.echo(f"\nA dry run: would import {counts}." if result["dry_run"] else f"\nImported {counts}.")
    if result["ignored_columns"]:
        click.echo(f"Ignored columns: {', '.join(result['ignored_columns'])}")
