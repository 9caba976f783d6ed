"""Prints what was read from MetaTrader's files."""

from collections.abc import Iterable, Sequence

import click

from dealdesk_common.files.metatrader.export import Export
from dealdesk_tools.cli.tables import print_rows


def printable(value: object) -> str:
    """A client's name or comment must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in ("" if value is None else str(value)))


def print_section(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if cells := [[printable(cell) for cell in row] for row in rows]:
        click.echo(f"\n{title}")
        print_rows(headings, cells)


def warn_of(export: Export) -> None:
    for check in export.differences:
        click.echo(printable(f"Warning: {export.name}: the totals differ from the rows. {check}."), err=True)
    for note in export.notes:
        click.echo(printable(f"Note: {export.name}: {note}"), err=True)
