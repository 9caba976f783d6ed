"""dealdesk metatrader"""

import click

from dealdesk_tools.cli.metatrader import importing, inspecting, symbols, verifying


@click.group()
def command() -> None:
    """Move from MetaTrader: read its files, check its figures under our terms, and bring its accounts."""


command.add_command(inspecting.inspect)
command.add_command(symbols.write_symbols)
command.add_command(verifying.verify_files)
command.add_command(importing.import_files)
