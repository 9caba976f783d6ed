"""dealdesk maintenance"""

from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import key_option, segment, subcommand, why_option
from dealdesk_tools.cli.office.show import show_list, show_one

_COLUMNS = ("id", "start", "end", "text")


@click.group()
def command() -> None:
    """Announce maintenance to clients."""


@subcommand(command, "add")
@click.argument("start")
@click.argument("end")
@click.option("--text", help="What clients are told.")
@why_option
@key_option
def announce(api: Api, as_json: bool, key: str, **body: Any) -> None:
    """Mail every client. START and END are as 2024-01-31T18:00, in the platform's zone."""
    show_one(api, api.post("/maintenance", body, key), _COLUMNS, as_json)


@subcommand(command, "list")
@click.option("--past", is_flag=True, help="Those that have ended too.")
def list_windows(api: Api, as_json: bool, past: bool) -> None:
    """List what has been announced."""
    show_list(api, api.items("/maintenance", past=past), _COLUMNS, as_json)


@subcommand(command, "cancel")
@click.argument("window", metavar="ID")
@why_option
def cancel(api: Api, as_json: bool, window: str, why: str) -> None:
    """Call it off, or end it now."""
    show_one(api, api.post(f"/maintenance/{segment(window)}/cancel", {"why": why}), (*_COLUMNS, "cancelled"), as_json)
