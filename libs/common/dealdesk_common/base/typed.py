"""Turns tables that people typed into typed values, or names the key at fault.

Keys and fixed words match in any letter case, numbers may be text, and no float reaches a Decimal with its noise.
"""

import datetime as dt
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as types

from dealdesk_common.base.dates import year_first
from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_proto.terms import Holiday, SpikeFilter
from dealdesk_proto.values import ratio_of

T = TypeVar("T")

_YES_NO = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK_TIME = re.compile(r"(\d{1,2}):(\d\d)(:\d\d(?:\.\d+)?)?")
_SHORT_FORMS: dict[type, str] = {Holiday: "date", SpikeFilter: "points"}  # the key that a bare value stands for
_type_info: Callable[[Any], types.Type] = cache(types.type_info)


def read_as(kind: type[T], data: Any, where: str = "") -> T:
    """Converts `data` to `kind`, or raises InputError. `where` is the dotted key of `data`, for error messages."""
    tidy = _tidy(_type_info(kind), data, where)
    try:
        return msgspec.convert(tidy, kind, strict=False, dec_hook=lambda wanted, value: wanted(value))
    except msgspec.ValidationError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from error


def plain(value: Any) -> Any:
    """Converts a value to plain JSON types, with decimals and dates as text."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=str))


def _fault(where: str, problem: str) -> InputError:
    return InputError(f"{where}: {problem}" if where else problem)


def _join(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def _tidy(kind: types.Type, value: Any, where: str) -> Any:
    if isinstance(kind, types.Metadata):
        return _tidy(kind.type, value, where)
    if isinstance(kind, types.UnionType):
        others = [member for member in kind.types if not isinstance(member, types.NoneType)]
        if value is None:
            return None
        match others:
            case [types.IntType() as whole, types.DecimalType()]:
                return ratio_of(_within(whole, _number(value, where), where))
        return _tidy(others[0], value, where) if len(others) == 1 else value
    if isinstance(kind, types.StructType):
        if kind.cls in _SHORT_FORMS and not isinstance(value, dict):
            value = {_SHORT_FORMS[kind.cls]: value}
        return _tidy_struct(kind, as_table(value, where), where)
    if isinstance(kind, types.DictType):
        return {key: _tidy(kind.value_type, item, _join(where, key)) for key, item in as_table(value, where).items()}
    if isinstance(kind, types.CollectionType):
        items = value if isinstance(value, (list, tuple)) else [value]
        return [_tidy(kind.item_type, item, f"{where}[{number}]") for number, item in enumerate(items, 1)]
    return _tidy_scalar(kind, value, where)


def as_table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _fault(where, f"expected a table of keys, found {_shown(value)}")
    return value


def tidy_keys(value: Any, where: str = "") -> dict[str, Any]:
    """Respells a table's keys as field names, for code that must look into it before it is typed."""
    tidy: dict[str, Any] = {}
    for key, item in as_table(value, where).items():
        if _spelt(key) in tidy:
            raise _fault(_join(where, key), "given twice")
        tidy[_spelt(key)] = item
    return tidy


def _spelt(key: str) -> str:
    return re.sub(r"[ -]", "_", str(key).strip().lower())


def _tidy_struct(kind: types.StructType, table: dict[str, Any], where: str) -> dict[str, Any]:
    fields = {field.encode_name: field for field in kind.fields}
    tidy: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in fields else _spelt(key)
        if name not in fields:
            raise _fault(_join(where, key), f"unknown key; {nearest(name, fields)}")
        if name in tidy:
            raise _fault(_join(where, key), "given twice")
        tidy[name] = _tidy(fields[name].type, value, _join(where, name))
    for name, field in fields.items():
        if field.required and name not in tidy:
            raise _fault(_join(where, name), "missing")
    return tidy


def _tidy_scalar(kind: types.Type, value: Any, where: str) -> Any:
    if isinstance(kind, types.LiteralType):
        words = {str(word).casefold(): word for word in kind.values}
        words |= {day: words[day[:3]] for day in _DAYS if day[:3] in words}
        if str(value).strip().casefold() not in words:
            choices = [str(word) for word in kind.values]
            raise _fault(where, f"{_shown(value)} is not one of {', '.join(choices)}; {nearest(str(value), choices)}")
        return words[str(value).strip().casefold()]
    if isinstance(kind, types.BoolType):
        if str(value).strip().lower() not in _YES_NO:
            raise _fault(where, f"expected true or false, found {_shown(value)}")
        return _YES_NO[str(value).strip().lower()]
    if isinstance(kind, types.DecimalType):
        return _number(value, where)
    if isinstance(kind, (types.IntType, types.FloatType)):
        return _bounded(kind, _number(value, where), where)
    if isinstance(kind, types.StrType) and not isinstance(value, str):
        if isinstance(value, bool) or not isinstance(value, int):
            raise _fault(where, f"expected text in quotes, found {_shown(value)}")
        return str(value)
    if isinstance(kind, (types.DateTimeType, types.DateType, types.TimeType)):
        return _moment(kind, value, where)
    return value


def _number(value: Any, where: str) -> Decimal:
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        raise _fault(where, f"expected a number such as 1.5, found {_shown(value)}") from None
    if not is_sane(number):
        raise _fault(where, f"{_shown(value)} is out of range: under 10^15, with at most 18 decimals")
    return number


def _bounded(kind: types.IntType | types.FloatType, number: Decimal, where: str) -> int | float:
    if isinstance(kind, types.IntType) and number != number.to_integral_value():
        raise _fault(where, f"expected a whole number, found {number}")
    _within(kind, number, where)
    return int(number) if isinstance(kind, types.IntType) else float(number)


def _within(kind: types.IntType | types.FloatType, number: Decimal, where: str) -> Decimal:
    if kind.ge is not None and number < kind.ge:
        raise _fault(where, f"{number} is less than {kind.ge}")
    if kind.le is not None and number > kind.le:
        raise _fault(where, f"{number} is more than {kind.le}")
    return number


def _moment(kind: types.Type, value: Any, where: str) -> dt.datetime | dt.date | dt.time:
    text = value.isoformat() if isinstance(value, (dt.date, dt.time)) else str(value).strip()
    respelt = year_first(text)
    try:
        if isinstance(kind, types.DateTimeType):
            return dt.datetime.fromisoformat(respelt)
        if isinstance(kind, types.DateType):
            return dt.date.fromisoformat(re.sub(r"T00:00(:00)?$", "", respelt))
        clock = _CLOCK_TIME.fullmatch(text)
        return dt.time.fromisoformat(f"{int(clock[1]):02}:{clock[2]}{clock[3] or ''}" if clock else "none")
    except ValueError:
        examples = {types.DateTimeType: "2024-01-31T18:00:00, year first", types.DateType: "2024-01-31, year first"}
        raise _fault(where, f"write it as {examples.get(type(kind), '23:59:00')}; found {_shown(value)}") from None


def _shown(value: Any) -> str:
    return repr(value)[:80] if isinstance(value, str) else str(value)[:80]
