"""dealdesk audit"""

import json
from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import click

from dealdesk_analysis.log.log_query import LogQuery, record_view
from dealdesk_analysis.log.server_log import line_of
from dealdesk_audit_log.verify import Verdict, verify_desk, verify_store
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.readable import readable
from dealdesk_tools.cli.disputes import fairness, heads
from dealdesk_tools.cli.disputes.stored_log import StoredLog
from dealdesk_tools.cli.office.api import Api, with_source
from dealdesk_tools.cli.office.options import limit_option, span_options
from dealdesk_tools.cli.office.show import print_json, show_list
from dealdesk_tools.cli.options import json_option, with_settings

_FILE = click.Path(path_type=Path, dir_okay=False)


def _filters(function: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--shard", type=int),
        click.option("--outcome", help="A reason's name, or `refused` for any but done."),
        click.option("--actor", help="The login that asked."),
        click.option("--topic", help="terms, login, client, payment, token, notice, hedge, sweep (batch jobs)..."),
        span_options,
        click.option("--ticket", type=int),
        click.option("--account", type=int),
    ):
        function = option(function)
    return function


@click.group()
def command() -> None:
    """Search and print the server log, check it, and sign its head. With --data, the desk may be stopped."""


command.add_command(fairness.command)


@command.command()
@with_source(StoredLog)
@_filters
@limit_option
@json_option
def search(source: Api | StoredLog, as_json: bool, limit: int, **query: Any) -> None:
    """Show the newest records that match, in order of time. With --json, whole."""
    if isinstance(source, Api):
        records = list(source.items("/log", limit, **query))
    else:
        found = islice(source.find(LogQuery(**query), newest_first=True), limit or None)
        records = [readable(record_view(shard, record, source.zone)) for shard, record in found]
    show_list(source, records[::-1], ("time", "seq", "account", "text"), as_json)
    if limit and len(records) == limit:
        click.echo(f"These are the newest {limit}; --limit 0 shows all.", err=True)


@command.command("log")
@with_source(StoredLog)
@_filters
def server_log(source: Api | StoredLog, **query: Any) -> None:
    """Print the server log as plain text, one line a record."""
    if isinstance(source, Api):
        for text in source.stream("/log.txt", **query):
            click.echo(text, nl=False)
    else:
        for shard, record in source.find(LogQuery(**query)):
            click.echo(line_of(shard, record, source.zone))


@command.command()
@with_settings
@click.option("--head", type=_FILE, help="A head from `audit head`, which the log must still lead to.")
@click.option(
    "--public-key", type=_FILE, help=f"The key that must have signed it. [default: DIR/{heads.PUBLIC_KEY_FILE}]"
)
@json_option
def verify(settings: Settings, head: Path | None, public_key: Path | None, as_json: bool) -> None:
    """Check the hash chain and the books from the first record, with the desk running or stopped.

    Exits with 1 and names the first bad record if there is one.
    """
    anchors = heads.anchors_in(head, public_key or settings.data / heads.PUBLIC_KEY_FILE) if head else {}
    verdicts = _anchored(settings, anchors) if anchors else verify_desk(settings)
    if as_json:
        print_json({"sound": all(v.is_sound for v in verdicts), "shards": [v._asdict() for v in verdicts]})
    for verdict in () if as_json else verdicts:
        if verdict.is_sound:
            held = f"; it holds the signed head, record {anchors[verdict.shard][0]}" if verdict.shard in anchors else ""
            click.echo(f"shard {verdict.shard}: sound; {verdict.head} records, {verdict.accounts} accounts{held}")
            click.echo(f"  chain {verdict.hash}\n  state {verdict.state_hash}")
        for note in verdict.notes:
            click.echo(f"  note: {note}")
    _raise_faults(verdicts)


@command.command("head")
@with_settings
@click.option("--out", type=_FILE, help="[default: standard output]")
@click.option("--key", type=_FILE, help=f"The private key, made if it does not exist. [default: DIR/{heads.KEY_FILE}]")
@json_option
def export_head(settings: Settings, out: Path | None, key: Path | None, as_json: bool) -> None:
    """Check the log, and export its head, signed, as JSON. Keep it and the public key off this machine."""
    verdicts = verify_desk(settings)
    _raise_faults(verdicts)
    head = heads.signed_head(settings.name, verdicts, heads.signing_key(key or settings.data / heads.KEY_FILE))
    if out:
        out.write_text(json.dumps(head, indent=2) + "\n")
    if as_json or not out:
        print_json(head)
    else:
        click.echo(f"Signed up to record {', '.join(str(verdict.head) for verdict in verdicts)}; wrote {out}.")


def _anchored(settings: Settings, anchors: heads.Anchors) -> list[Verdict]:
    if max(anchors) >= settings.shards:
        raise InputError(f"the head covers shard {max(anchors)}, which this desk does not have")
    with closing(StoredLog(settings)) as log:
        return [verify_store(store, anchors.get(store.shard)) for store in log.stores]


def _raise_faults(verdicts: list[Verdict]) -> None:
    if faults := [f"shard {verdict.shard}: {verdict.fault}" for verdict in verdicts if not verdict.is_sound]:
        raise DeskError("; ".join(faults))
