"""When a session is open, and when its sequence numbers start again. Both go by the peer's zone."""

import datetime as dt
import re
import threading

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY, WEEKDAYS, date_of, instant
from dealdesk_common.rules.hours import Hours
from dealdesk_proto.terms import Holiday

_RESET = re.compile(r"(?:(mon|tue|wed|thu|fri|sat|sun)[a-z]*\s+)?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


def _weekday_and_time(reset_at: str) -> tuple[int | None, dt.time]:
    """The weekday is None for each day."""
    if not (found := _RESET.fullmatch(reset_at.strip().lower())):
        raise InputError(f'reset_at: {reset_at!r} is not like "17:00" or "Sun 17:00"')
    weekday = WEEKDAYS.index(found[1].title()) if found[1] else None
    return weekday, dt.time(int(found[2]), int(found[3]), int(found[4] or 0))


class Schedule:
    """With no arguments it is always open and never resets. Any thread may ask."""

    def __init__(
        self,
        zone: dt.tzinfo = dt.UTC,
        hours: tuple[str, ...] | None = None,
        holidays: tuple[Holiday, ...] = (),
        reset_at: str = "",
    ) -> None:
        self._zone = zone
        try:
            self._hours = Hours(hours, holidays, zone)
        except InputError as error:
            raise InputError(f"hours: {error}") from error
        self._reset = _weekday_and_time(reset_at) if reset_at else None
        self._lock = threading.Lock()  # `Hours` remembers its last answer

    def is_open(self, now: int) -> bool:
        with self._lock:
            return self._hours.session_at(now) is not None

    def last_reset(self, now: int) -> int:
        """0 if there are none."""
        if self._reset is None:
            return 0
        (weekday, time), day = self._reset, date_of(now, self._zone)
        while weekday not in (None, day.weekday()) or instant(day, self._zone, time) > now:
            day -= ONE_DAY
        return instant(day, self._zone, time)
