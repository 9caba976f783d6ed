"""dealdesk terms"""

import json
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.typed import plain
from dealdesk_common.settings.desk import SETTINGS_FILE, load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.terms import AccountType, Terms
from dealdesk_tools.cli.office.api import Api, with_api
from dealdesk_tools.cli.office.options import subcommand
from dealdesk_tools.cli.office.show import print_json, print_table
from dealdesk_tools.cli.options import data_option, json_option


@click.group()
def command() -> None:
    """Check a terms file, see the account types, and compare a running desk's terms with its file or export them."""


@command.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@data_option("Without FILE, check the terms of the desk in this folder.")
@json_option
def check(file: Path | None, data: Path, as_json: bool) -> None:
    """Load the terms and their instrument list as a desk would. With --json, print them with every default."""
    path = file or load_settings(data / SETTINGS_FILE).terms
    source = TermsFile(path)
    terms = source.load()
    if as_json:
        click.echo(json.dumps(plain(terms)))
        return
    click.echo(f"{path} is valid. Times are in {terms.timezone}; accounts are kept in {', '.join(terms.currencies)}.")
    for what, names in (("Account types", terms.types), ("Instruments", terms.instruments)):
        click.echo(f"{what} ({len(names)}): {', '.join(names) or 'none, so nothing can be traded yet'}")
    _warn_of_slips(terms, source.confirmed)
    _warn_of_missing_classes(terms)
    _warn_of_idle_leverage(terms)


def _warn_of_missing_classes(terms: Terms) -> None:
    from dealdesk_common.rules.market import Market

    for name, group in Market(terms).groups.items():
        if symbols := [symbol for symbol, spec in group.specs.items() if spec.lacks_class]:
            words = f"{name} accounts cannot open {', '.join(symbols)}: give each an asset_class in leverage_by_class"
            click.echo(f"Warning: {words}", err=True)


def _warn_of_idle_leverage(terms: Terms) -> None:
    """Margin per lot takes the place of leverage, and so of every limit on it."""
    from dealdesk_common.rules.amounts import has_margin_per_lot
    from dealdesk_common.rules.market import Market

    for name, group in Market(terms).groups.items():
        is_capped = group.terms.leverage_by_class or group.terms.max_leverage
        if symbols := [
            symbol
            for symbol, spec in group.specs.items()
            if has_margin_per_lot(spec.instrument)
            and (is_capped or spec.instrument.max_leverage or spec.instrument.leverage_by_notional)
        ]:
            words = f"{name} accounts hold margin per lot in {', '.join(symbols)}, so no limit on leverage applies"
            click.echo(f"Warning: {words}", err=True)


def _warn_of_slips(terms: Terms, confirmed: tuple[str, ...]) -> None:
    """Warns as a running desk would if every instrument were new. Swaps in points need a price, so are not judged."""
    from dealdesk_common.rules.market import Market
    from dealdesk_common.runtime import clock
    from dealdesk_engine.terms import plausibility

    unlisted = Market(Terms(types={name: AccountType() for name in terms.types}))
    if doubts := plausibility.unconfirmed(plausibility.of_terms(unlisted, Market(terms), clock.now()), confirmed):
        words = plausibility.in_words(doubts, is_for_file=True)
        click.echo(f"Warning: a running desk refuses this as a change: {words}", err=True)


@command.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--terms", "file", type=click.Path(path_type=Path), metavar="FILE", help="Yours, not the bundled ones.")
@click.option("--markdown", is_flag=True, help="Print a Markdown table.")
@json_option
def show(names: tuple[str, ...], file: Path | None, markdown: bool, as_json: bool) -> None:
    """Show account types side by side."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from dealdesk_tools.cli.dealing.type_table import bundled, markdown_of, rows_of

    known = TermsFile(file).load().types if file else bundled()
    for name in names:
        if name not in known:
            raise InputError(f"unknown type {name}; {nearest(name, known)}")
    chosen = {name: known[name] for name in names or known}
    if as_json or markdown:
        click.echo(json.dumps(plain(chosen)) if as_json else markdown_of(chosen).rstrip())
        return
    console = Console()
    if not console.is_terminal:
        console.width = 40 + 16 * len(chosen)
    rows, across = rows_of(chosen), max(1, (console.width - 38) // 14)
    for start in range(0, len(chosen), across):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        table.add_column("term", no_wrap=True)
        for name in list(chosen)[start : start + across]:
            table.add_column(name, overflow="fold")
        for key, *cells in rows:
            table.add_row(key, *map(Text, cells[start : start + across]))
        console.print(table)


@subcommand(command, "diff")
def diff(api: Api, as_json: bool) -> None:
    """List the keys whose live values are not those of the running desk's terms file.

    An edit of the file that waits for its notice is listed with the time when it takes effect.
    """
    found = api.get("/terms/differences")
    if as_json:
        print_json(found)
        return
    rows = [
        item
        | {"key": ".".join(item["path"])}
        | {side: _in_a_cell(item["path"], item[side]) for side in ("live", "file")}
        for item in found["items"]
    ]
    if rows:
        print_table(api, rows, ("key", "live", "file", "effective"))
    else:
        click.echo("The live terms are those of the file.")
    if found["warning"]:
        click.echo(f"Warning: {found['warning']}", err=True)


def _in_a_cell(path: list[str], value: Any) -> Any:
    if len(path) == 2 and path[0] in ("instruments", "types"):
        return "absent" if value is None else "present"
    return "not set" if value is None else json.dumps(value) if isinstance(value, (list, dict)) else value


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True))
@with_api
def export(api: Api, file: str) -> None:
    """Write a running desk's live terms to FILE, or with - print them.

    Saved over the desk's own terms file, it changes nothing. Name that file as FILE rather than redirect to it: a
    shell would empty it first, and the desk might read it so.
    """
    content = api.call("GET", "/terms/file").content
    try:
        with click.open_file(file, "wb", atomic=True) as target:
            target.write(content)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
    if file != "-":
        click.echo(f"Wrote the live terms to {file}.")
