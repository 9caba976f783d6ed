"""dealdesk metatrader import"""

from base64 import b64encode
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import read_bytes
from dealdesk_tools.cli.metatrader.options import pairs_of
from dealdesk_tools.cli.office.api import Api, RefusedError
from dealdesk_tools.cli.office.impact import print_impact
from dealdesk_tools.cli.office.options import subcommand
from dealdesk_tools.cli.office.passwords import password_file
from dealdesk_tools.cli.office.show import print_json, print_table

ACCOUNTS_SHOWN_MAX = 200  # unless they have passwords to show; --json has them all

_MONEY = ("balance", "credit", "commission", "swap")
_ACCOUNT = ("number", "name", "type", "currency", "leverage", *_MONEY, "positions", "orders")


@subcommand(click.Group(), "import")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--dry-run", "--preview", "dry_run", is_flag=True, help="Change nothing: show what would follow.")
@click.option(
    "--hedged",
    multiple=True,
    metavar="[SYMBOL=]PROVIDER",
    help="The provider that holds the positions' hedge already, or none. It is needed if there are positions.",
)
@click.option("--group", "groups", multiple=True, metavar="GROUP=TYPE[:CURRENCY]", help="What a group becomes.")
@click.option("--symbol", "symbols", multiple=True, metavar="THEIRS=OURS", help="For a name that differs.")
@click.option("--type", help="For accounts whose group gives none.")
@click.option("--currency", help="For accounts that state none.")
@click.option("--leverage", metavar="NUMBER", help="For accounts that state none. [default: 100, or the type's cap]")
@click.option("--zone", help="Of the old server's clock, such as NY+7. [default: the platform's]")
@click.option("--encoding", help="Of a file whose own cannot be told, such as cp1251.")
@click.option("--shard", type=int, help="Where the accounts open. [default: 0, or that of their range]")
@click.option("--passwords", type=click.Path(path_type=Path), help="A new CSV file for the passwords that are made.")
@click.option("--confirm", is_flag=True, help="Import in spite of the dry run's doubts.")
@click.option("--why", default="moved from MetaTrader", show_default=True)
def import_files(api: Api, as_json: bool, files: tuple[Path, ...], passwords: Path | None, **body: Any) -> None:
    """Import accounts with their money, positions and orders, all or nothing.

    FILES are statements and reports, or a manager's list of accounts with its list of open trades. Repeating an import
    changes nothing.
    """
    body["hedged"] = pairs_of("--hedged", (each if "=" in each else f"*={each}" for each in body["hedged"]))
    body["groups"], body["symbols"] = pairs_of("--group", body["groups"]), pairs_of("--symbol", body["symbols"])
    body["leverage"] = body["leverage"] and body["leverage"].removeprefix("1:")
    body["files"] = [{"name": file.name, "content": b64encode(read_bytes(file)).decode()} for file in files]
    with password_file(None if body["dry_run"] else passwords) as keep:
        try:
            result = api.post("/metatrader/import", body)
        except RefusedError as error:
            lines = error.body.get("problems") or error.body.get("doubts")
            if as_json or not lines:
                raise
            advice = ["Give --confirm if all that is meant."] if "doubts" in error.body else []
            raise InputError("\n".join(["nothing was imported:", *lines, *advice])) from error
        if not result["is_repeat"]:
            keep(result["accounts"])
    if as_json:
        print_json(result)
    elif result["is_repeat"]:
        click.echo("These accounts have been imported before. Nothing has changed.")
    else:
        _show(api, result)


def _show(api: Api, result: dict[str, Any]) -> None:
    accounts = result["accounts"]
    if accounts[0].get("password"):
        print_table(api, accounts, (*_ACCOUNT, "password"))
    else:
        title = f"The first {ACCOUNTS_SHOWN_MAX} accounts" if accounts[ACCOUNTS_SHOWN_MAX:] else ""
        print_table(api, accounts[:ACCOUNTS_SHOWN_MAX], _ACCOUNT, title)
    print_table(api, result["totals"], ("currency", *_MONEY), "Totals, as in the files")
    if result["exposure"]:
        print_table(api, result["exposure"], ("symbol", "net_lots", "hedged_at"), "The clients' net positions")
    if result["dry_run"] and result["impact"]:
        click.echo()
        print_impact(api, result["impact"])
    positions, orders = (sum(row[name] for row in accounts) for name in ("positions", "orders"))
    counts = f"{len(accounts)} accounts, with {positions} positions and {orders} orders"
    last = f"A dry run: would import {counts}." if result["dry_run"] else f"Imported {counts}."
    click.echo("\n".join(["", *result["warnings"], *(f"Doubt: {doubt}" for doubt in result["doubts"]), last]))
