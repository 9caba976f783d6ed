"""An instrument list as a spreadsheet exports it: a row for each symbol, a column for each key."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import inspect as types

from dealdesk_common.base.dates import WEEKDAY_BEFORE_DATE
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.files.leverage_cells import leverage_in, tiers_in
from dealdesk_common.files.tables import Row, read_table
from dealdesk_common.rules import nights, validity
from dealdesk_common.rules.hours import weekly_spans
from dealdesk_proto.terms import Instrument

_ALIASES = {
    "instrument": "symbol",
    "name": "description",
    "base currency": "base",
    "quote currency": "quote",
    "class": "asset_class",
    "trading hours": "hours",
    "expiry": "expires",
    **dict.fromkeys(("note", "remarks", "comment", "comments"), "notes"),
}
_BETWEEN = re.compile(r"[;\n]|,(?! *\d{4}(?![\d./-]| (?:\d\d?|[A-Za-z]{3}) \d))")  # but not the comma of Jan 13, 2027
_HOLIDAY = re.compile(r"(?P<date>.+?)(?:\s+opens\s+(?P<opens>\S+))?(?:\s+closes\s+(?P<closes>\S+))?", re.IGNORECASE)


def _number_keys() -> frozenset[str]:
    info = types.type_info(Instrument)
    assert isinstance(info, types.StructType)
    return frozenset(
        field.name
        for field in info.fields
        for kind in (field.type.types if isinstance(field.type, types.UnionType) else (field.type,))
        if isinstance(kind, (types.DecimalType, types.IntType))
    )


_NUMBERS = _number_keys() | {"spike_filter"}
_PERCENTS = frozenset({"commission_percent", "halt_move_percent", "hedged_margin"})


def read_instrument_list(path: Path) -> dict[str, dict[str, Any]]:
    """Each symbol's keys, as plain values. An empty cell leaves the key at its default."""
    columns = ("symbol", "notes", *Instrument.__struct_fields__)
    table = read_table(path, columns, required=("symbol", "quote", "digits"), aliases=_ALIASES, strict=True)
    if not len(table):
        raise InputError(f"{path}: has headings and no instruments")
    instruments: dict[str, dict[str, Any]] = {}
    lines: dict[str, int] = {}
    for row in table:
        symbol = row.text("symbol")
        if not symbol:
            raise row.error("symbol", "missing")
        if symbol.casefold() in lines:
            raise row.error("symbol", f"{symbol} is on line {lines[symbol.casefold()]} too")
        lines[symbol.casefold()] = row.line
        keys = plain({column: _value(row, column) for column in row.cells if column not in ("symbol", "notes")})
        try:
            validity.check_name(symbol, "symbol")
            instrument = read_as(Instrument, keys, symbol)
            validity.check_instrument(instrument, symbol)
            validity.check_hedged_margin(instrument, symbol)
            nights.check_triple_swap_day(instrument, symbol)
        except InputError as error:
            raise InputError(f"{path}, line {row.line}, {error}") from error
        instruments[symbol] = keys
    return instruments


def _value(row: Row, column: str) -> Any:
    cell = row.text(column)
    if column == "max_leverage":
        return leverage_in(row, column)
    if column == "leverage_by_notional":
        return tiers_in(row, column)
    if column in _PERCENTS and (figure := cell.removesuffix("%").rstrip()) not in (cell, ""):
        return replace(row, cells={column: figure}).number(column)
    if column in _NUMBERS:
        return row.number(column)
    if column in ("base", "quote"):
        return cell.upper()
    if column == "asset_class":
        return cell.lower()
    if column == "swap_days":
        return re.split(r"[\s,;/|]+", cell.strip("[]() "))
    if column not in ("hours", "holidays"):
        return cell
    if column == "holidays":
        cell = WEEKDAY_BEFORE_DATE.sub("", cell)  # Its comma would part two holidays.
    parts = [" ".join(part.split()) for part in _BETWEEN.split(cell) if part.strip()]
    if column == "holidays":
        return [_holiday(row, part) for part in parts]
    try:
        for part in parts:
            weekly_spans(part)
    except InputError as error:
        raise row.error(column, str(error)) from error
    return parts


def _holiday(row: Row, text: str) -> dict[str, str]:
    found = _HOLIDAY.fullmatch(text)
    if found is None or re.search("open|clos", found["date"], re.IGNORECASE):
        raise row.error("holidays", f'{text!r} is not like "2024-12-25" or "2024-12-24 closes 18:00"')
    return {key: value for key, value in found.groupdict().items() if value}
