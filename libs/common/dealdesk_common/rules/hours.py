"""Works out when an instrument trades, from its weekly hours and holidays in the platform's zone.

A session includes its start but not its end. Sessions that touch count as one.
"""

import datetime as dt
import re
from collections.abc import Iterable, Iterator

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY, NEVER, ONE_DAY, WEEKDAYS, date_of, instant, micros
from dealdesk_proto.terms import Holiday

Span = tuple[int, int]

_DAY_SECONDS = 86_400
_WEEK_SECONDS = 7 * _DAY_SECONDS
_DAY = r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_TIME = r"(\d{1,2}:[0-5]\d(?::[0-5]\d)?)"
_DASH = r"\s*[-–—]\s*"
_ONE_SESSION = re.compile(rf"{_DAY}\s+{_TIME}{_DASH}(?:{_DAY}\s+)?{_TIME}")
_EACH_DAY = re.compile(rf"{_DAY}{_DASH}{_DAY}\s+{_TIME}{_DASH}{_TIME}")


def weekly_spans(text: str) -> list[Span]:
    """Parses trading hours into spans of seconds from Monday 00:00. A span may run on into the next week."""

    def day(name: str) -> int:
        return WEEKDAYS.index(name.title())

    def seconds(clock: str) -> int:
        total = sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))
        if total > _DAY_SECONDS:
            raise InputError(f"{text!r} has a time after 24:00")
        return total

    def within_a_day(number: int, opens: str, closes: str) -> Span:
        start = number % 7 * _DAY_SECONDS + seconds(opens)
        return start, start + ((seconds(closes) - seconds(opens)) % _DAY_SECONDS or _DAY_SECONDS)

    if text.strip().lower() == "always":
        return [(0, _WEEK_SECONDS)]
    if found := _EACH_DAY.fullmatch(text.strip().lower()):
        first, days = day(found[1]), (day(found[2]) - day(found[1])) % 7 + 1
        return [within_a_day(first + offset, found[3], found[4]) for offset in range(days)]
    if not (found := _ONE_SESSION.fullmatch(text.strip().lower())):
        raise InputError(f'{text!r} is not like "Mon 00:00-Fri 22:00", "Mon-Fri 08:00-16:30" or "always"')
    if not found[3]:
        return [within_a_day(day(found[1]), found[2], found[4])]
    start = day(found[1]) * _DAY_SECONDS + seconds(found[2])
    end = day(found[3]) * _DAY_SECONDS + seconds(found[4])
    return [(start, start + ((end - start) % _WEEK_SECONDS or _WEEK_SECONDS))]


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def _closures(holidays: Iterable[Holiday], zone: dt.tzinfo) -> Iterator[Span]:
    for holiday in holidays:
        start, end = instant(holiday.date, zone), instant(holiday.date + ONE_DAY, zone)
        if holiday.opens is None and holiday.closes is None:
            yield start, end
        if holiday.opens is not None:
            yield start, instant(holiday.date, zone, holiday.opens)
        if holiday.closes is not None:
            yield instant(holiday.date, zone, holiday.closes), end


class Hours:
    def __init__(self, hours: tuple[str, ...] | None, holidays: tuple[Holiday, ...], zone: dt.tzinfo) -> None:
        self._zone = zone
        self._weekly = [span for text in hours or () for span in weekly_spans(text)]
        two_weeks = _merged((a + shift, b + shift) for a, b in self._weekly for shift in (0, _WEEK_SECONDS))
        longest = max((end - start for start, end in two_weeks), default=0)
        self._always = hours is None or longest >= _WEEK_SECONDS
        self.round_the_clock = self._always or longest >= _DAY_SECONDS
        self._closures = _merged(_closures(holidays, zone))
        # The last answer is cached, with the span of time for which it holds.
        self._from = self._until = 0
        self._session: Span | None = None

    def session_at(self, time: int) -> Span | None:
        if not self._from <= time < self._until:
            self._look_around(time)
        return self._session

    def day_order_end(self, time: int) -> int:
        """When a day order expires: at the session's end, or at midnight in a session of over 24 hours."""
        start, end = self.session_at(time) or (time, time)
        return min(end, instant(date_of(time, self._zone) + ONE_DAY, self._zone)) if end - start > DAY else end

    def _look_around(self, time: int) -> None:
        self._session, self._from, self._until = None, time, time + 1
        for start, end in self._open_spans(time):
            if start <= time < end:
                self._session, self._from, self._until = (start, end), start, end
                return
            if start > time:
                self._until = start
                return

    def _open_spans(self, time: int) -> Iterator[Span]:
        for start, end in [(-NEVER, NEVER)] if self._always else self._weeks_around(time):
            for closes, reopens in self._closures:
                if closes < end and reopens > start:
                    if closes > start:
                        yield start, closes
                    start = reopens
            if start < end:
                yield start, end

    def _weeks_around(self, time: int) -> list[Span]:
        today = date_of(time, self._zone)
        monday = dt.datetime.combine(today - today.weekday() * ONE_DAY, dt.time.min)

        def at(week: int, seconds: int) -> int:
            return micros(monday + dt.timedelta(weeks=week, seconds=seconds), self._zone)

        return _merged((at(week, start), at(week, end)) for week in range(-2, 3) for start, end in self._weekly)
