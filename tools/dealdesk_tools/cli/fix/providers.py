"""`dealdesk providers`: a provider's settings, and the check that is made before going live with it."""

import json
from typing import TYPE_CHECKING, Any

import click

from dealdesk_common.base.errors import DeskError, InputError, nearest
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import json_option, with_settings

if TYPE_CHECKING:
    from dealdesk_tools.provider_check.steps import Step

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": None}
_SECRET_TAGS = ("96", "554", "925")


@click.group()
def command() -> None:
    """Check a provider's sessions before going live with it."""


@command.command()
@click.argument("name")
@click.option(
    "--deal", "deals", is_flag=True, help="Also buy the smallest size and sell it again. These are real orders."
)
@click.option(
    "--symbol", metavar="SYMBOL", help="To ask about and deal in. [default: EURUSD, or the first with a price]"
)
@click.option(
    "--wait",
    type=click.FloatRange(0.1, 600),
    default=10,
    show_default=True,
    help="Seconds for a logon, and for prices.",
)
@click.option("--verbose", is_flag=True, help="Print the provider's messages on standard error.")
@json_option
@with_settings
def check(
    settings: Settings, name: str, deals: bool, symbol: str | None, wait: float, verbose: bool, as_json: bool
) -> None:
    """Log on to NAME, take its prices and ask what the hedger would ask. Fails if a step does.

    Each step that goes wrong names the setting to change. The desk must not be using the provider meanwhile.
    """
    from dealdesk_common.runtime.logs import start_logging
    from dealdesk_proto.readable import readable
    from dealdesk_tools.provider_check import run

    steps: list[Step] = []

    def report(step: "Step") -> None:
        steps.append(step)
        if not as_json:
            click.echo(
                f"{click.style(f'{step.result:8}', fg=_COLOURS[step.result])}{step.name:23}{_plain(step.detail)}"
            )
            if step.change:
                click.echo(f"{'':8}{'  change':23}{step.change}")

    def show(text: str) -> None:
        if verbose:
            click.echo(_plain(text), err=True)

    start_logging("providers-check", "info" if verbose else "error")
    try:
        run.check(settings, name, report, show, symbol=symbol, deals=deals, seconds=wait)
    finally:
        if as_json and steps:
            click.echo(json.dumps(readable(steps), indent=2))
    if failed := [step.name for step in steps if step.result == "failed"]:
        raise DeskError(f"{name} failed at {', '.join(dict.fromkeys(failed))}")


@command.command()
@click.argument("name")
@with_settings
def show(settings: Settings, name: str) -> None:
    """Print NAME's settings as the desk reads them, with its dialect's keys and the defaults filled in."""
    import msgspec

    if name not in settings.providers:
        raise InputError(f"unknown provider {name!r}; {nearest(name, settings.providers)}")
    _print_table(f"providers.{name}", msgspec.to_builtins(settings.providers[name], enc_hook=str))


def _print_table(where: str, table: dict[str, Any]) -> None:
    for key, value in table.items():
        if isinstance(value, dict):
            _print_table(f"{where}.{key}", value)
        elif value not in (None, "", [], ()):
            is_secret = key == "password" or key in _SECRET_TAGS
            click.echo(f"{where}.{key} = {json.dumps('***' if is_secret else value)}")


def _plain(text: str) -> str:
    """A provider's text must not steer the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)
