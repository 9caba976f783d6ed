"""A replay for people: the history and how the account ended, in one column for each account type."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dealdesk_common.base.times import moment_of
from dealdesk_tools.replay.answer import Answer
from dealdesk_tools.replay.narration import DROPPED_TOLD_MAX, RULES, Line, Narration
from dealdesk_tools.replay.scenario import Scenario

_FIGURES = ("balance", "credit", "equity", "margin", "free_margin", "margin_level", "margin_call", "leverage")


class Told(NamedTuple):
    narration: Narration
    answer: Answer


def show(console: Console, scenario: Scenario, runs: Sequence[Told]) -> None:
    account = scenario.account
    console.print(Text(f"{scenario.path}: {account.balance} {account.currency} at 1:{account.leverage}", "bold"))
    console.print(_history(scenario, runs))
    console.print(_ending(runs))
    for run in runs:
        if run.narration.dropped > DROPPED_TOLD_MAX:
            console.print(Text(f"{run.answer['type']}: {run.narration.dropped:,} quotes were dropped in all (Q2)"))
    cited = {line.rule for run in runs for line in run.narration.lines}
    if legend := "; ".join(f"{rule} {title}" for rule, title in RULES.items() if rule in cited):
        console.print(Text(f"Rules (docs/concepts/trading-rules.md): {legend}.", "dim"))


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold", no_wrap=heading in ("time", "rule"))
    return table


def _history(scenario: Scenario, runs: Sequence[Told]) -> Table:
    """Lines of one moment and id share a row, so that the columns can be read across."""
    moments: dict[tuple[int, int, str, int], list[list[Line]]] = {}
    for column, run in enumerate(runs):
        for place, line in enumerate(run.narration.lines):
            key = (line.time, line.turn, line.name, place if len(runs) == 1 else 0)
            moments.setdefault(key, [[] for _ in runs])[column].append(line)
    table = _table("time", "id", *(heading for run in runs for heading in (run.answer["type"], "rule")))
    before = None
    for (time, _, name, _), columns in sorted(moments.items(), key=lambda item: item[0][:2]):
        for lines in zip_longest(*columns):
            when = "" if time == before else f"{moment_of(time, scenario.zone):%Y-%m-%d %H:%M:%S}"
            cells = [cell for line in lines for cell in ((line.text, line.rule) if line else ("", ""))]
            table.add_row(*map(Text, (when, name, *cells)), style="yellow" if len(set(lines)) > 1 else None)
            before = time
    return table


def _ending(runs: Sequence[Told]) -> Table:
    answers = [run.answer for run in runs]
    table = _table("at the end", *(answer["type"] for answer in answers))
    rows = [(key.replace("_", " "), [_figure(key, answer[key]) for answer in answers]) for key in _FIGURES]
    for key in ("positions", "orders"):
        rows.append((key, ["\n".join(map(_held, answer[key])) or "none" for answer in answers]))
    for label, cells in rows:
        table.add_row(label, *map(Text, cells), style="yellow" if len(set(cells)) > 1 else None)
    return table


def _figure(key: str, value: str | bool | None) -> str:
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return {"margin_level": f"{value}%", "leverage": f"1:{value}"}.get(key, value)


def _held(item: Answer) -> str:
    kind, price = item.get("side") or item["type"].replace("_", " "), item.get("open_price") or item["price"]
    labels = {"sl": "S/L", "tp": "T/P", "profit": "profit", "swap": "swap"}
    more = "".join(f", {label} {item[key]}" for key, label in labels.items() if item.get(key, "0") != "0")
    return f"{item['id'] or '#' + item['ticket']}: {kind} {item['lots']} {item['symbol']} at {price}{more}"
