"""A statement as HTML, CSV and plain text."""

import datetime as dt
from decimal import Decimal
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dealdesk_analysis.statements.statement import Statement
from dealdesk_common.base.times import moment_of
from dealdesk_common.files.tables import table_bytes
from dealdesk_common.rules.market import zone_named

CSV_COLUMNS = (
    *("section", "time", "kind", "ticket", "number", "symbol", "side", "lots", "price", "open_price", "sl", "tp"),
    *("profit", "swap", "commission", "amount", "total", "reason", "comment"),
)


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


def file_name(statement: Statement) -> str:
    return f"statement-{statement.account}-{statement.period}"


def _clock(time: int, zone: dt.tzinfo) -> str:
    return f"{moment_of(time, zone):%Y-%m-%d %H:%M:%S}"


def summary_of(statement: Statement) -> list[tuple[str, Decimal]]:
    ends = ("closing_balance", "opening_credit", "closing_credit", "floating", "equity", "margin")
    start = [("opening_balance", statement.opening_balance), *statement.totals.items()]
    return start + [(name, getattr(statement, name)) for name in ends]


def as_html(statement: Statement) -> str:
    zone = zone_named(statement.timezone)
    template = _TEMPLATES.get_template("statement.html")
    return template.render(s=statement, summary=summary_of(statement), clock=lambda time: _clock(time, zone))


def as_text(statement: Statement) -> str:
    lines = [f"{name.replace('_', ' ').capitalize():<18}{amount:>16f}" for name, amount in summary_of(statement)]
    heading = f"{statement.title}\nAccount {statement.account}, {statement.name}, in {statement.currency}"
    return "\n".join([heading, "", *lines, "", "Every operation is in the attached file.", ""])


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
