"""How a command names what is in dispute."""

from collections.abc import Callable

import click

_NUMBER = click.IntRange(0, 2**62)


def subject_options(command: Callable[..., None]) -> Callable[..., None]:
    record = click.option("--record", type=_NUMBER, metavar="SEQ", help="A request that made no ticket, by its record.")
    account = click.option("--account", type=_NUMBER, metavar="N", help="With --record.")
    return click.argument("ticket", type=_NUMBER, required=False)(account(record(command)))


def check_subject(ticket: int | None, account: int | None, record: int | None) -> None:
    if (ticket is None) == (record is None) or (record is None) != (account is None):
        raise click.UsageError("give a TICKET, or --account and --record")
