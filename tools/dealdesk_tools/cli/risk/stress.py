"""dealdesk stress"""

import json

import click

from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import json_option, with_settings


@click.command()
@click.argument("moves", nargs=-1, required=True, metavar="MOVE...")
@click.option("--currency", metavar="CODE", help="Of the broker's figures. [default: the desk's first]")
@json_option
@with_settings
def command(settings: Settings, moves: tuple[str, ...], currency: str | None, as_json: bool) -> None:
    """Show who a sudden move would stop out, and what the broker would lose.

    A move is EURUSD=-5%, a new price as in EURUSD=1.05, or CHF=+20% for every pair with that currency. Nothing is
    changed, and the desk need not be running.
    """
    from dealdesk_analysis.reports.stress import stress
    from dealdesk_analysis.reports.valuation import last_quotes
    from dealdesk_common.runtime import clock
    from dealdesk_proto.readable import readable
    from dealdesk_tools.cli.risk import tables
    from dealdesk_tools.cli.risk.books import read_books

    books, has_live_prices = read_books(settings)
    # The marks are older than the log's last record, and would all be stale at its time.
    now = clock.now() if has_live_prices else max((quote.time for quote in last_quotes(books)), default=None)
    report = stress(books, moves, currency and currency.upper(), now=now)
    if as_json:
        click.echo(json.dumps(readable(report) | {"live_prices": has_live_prices}, indent=2))
        return
    if not has_live_prices:
        click.echo("No live prices: these are the last that the log has.\n")
    tables.show_stress(report)
