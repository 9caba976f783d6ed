"""The commands' tables. Text is never taken as markup, and no figure is cut short."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_FIGURE = re.compile(r"[-+]?[\d,]*(\.\d+)?")
_WIDE_ENOUGH = 1_000


def _cell(value: object) -> str:
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def print_rows(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A column of figures is aligned to the right."""
    cells = [[_cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        has_figures = all(_FIGURE.fullmatch(row[place]) for row in cells)
        table.add_column(heading.replace("_", " "), justify="right" if has_figures else "left")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(width=_WIDE_ENOUGH)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
