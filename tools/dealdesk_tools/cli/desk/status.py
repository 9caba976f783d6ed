"""dealdesk status"""

import json

import click
import msgspec

from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.runtime.retrying import try_for
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.admin.watching.health import Status, by_cause, scrape_targets, status_of
from dealdesk_tools.cli.options import json_option, with_settings

_COLOURS = {"ready": "green", "not ready": "yellow"}


@click.command()
@click.option(
    "--wait", type=click.IntRange(0), default=0, metavar="SECONDS", help="Give the desk this long to get well."
)
@click.option("--targets", is_flag=True, help="Ask nothing, and print the health ports as targets for Prometheus.")
@json_option
@with_settings
def command(settings: Settings, wait: int, targets: bool, as_json: bool) -> None:
    """Show the health of a running desk. The exit status is 1 if anything needs attention."""
    if targets:
        click.echo(json.dumps(scrape_targets(settings), indent=2))
        return
    status = try_for(wait, lambda: status_of(settings), until=lambda status: status.healthy, pause=1)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(status)))
    else:
        _show(status)
    if not status.healthy:
        raise click.exceptions.Exit(1)


def _show(status: Status) -> None:
    width = max(len(service.name) for service in status.services)
    for service in status.services:
        figures = [f"{word} {number}" for word, number in service.figures.items()]
        details = ", ".join(filter(None, (service.role, *figures)))
        state = click.style(service.state.ljust(11 if details else 0), fg=_COLOURS.get(service.state, "red"))
        click.echo(f"{service.name:<{width}}  {state}{details}")
    click.echo()
    if halted := by_cause(status.unpriced).get(PriceState.HALTED):
        click.echo(f"Halted: {halted}")
    click.echo("\n".join(f"! {problem}" for problem in status.problems) or "Nothing needs attention.")
