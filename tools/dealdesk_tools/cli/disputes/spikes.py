"""dealdesk spikes"""

from typing import Any

import click

from dealdesk_common.base.errors import DeskError
from dealdesk_tools.cli.disputes.printing import print_spike
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import subcommand
from dealdesk_tools.cli.office.show import print_json
from dealdesk_tools.cli.ticks.seqs import seq_options


@click.group()
def command() -> None:
    """Strike a spike, and remedy all that it touched."""


@subcommand(command, "strike")
@click.argument("symbol")
@click.option("--since", required=True, metavar="TIME", help="As 2024-01-31T18:00:05.250, in the platform's zone.")
@click.option("--until", metavar="TIME", help="Included. [default: --since]")
@seq_options
@click.option("--in-money", is_flag=True, help="Settle the differences; leave positions as they are.")
@click.option("--dry-run", is_flag=True, help="Only show the quotes, what they touched and the remedies.")
@click.option("--apply", "previewed", metavar="TOKEN", help="Apply the remedies that were previewed with this token.")
@click.option("--why", help="The reason, which goes on the record. Not needed for --dry-run.")
def strike(api: Api, as_json: bool, dry_run: bool, previewed: str | None, why: str | None, **spike: Any) -> None:
    """Strike quotes from the base, and list every deal and stop-out that they touched, with the remedies."""
    if not (dry_run or why):
        raise click.UsageError("give --why, or --dry-run")
    spike["until"] = spike["until"] or spike["since"]
    found = (
        api.post("/spikes/preview", spike) if dry_run else api.post("/spikes", spike | {"why": why, "token": previewed})
    )
    applied = found.get("applied", [])
    failed = [f"account {each['account']}: {each['message']}" for each in applied if each["outcome"] != "done"]
    if as_json:
        print_json(found)
    else:
        print_spike(found, api.zone)
        click.echo("\nNothing has changed." if dry_run else "\nThe quotes are struck.")
        if applied:
            click.echo(f"Remedies were applied to {len(applied) - len(failed)} of {len(applied)} accounts.")
        elif found["remedies"]:
            also = " --why REASON, and no --dry-run" if dry_run else ""
            click.echo(f"To apply them all, repeat it with --apply {found['token']}{also}.")
    if failed:
        raise DeskError("; ".join(failed))
