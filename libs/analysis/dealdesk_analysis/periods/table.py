"""The one shape that every report has: a table with its totals, and which of its columns to chart."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from dealdesk_analysis.periods.period import Grouping, Measures, Period
from dealdesk_common.base.decimals import round_money
from dealdesk_proto.values import ZERO

Cell = str | int | Decimal | None
Row = dict[str, Cell]
Formula = Mapping[str, int]  # the measures that a column adds up, each with its sign

TOTAL = "Total"
_GROUP_TITLES = {"type": "Account type"}
_GROUP_NAMES = {"": "(none)", "internal": "Internal", "pass_through": "Pass-through"}


class Column(Struct, frozen=True):
    key: str
    title: str
    kind: Literal["text", "account", "figure", "result"] = "figure"  # a result is good above zero and bad below


class Chart(Struct, frozen=True):
    series: tuple[str, ...]  # the columns to draw
    label: str = "group"  # the column that names each row
    kind: Literal["bars", "lines"] = "bars"
    split: str = ""  # a column each of whose values needs a chart of its own
    axis: tuple[str, ...] = ()  # every label to draw, if some may have no row; those count as zero


class Table(Struct, frozen=True):
    columns: list[Column]
    rows: list[Row]
    totals: list[Row]  # one, or one for each currency
    chart: Chart
    notes: list[str] = []


class Report(Struct, frozen=True, kw_only=True):
    name: str
    title: str
    by: Grouping
    first: dt.date
    last: dt.date
    final: bool  # False while the last day goes on
    time: int  # when a day that goes on was valued
    currency: str
    columns: list[Column]
    rows: list[Row]
    totals: list[Row]
    chart: Chart
    notes: list[str]


def group_column(by: Grouping) -> Column:
    return Column("group", _GROUP_TITLES.get(by, by.capitalize()), "text")


def group_name(by: Grouping, label: str) -> str:
    return _GROUP_NAMES[label] if by == "book" or not label else label


def in_order(labels: Iterable[str]) -> list[str]:
    """What belongs to no group comes last."""
    return sorted(labels, key=lambda label: (not label, label))


def count_of(measures: Measures, name: str) -> Decimal:
    return measures.get((name, ""), ZERO)


def money_of(period: Period, measures: Measures, formula: Formula) -> Decimal:
    """In the report's currency, and not rounded."""
    each = (formula[name] * period.converted(sum_, of) for (name, of), sum_ in measures.items() if name in formula)
    return sum(each, ZERO)


def rounded_to_add_up(amounts: Iterable[Decimal], currency: str) -> list[Decimal]:
    """Rounds the running sum, so that each amount is within a cent and together they make the rounded total."""
    rounded, running, shown = [], ZERO, ZERO
    for amount in amounts:
        running += amount
        rounded.append(round_money(running, currency) - shown)
        shown += rounded[-1]
    return rounded


def add_money(period: Period, rows: Sequence[Row], groups: Sequence[Measures], key: str, formula: Formula) -> None:
    """Gives each row a column of converted money."""
    exact = (money_of(period, measures, formula) for measures in groups)
    for row, amount in zip(rows, rounded_to_add_up(exact, period.currency), strict=True):
        row[key] = amount


def sum_of(rows: Iterable[Row], key: str) -> Decimal:
    return sum((Decimal(cell) for row in rows if isinstance(cell := row[key], (Decimal, int))), ZERO)


def percent(part: Decimal | int, whole: Decimal | int) -> Decimal | None:
    return round_money(Decimal(100) * part / whole, "") if whole else None
