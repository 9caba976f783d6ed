"""dealdesk metatrader"""

import click


@click.group()
def command() -> None:
    """Move from MetaTrader: read its files, check its figures under our terms, and bring its accounts."""
