"""Parses the timestamps in tick files. Every reader here raises ValueError for one that it cannot read."""

import datetime as dt
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import DAY, HOUR, LATEST, MILLISECOND, SECOND, micros, moment_of
from dealdesk_common.base.zones import NEW_YORK_CLOSE, NewYorkClose
from dealdesk_common.files.ticks.prices import number_from

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# Each gives the date, hour, minute, second, fraction, and what follows.
_CLOCK = re.compile(r"(.{6,30}?)(?:,? +|[Tt_])(\d\d?):(\d\d)(?::(\d\d?)(?:[.,:](\d+))?)?(?!\d) *(.*)", re.ASCII)
_PACKED = re.compile(r"((?:19|20|21)\d{6})[ Tt_-]?(\d\d)(\d\d)(\d\d)[., ]?(\d*) *(.*)", re.ASCII)
_EPOCH = re.compile(r"(\d{9,19})(?:[.,](\d+))?", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}[.,]\d*[1-9]\d*", re.ASCII)  # a spreadsheet's days since 30 December 1899
_MILLISECONDS = re.compile(r"(\d{1,8}|\d{1,3}(?:[., ]\d{3}){1,2})(?:[.,]\d{1,20})?", re.ASCII)
_SERIAL_OF_1970 = 25_569
_OFFSET = re.compile(r"(?:UTC|GMT|Z)? ?(?:([+-])(\d\d?):?(\d\d)?)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOURS_AHEAD = {"EST": -5, "EDT": -4, "CEST": 2, "EEST": 3, "MSK": 3, "JST": 9}


@lru_cache(maxsize=64)
def zone_named(name: str) -> dt.tzinfo:
    """The zone for a name such as UTC-5, +02:00, EET, Europe/Athens or NY+7."""
    key = name.strip().upper()
    if key and (offset := _OFFSET.fullmatch(key)) and int(offset[2] or 0) < 24:
        ahead = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0) % 60)
        return dt.timezone(-ahead if offset[1] == "-" else ahead)
    if key in _HOURS_AHEAD:
        return dt.timezone(dt.timedelta(hours=_HOURS_AHEAD[key]))
    if key == NEW_YORK_CLOSE:
        return NewYorkClose()
    known = _zone_names()
    if key not in known:
        raise InputError(f"no time zone is named {name!r}; {nearest(name, known.values())}")
    return ZoneInfo(known[key])


@lru_cache(maxsize=1)
def _zone_names() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones()}


def _split(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(text) or _PACKED.fullmatch(text)


def is_stamp(text: str) -> bool:
    return _split(text) is not None


def is_epoch(text: str) -> bool:
    return not is_stamp(text) and _EPOCH.fullmatch(text) is not None


def is_serial(text: str) -> bool:
    return _SERIAL.fullmatch(text) is not None


def is_milliseconds(text: str) -> bool:
    return _MILLISECONDS.fullmatch(text) is not None


def has_zone(text: str) -> bool:
    parts = _split(text)
    return parts[6].upper() not in ("", "AM", "PM") if parts else is_epoch(text)


def _date_parts(text: str) -> list[str]:
    if len(text) == 8 and text.isdigit():
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"\d+|[a-z]{3,}", text.lower())[-3:]


def date_from(text: str, order: str | None) -> dt.date:
    first, second, third = _date_parts(text)
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif first.isalpha() or (second.isalpha() and order != "ymd"):
        order = "mdy" if first.isalpha() else "dmy"
    if order is None:
        raise ValueError(text)
    year, month, day = ((first, second, third)[order.index(part)] for part in "ymd")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    century = 0 if len(year) != 2 else 1900 if year >= "70" else 2000
    if not 1970 <= century + int(year) < 2200:
        raise ValueError(text)
    return dt.date(century + int(year), number, int(day))


