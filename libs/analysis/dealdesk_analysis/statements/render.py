"""A statement as HTML, CSV and plain text."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dealdesk_analysis.statements.statement import Statement
from dealdesk_common.base.decimals import padded_money
from dealdesk_common.base.times import moment_of
from dealdesk_common.files.tables import table_bytes
from dealdesk_common.rules.market import zone_named
from dealdesk_proto.values import ZERO

CSV_COLUMNS = (
    *("section", "time", "kind", "ticket", "number", "symbol", "side", "lots", "price", "open_price", "sl", "tp"),
    *("profit", "swap", "commission", "amount", "total", "reason", "comment"),
)
_WORDS = {"sl": "stop loss", "tp": "take profit", "stop_out": "stop-out"}
_NO_HUNDREDTHS = Decimal("0.00")


def _cell(value: Any) -> Any:
    return "" if value is None else format(value, "f") if isinstance(value, Decimal) else value


_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_cell,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters["grouped"] = lambda value: "" if value is None else f"{value:,f}"
_TEMPLATES.filters["spaced"] = lambda name: _WORDS.get(name) or (name or "").replace("_", " ")


def file_name(statement: Statement) -> str:
    return f"statement-{statement.account}-{statement.period}"


def _clock(time: int, zone: dt.tzinfo) -> str:
    return f"{moment_of(time, zone):%Y-%m-%d %H:%M:%S}"


def summary_of(statement: Statement) -> list[tuple[str, Decimal]]:
    ends = ("closing_balance", "opening_credit", "closing_credit", "floating", "equity", "margin")
    start = [("opening_balance", statement.opening_balance), *statement.totals.items()]
    return start + [(name, getattr(statement, name)) for name in ends]


def _total(rows: Iterable[object], column: str) -> Decimal:
    return sum((getattr(row, column) or ZERO for row in rows), ZERO)


def as_html(statement: Statement, logo: str = "") -> str:
    """`logo` is the address of the broker's logo, if it has one."""
    zone = zone_named(statement.timezone)

    def padded(column: str, value: Decimal | None) -> Decimal | None:
        """Gives a column's figures the same places, so that their points are in line."""
        if value is None:
            return None
        return value + _NO_HUNDREDTHS if column == "lots" else padded_money(value, statement.currency)

    template = _TEMPLATES.get_template("statement.html")
    return template.render(s=statement, logo=logo, padded=padded, total=_total, clock=lambda time: _clock(time, zone))


def as_text(statement: Statement) -> str:
    lines = [f"{name.replace('_', ' ').capitalize():<18}{amount:>20,f}" for name, amount in summary_of(statement)]
    whose = f"Account {statement.account}, {statement.name}, in {statement.currency}"
    end = "Every operation is in the attached file."
    return "\n".join([statement.broker, statement.title, whose, "", *lines, "", end, ""])


def as_csv(statement: Statement) -> bytes:
    """Writes one table. The amounts in its section `balance` take the opening balance to the closing one."""
    zone = zone_named(statement.timezone)

    def row(section: str, time: int, source: object = None, **cells: object) -> list[object]:
        cells |= {"section": section, "time": _clock(time, zone)}
        return [cells.get(column, getattr(source, column, None)) for column in CSV_COLUMNS]

    about = f"{statement.title}; {statement.currency}; {statement.timezone}{'' if statement.final else '; not final'}"
    rows = [row("account", statement.until, number=statement.account, reason=about, comment=statement.name)]
    for each in statement.operations:
        section = each.group if each.group != "money" else "credit" if each.to_credit else "balance"
        rows.append(row(section, each.time, each))
    rows += [row("open_positions", held.opened, held) for held in statement.positions]
    rows += [row("pending_orders", order.placed, order) for order in statement.orders]
    rows += [row("summary", statement.until, kind=name, total=amount) for name, amount in summary_of(statement)]
    return table_bytes([CSV_COLUMNS, *rows])
