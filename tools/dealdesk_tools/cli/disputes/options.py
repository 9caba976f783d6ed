"""How a command names what is in dispute, and where it finds the evidence."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.office.api import with_source

if TYPE_CHECKING:
    from dealdesk_tools.cli.disputes.stores import Stores

_NUMBER = click.IntRange(0, 2**62)


def subject_options(command: Callable[..., None]) -> Callable[..., None]:
    record = click.option("--record", type=_NUMBER, metavar="SEQ", help="A transfer, or a request that made no ticket.")
    account = click.option("--account", type=_NUMBER, metavar="N", help="With --record.")
    return click.argument("ticket", type=_NUMBER, required=False)(account(record(command)))


def path_of(ticket: int | None, account: int | None, record: int | None) -> str:
    """The API path of a ticket, or of a request's record."""
    if (ticket is None) == (record is None) or (record is None) != (account is None):
        raise click.UsageError("give a TICKET, or --account and --record")
    return f"/accounts/{account}/records/{record}" if ticket is None else f"/tickets/{ticket}"


def _open_stores(settings: Settings) -> "Stores":
    from dealdesk_tools.cli.disputes.stores import open_stores  # here, so that `dealdesk --help` stays quick

    return open_stores(settings)


with_evidence = with_source(_open_stores)
