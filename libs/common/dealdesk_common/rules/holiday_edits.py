"""Adds and removes single holidays and non-working days, so that one change does not undo another.

A list in a patch replaces the whole list, as it stood when the patch was written. So a patch may give a table by date
instead: `{"2027-01-01": {}, "2026-12-24": {"closes": "18:00"}, "2026-12-25": None}` adds two days and removes one. The
table meets the list only when the change applies, which for a scheduled change may be after others have.
"""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.typed import as_table, plain, read_as, tidy_keys
from dealdesk_proto.terms import Holiday, Patch, Terms

LISTS_OF_DAYS = ("holidays", "non_working_days")

_Path = tuple[str, ...]


def by_date(value: Any, where: str) -> Patch:
    """Spells a table by date as the log does. A lone date, or a lone holiday, is a table that adds that day."""
    if not isinstance(value, dict) or "date" in tidy_keys(value, where):
        day = plain(read_as(Holiday, value, where))
        value = {day.pop("date"): day}
    table: Patch = {}
    for key, hours in value.items():
        date = read_as(dt.date, key, f"{where}.{key}").isoformat()
        if date in table:
            raise InputError(f"{where}.{key}: given twice")
        table[date] = None if hours is None else _hours_of(date, hours, f"{where}.{key}")
    return table


def _hours_of(date: str, hours: Any, where: str) -> Patch:
    day = plain(read_as(Holiday, as_table(hours, where) | {"date": date}, where))
    return {edge: day[edge] for edge in ("opens", "closes") if day[edge]}


def lists_in(patch: Patch) -> Iterator[tuple[_Path, Any]]:
    """Yields the path and the value of each list of days that a patch names."""

    def tables(table: Patch, key: str) -> list[tuple[str, Patch]]:
        inner = table[key] if isinstance(table.get(key), dict) else {}
        return [(name, keys) for name, keys in inner.items() if isinstance(keys, dict)]

    if "non_working_days" in patch:
        yield ("non_working_days",), patch["non_working_days"]
    for head, holder in [((), patch), *((("types", name), keys) for name, keys in tables(patch, "types"))]:
        for symbol, keys in tables(holder, "instruments"):
            if "holidays" in keys:
                yield (*head, "instruments", symbol, "holidays"), keys["holidays"]


def with_value(patch: Patch, path: _Path, value: Any) -> Patch:
    return patch | {path[0]: with_value(patch.get(path[0], {}), path[1:], value) if path[1:] else value}


def with_whole_lists(terms: Terms, patch: Patch) -> Patch:
    """Turns each table by date into the list that it makes of these terms."""
    for path, value in list(lists_in(patch)):
        if isinstance(value, dict):
            patch = with_value(patch, path, _edited(terms, path, by_date(value, ".".join(path))))
    return patch


def _edited(terms: Terms, path: _Path, table: Patch) -> list[Any]:
    where = ".".join(path)
    if path[0] == "types" and path[3] == "*" and _overriding(terms, path) is None:
        raise InputError(f"{where}: give a list, which takes the place of every instrument's own holidays")
    days = [plain(day) for day in days_at(terms, path) if day.date.isoformat() not in table]
    days += [{"date": date, **hours} for date, hours in table.items() if hours is not None]
    days.sort(key=lambda day: day["date"])
    if path[-1] == "holidays":
        return [{key: value for key, value in day.items() if value} for day in days]
    if any(table.values()):
        raise InputError(f"{where}: a non-working day has no hours")
    return [day["date"] for day in days]


def days_at(terms: Terms, path: _Path) -> tuple[Holiday, ...]:
    """The days that apply at a path. An account type with no list of its own has the instrument's."""
    if path == ("non_working_days",):
        return tuple(Holiday(date=date) for date in terms.non_working_days)
    if path[0] == "types" and (own := _overriding(terms, path)) is not None:
        return read_as(tuple[Holiday, ...], own)
    return terms.instruments[path[-2]].holidays if path[-2] in terms.instruments else ()


def _overriding(terms: Terms, path: _Path) -> Any:
    overrides = terms.types[path[1]].instruments if path[1] in terms.types else {}
    return (overrides.get("*", {}) | overrides.get(path[3], {})).get("holidays")


def with_file_edit(in_force: list[Any], was: list[Any], now: list[Any]) -> list[Any]:
    """Makes the changes between the file's old and new lists to the list in force, which a dealer may have changed."""

    def date_of(day: Any) -> str:
        return str(day["date"] if isinstance(day, dict) else day)

    def on(date: str, days: list[Any]) -> list[Any]:
        return [day for day in days if date_of(day) == date]

    edited = {date for date in map(date_of, was + now) if on(date, was) != on(date, now)}
    days = [day for day in in_force if date_of(day) not in edited] + [day for day in now if date_of(day) in edited]
    return (
        now if all(on(date, days) == on(date, now) for date in map(date_of, days + now)) else sorted(days, key=date_of)
    )
