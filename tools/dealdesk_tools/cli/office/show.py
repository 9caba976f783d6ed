"""What the back office's commands print: tables for people, JSON for scripts. Text is never taken as markup."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import click

from dealdesk_common.base.times import moment_of
from dealdesk_tools.cli.tables import print_rows

_TIMES = frozenset(
    {"time", "opened", "placed", "created", "expires", "last_active", "start", "end", "effective", "until"}
)

Item = Mapping[str, Any]


class Zoned(Protocol):
    @property
    def zone(self) -> dt.tzinfo: ...


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, ensure_ascii=False))


def cell(api: Zoned, key: str, value: Any) -> str:
    if value is None or value == []:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key in _TIMES and isinstance(value, int):
        return f"{moment_of(value, api.zone):%Y-%m-%d %H:%M:%S}"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def print_table(api: Zoned, items: Iterable[Item], columns: Sequence[str], title: str = "") -> None:
    """A column that is empty throughout is left out."""
    rows = [{key: cell(api, key, item.get(key)) for key in columns} for item in items]
    if title:
        click.secho(f"\n{title}", bold=True)
    if not rows:
        click.echo("None.")
        return
    filled = [key for key in columns if any(row[key] for row in rows)]
    print_rows(filled, ([row[key] for key in filled] for row in rows))


def show_list(api: Zoned, items: Iterable[Item], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(list(items))
    else:
        print_table(api, items, columns)


def show_one(api: Zoned, item: Item, keys: Sequence[str], as_json: bool) -> None:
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


def show_outcome(api: Zoned, outcome: Item, as_json: bool) -> None:
    if as_json:
        print_json(outcome)
        return
    click.echo(f"{outcome['message']}, as record {outcome['seq']}.")
    if outcome["operations"]:
        print_table(api, outcome["operations"], OPERATION_COLUMNS)
    if outcome["offer"]:
        print_table(api, [outcome["offer"]], ("id", "symbol", "lots", "bid", "ask", "until"))
