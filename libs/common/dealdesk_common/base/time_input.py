"""Reads a time that a caller wrote: microseconds since 1970 UTC, or ISO 8601 in the platform's zone by default."""

import datetime as dt
import re

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import LATEST, micros
from dealdesk_common.base.typed import read_as


def time_of(when: str, zone: dt.tzinfo, field: str = "time") -> int:
    if re.fullmatch(r"0|[0-9]{15,40}", when):
        time = int(when)
    else:
        # In a query string, an offset's plus sign arrives as a space.
        moment = read_as(dt.datetime, re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", when), field)
        time = micros(moment, zone) if 1970 <= moment.year < 2200 else -1
    if not 0 <= time < LATEST:
        raise InputError(f"{field}: {when} is not between the years 1970 and 2200")
    return time


def maybe_time(when: str | None, zone: dt.tzinfo, field: str = "time") -> int | None:
    return time_of(when, zone, field) if when else None
