"""dealdesk reports"""

from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import segment, subcommand
from dealdesk_tools.cli.office.show import cell, print_json, show_list
from dealdesk_tools.cli.tables import print_rows

_FILES = ("csv", "xlsx")


@click.group()
def command() -> None:
    """Profit, volume, payments, client money and execution quality, for any period."""


@subcommand(command, "list")
def list_reports(api: Api, as_json: bool) -> None:
    """List the reports, with what each can be grouped by."""
    show_list(api, api.items("/reports"), ("name", "by", "about"), as_json)


@subcommand(command, "show")
@click.argument("name")
@click.option("--first", metavar="DAY", help="As 2024-01-31. [default: 30 days, or for retail-losses 12 months, back]")
@click.option("--last", metavar="DAY", help="Included. [default: today]")
@click.option("--by", help="Such as day, month, book, symbol or type. `reports list` has each report's.")
@click.option("--currency", help="What money is converted to. [default: the desk's first]")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Write it to a .csv or .xlsx file.")
def show(api: Api, as_json: bool, name: str, out: Path | None, **query: str | None) -> None:
    """Show a report over the whole brokerage. NAME is one of `reports list`."""
    path = f"/reports/{segment(name)}"
    if out:
        if (form := out.suffix[1:].lower()) not in _FILES:
            raise InputError(f"{out}: end the name with .csv or .xlsx")
        if as_json:
            raise InputError("give --out or --json, not both")
        out.write_bytes(api.call("GET", path, params=query | {"format": form}).content)
    elif as_json:
        print_json(api.get(path, **query))
    else:
        _print(api, api.get(path, **query))


@subcommand(command, "rebuild")
def rebuild(api: Api, as_json: bool) -> None:
    """Build the reports' day totals again from the log. The desk does this by itself when it must."""
    answer = api.post("/reports/rebuild")
    if as_json:
        print_json(answer)
    else:
        click.echo(answer["message"])


def _print(api: Api, report: dict[str, Any]) -> None:
    def shown(column: dict[str, str], value: Any) -> str:
        is_figure = value is not None and column["kind"] in ("figure", "result")
        return f"{Decimal(value):,f}" if is_figure else cell(api, "", value)

    currency = report["currency"] and f", in {report['currency']}"
    going_on = "" if report["final"] else " (the last day has not ended)"
    click.echo(f"{report['title']}, from {report['first']} to {report['last']}{currency}{going_on}")
    columns, rows = report["columns"], [*report["rows"], *report["totals"]]
    print_rows(
        [each["title"] for each in columns], ([shown(each, row[each["key"]]) for each in columns] for row in rows)
    )
    for note in report["notes"]:
        click.echo(cell(api, "", note))
