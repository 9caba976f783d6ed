"""Prints the result of a backup, a restore or a move."""

import click
import msgspec

from dealdesk_tools.admin.storage.backups import Report


def show(report: Report, headline: str, as_json: bool) -> None:
    if as_json:
        click.echo(msgspec.json.encode(report))
        return
    click.echo(headline)
    for state in report.shards:
        click.echo(f"shard {state.shard}: records {state.head:,}, accounts {state.accounts:,}")
        click.echo(f"  head hash  {state.hash}\n  state hash {state.state_hash}")
    click.echo("rows: " + ", ".join(f"{name} {count:,}" for name, count in sorted(report.rows.items())))
    for note in report.notes:
        click.echo(note)
