"""dealdesk metatrader"""

import click

from dealdesk_tools.cli.metatrader import importing


@click.group()
def command() -> None:
    """Move from MetaTrader: read its files, check its figures under our terms, and bring its accounts."""


command.add_command(importing.command)
