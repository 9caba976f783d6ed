"""What the back office's commands print: tables for people, JSON for scripts. Text is never taken as markup."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dealdesk_common.rules.times import moment_of
from dealdesk_tools.office.api import Api

_TIMES = frozenset(
    {"time", "opened", "placed", "created", "expires", "last_active", "start", "end", "effective", "until"}
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_WIDE_ENOUGH = 1_000  # for a pipe, and so that no figure is ever cut short

Item = Mapping[str, Any]


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, ensure_ascii=False))


def cell(api: Api, key: str, value: Any) -> str:
    if value is None or value == []:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key in _TIMES and isinstance(value, int):
        return f"{moment_of(value, api.zone):%Y-%m-%d %H:%M:%S}"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def print_table(api: Api, items: Iterable[Item], columns: Sequence[str], title: str = "") -> None:
    """A column that is empty throughout is left out."""
    rows = [{key: cell(api, key, item.get(key)) for key in columns} for item in items]
    if title:
        click.secho(f"\n{title}", bold=True)
    if not rows:
        click.echo("None.")
        return
    filled = [key for key in columns if any(row[key] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for key in filled:
        is_numeric = all(_NUMBER.fullmatch(row[key] or "0") for row in rows)
        table.add_column(key.replace("_", " "), justify="right" if is_numeric else "left")
    for row in rows:
        table.add_row(*(Text(row[key]) for key in filled))
    Console(width=_WIDE_ENOUGH).print(table)


def show_list(api: Api, items: Iterable[Item], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(list(items))
    else:
        print_table(api, items, columns)


def show_one(api: Api, item: Item, keys: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(item)
        return
    width = max(map(len, keys))
    for key in keys:
        if text := cell(api, key, item.get(key)):
            click.echo(f"{key.replace('_', ' '):<{width}}  {text}")


OPERATION_COLUMNS = (
    *("time", "account", "kind", "ticket", "number", "symbol", "side", "lots", "price", "sl", "tp"),
    *("commission", "swap", "profit", "amount", "total", "reason", "comment"),
)


def show_outcome(api: Api, outcome: Item, as_json: bool) -> None:
    if as_json:
        print_json(outcome)
        return
    click.echo(f"{outcome['message']}, as record {outcome['seq']}.")
    if outcome["operations"]:
        print_table(api, outcome["operations"], OPERATION_COLUMNS)
    if outcome["offer"]:
        print_table(api, [outcome["offer"]], ("id", "symbol", "lots", "bid", "ask", "until"))
