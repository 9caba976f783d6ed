"""dealdesk tap"""

import json
from contextlib import suppress
from functools import partial
from itertools import islice

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import with_settings

STREAMS = ("log", "quotes", "depth")


@click.command()
@click.argument("streams", nargs=-1, type=click.Choice(STREAMS))
@click.option("--account", "accounts", type=click.IntRange(0), multiple=True, metavar="N", help="Only its records.")
@click.option("--symbol", "symbols", multiple=True, help="Only what names this instrument.")
@click.option("--request", metavar="TEXT", help="Only the records of requests with TEXT in their id.")
@click.option("--back", type=click.IntRange(0), default=0, metavar="N", help="Begin N records back in each shard.")
@click.option("--count", type=click.IntRange(1, 10**15), metavar="N", help="Stop after N lines.")
@click.option("--json", "as_json", is_flag=True, help="Print each message whole, as a line of JSON.")
@with_settings
def command(
    settings: Settings,
    streams: tuple[str, ...],
    accounts: tuple[int, ...],
    symbols: tuple[str, ...],
    request: str | None,
    back: int,
    count: int | None,
    as_json: bool,
) -> None:
    """Print a running desk's messages as they happen, until Ctrl-C. Times are in UTC.

    The log has each request with its outcome and events, once they are on disk. With no stream named, it follows the
    log and the quotes; or the log alone, if --account or --request is given.
    """
    from dealdesk_tools.admin.watching.lines import is_wanted, line_of
    from dealdesk_tools.admin.watching.tap import follow

    is_about_records = bool(accounts or request)
    streams = streams or (("log",) if is_about_records else ("log", "quotes"))
    if "log" not in streams and (is_about_records or back):
        raise InputError("--account, --request and --back apply to the log; name it among the streams")
    items = follow(
        settings,
        range(settings.shards if "log" in streams else 0),
        back=back,
        quotes="quotes" in streams,
        depth="depth" in streams,
        remark=partial(click.echo, err=True),
    )
    names = {spelling for symbol in symbols for spelling in (symbol.upper(), symbol.upper().replace("/", ""))}
    with suppress(KeyboardInterrupt):
        for item in islice((item for item in items if is_wanted(item, accounts, names, request)), count):
            click.echo(json.dumps(item) if as_json else line_of(item))
