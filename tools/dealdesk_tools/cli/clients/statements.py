"""dealdesk statements"""

from pathlib import Path

import click

from dealdesk_common.base.errors import InputError
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import account_argument, segment, subcommand
from dealdesk_tools.cli.office.show import OPERATION_COLUMNS, cell, print_json, print_table, show_one

_ENDS = ("closing_balance", "closing_credit", "floating", "equity", "margin")
_POSITION = ("ticket", "opened", "symbol", "side", "lots", "open_price", "sl", "tp", "price", "swap", "profit")


@click.group()
def command() -> None:
    """Daily confirmations and monthly statements. The back office mails them by itself."""


@subcommand(command, "list")
@account_argument
def list_periods(api: Api, as_json: bool, account: int) -> None:
    """List an account's months, and its last 31 days."""
    show_one(api, api.get(f"/accounts/{account}/statements"), ("months", "days"), as_json)


@subcommand(command, "show")
@account_argument
@click.argument("period", default="today")
@click.option("--format", "form", type=click.Choice(["html", "csv"]), help="Print the document itself.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Write it to a .html or .csv file.")
def show(api: Api, as_json: bool, account: int, period: str, form: str | None, out: Path | None) -> None:
    """Show a statement. PERIOD is a day as 2024-01-31, a month as 2024-01, or today."""
    path = f"/accounts/{account}/statements/{segment(period)}"
    if out and (form := form or out.suffix[1:].lower()) not in ("html", "csv"):
        raise InputError(f"{out}: end the name with .html or .csv, or give --format")
    if form:
        document = api.call("GET", path, params={"format": form}).content
        if out:
            out.write_bytes(document)
        else:
            click.echo(document, nl=False)
        return
    statement = api.get(path)
    if as_json:
        print_json(statement)
        return
    whose = f"account {account}, {cell(api, 'name', statement['name'])}, in {statement['currency']}"
    click.echo(f"{statement['title']}: {whose}{'' if statement['final'] else ' (the period has not ended)'}")
    sums = {"opening_balance": statement["opening_balance"], **statement["totals"], **{k: statement[k] for k in _ENDS}}
    rows = [{"item": name.replace("_", " "), "amount": amount} for name, amount in sums.items()]
    print_table(api, rows, ("item", "amount"), "Summary")
    print_table(api, statement["operations"], [key for key in OPERATION_COLUMNS if key != "account"], "Operations")
    print_table(api, statement["positions"], _POSITION, "Open positions")
    print_table(api, statement["orders"], ("ticket", "placed", "symbol", "kind", "lots", "price", "sl", "tp"), "Orders")
