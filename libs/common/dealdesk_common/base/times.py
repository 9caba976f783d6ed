"""Times are whole microseconds since 1970 UTC. Dates are in the platform's zone."""

import datetime as dt
from collections.abc import Container
from decimal import Decimal

MILLISECOND = 1_000
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**62
LATEST = 7_258_118_400 * SECOND  # the year 2200
YEARS = range(1971, 2200)
YEARS_IN_WORDS = "the years 1971 to 2199"

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
ONE_DAY = dt.timedelta(days=1)

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)


def micros(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> int:
    """Converts a datetime to microseconds.

    One with no offset is read in `zone`. In a repeated hour it means the first occurrence, and in a skipped hour a time
    after the gap.
    """
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - _EPOCH) // _MICROSECOND


def span(seconds: Decimal | float) -> int:
    return int(seconds * SECOND)


def moment_of(time: int, zone: dt.tzinfo = dt.UTC) -> dt.datetime:
    return (_EPOCH + dt.timedelta(microseconds=time)).astimezone(zone)


def date_of(time: int, zone: dt.tzinfo) -> dt.date:
    return moment_of(time, zone).date()


def instant(day: dt.date, zone: dt.tzinfo, time: dt.time = dt.time.min) -> int:
    return micros(dt.datetime.combine(day, time), zone)


def iso(time: int, zone: dt.tzinfo = dt.UTC) -> str:
    return moment_of(time, zone).isoformat()


def add_working_days(day: dt.date, count: int, non_working: Container[dt.date] = ()) -> dt.date:
    """Skips weekends and `non_working` days. A negative count goes backwards."""
    step = ONE_DAY if count > 0 else -ONE_DAY
    for _ in range(abs(count)):
        day += step
        while day.weekday() > 4 or day in non_working:
            day += step
    return day