def date_order_of(stamps: Iterable[str]) -> str | None:
    """Tells the order of day and month from the first unambiguous date. Dots always mean day first."""
    seen = None
    for stamp in stamps:
        if not (parts := _split(stamp)) or parts[1] == seen:
            continue
        seen = parts[1]
        fields = _date_parts(seen)
        if len(fields) < 3:
            continue
        fits = [order for order in ("dmy", "mdy") if _is_date(seen, order)]
        if fits and (len(fields[0]) == 4 and fields[0].isdigit()):
            return "ymd"
        if fits and (fields[0].isalpha() or fields[1].isalpha()):
            return "mdy" if fields[0].isalpha() else "dmy"
        if len(fits) == 1 or (fits and "." in seen):
            return fits[0]
    return None


def _is_date(text: str, order: str) -> bool:
    try:
        date_from(text, order)
    except (ValueError, OverflowError):
        return False
    return True


class Stamps:
    """Reads one file's timestamps in order. The slow time zone conversion is done once for each minute."""

    def __init__(self, zone: dt.tzinfo, order: str | None = None, day: dt.date | None = None) -> None:
        self._zone = zone
        self._order = order
        self._midnight = dt.datetime.combine(day or dt.date.min, dt.time.min)
        self._key: object = None
        self._minute = 0

    def read(self, text: str) -> int:
        parts = _CLOCK.fullmatch(text) or _PACKED.fullmatch(text)
        if parts is None:
            return self._read_serial(text) if is_serial(text) else _since_1970(text)
        date, hour, minute, second, fraction, tail = parts.groups("")
        if (key := (date, hour, minute, tail)) != self._key:
            self._minute, self._key = self._minute_of(date, int(hour), int(minute), tail.upper()), key
        within = int(second + fraction[:6].ljust(6, "0"))
        if within >= 61 * SECOND:
            raise ValueError(text)
        return self._minute + within

    def read_milliseconds(self, text: str, decimal_mark: str = ".") -> int:
        """Reads a time given as milliseconds since the midnight of `day`. The mark tells 2.870 from 2870."""
        if text.isdigit():
            since = int(text) * MILLISECOND
        elif is_milliseconds(text):
            since = round(number_from(text, decimal_mark) * MILLISECOND)
        else:
            raise ValueError(text)
        if not 0 <= since < DAY:
            raise ValueError(text)
        hour, within = divmod(since, HOUR)
        if hour != self._key:
            self._minute, self._key = micros(self._midnight.replace(hour=hour), self._zone), hour
        return self._minute + within

    def _read_serial(self, text: str) -> int:
        days = Decimal(text.replace(",", ".")) - _SERIAL_OF_1970
        if days < 0:
            raise ValueError(text)
        return micros(moment_of(round(days * DAY / MILLISECOND) * MILLISECOND).replace(tzinfo=None), self._zone)

    def _minute_of(self, date: str, hour: int, minute: int, tail: str) -> int:
        if tail.startswith(("AM", "PM")):
            hour, tail = hour % 12 + (12 if tail[0] == "P" else 0), tail[2:].strip()
        try:
            zone = zone_named(tail) if tail else self._zone
            moment = dt.datetime.combine(date_from(date, self._order), dt.time(hour, minute))
        except (InputError, OverflowError) as error:
            raise ValueError(date) from error
        time = micros(moment, zone)
        # When clocks go back an hour is repeated, and only the order of the rows tells which one is meant.
        return max(time, micros(moment.replace(fold=1), zone)) if time < self._minute else time


def _since_1970(text: str) -> int:
    """Reads a Unix time in seconds, milliseconds, microseconds or nanoseconds, told apart by its size."""
    parts = _EPOCH.fullmatch(text)
    if parts is None:
        raise ValueError(text)
    places = 6 - (len(parts[1]) - 8) // 3 * 3
    time = int(parts[1] + (parts[2] or "")[:places].ljust(places, "0")) if places >= 0 else int(parts[1][:places])
    if time >= LATEST:
        raise ValueError(text)
    return time
