"""dealdesk fix"""

import click

from dealdesk_common.fix.dictionary import our_dictionary, stock_dictionary
from dealdesk_fix_gateway.fields import as_markdown


@click.group()
def command() -> None:
    """For people who connect over FIX."""


@command.command()
@click.option("--stock", is_flag=True, help="Print quickfix's own FIX44.xml, which is enough without the extras.")
def dictionary(stock: bool) -> None:
    """Print our FIX 4.4 dictionary, in QuickFIX's XML."""
    click.echo(stock_dictionary().read_text() if stock else our_dictionary(), nl=False)


@command.command()
def fields() -> None:
    """Print which fields of each message are obeyed, harmless or refused, in Markdown."""
    click.echo(as_markdown(), nl=False)
