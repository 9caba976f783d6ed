"""Counts the nights of swap that a trading day's rollover charges on an instrument."""

import datetime as dt

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY, WEEKDAYS
from dealdesk_proto.terms import Instrument

WORKING_WEEKDAYS = frozenset(range(5))


def weekly_nights(instrument: Instrument) -> tuple[int, ...]:
    """The nights of each day from Monday, in a week with no holiday."""
    if instrument.swap_days is not None:
        return instrument.swap_days
    return (*(3 if day == instrument.triple_swap_day else 1 for day in WEEKDAYS[:5]), 0, 0)


def closed_days(instrument: Instrument) -> set[dt.date]:
    """The holidays on which it does not trade at all. A day of shorter hours is not one."""
    return {day.date for day in instrument.holidays if day.opens is None and day.closes is None}


def nights_charged(instrument: Instrument, day: dt.date) -> int:
    weekly = weekly_nights(instrument)
    nights = weekly[day.weekday()]
    if instrument.holiday_swap == "charged" or not nights:
        return nights
    holidays = closed_days(instrument)
    if day in holidays:
        return 0
    # This day takes on every holiday up to the next day that charges, which is at most a week after the last of them.
    day += ONE_DAY
    while day in holidays or not weekly[day.weekday()]:
        nights += weekly[day.weekday()]
        day += ONE_DAY
    return nights


def check_triple_swap_day(instrument: Instrument, where: str) -> None:
    """Stored terms are not checked, so that they open."""
    if WEEKDAYS.index(instrument.triple_swap_day) not in WORKING_WEEKDAYS:
        raise InputError(
            f"{where}.triple_swap_day: must be Mon to Fri; to charge on {instrument.triple_swap_day}, "
            f"give swap_days, the nights of each day from Monday, such as [1, 1, 1, 1, 1, 1, 1]"
        )
