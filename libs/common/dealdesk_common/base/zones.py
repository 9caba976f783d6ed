"""The zone of most MetaTrader servers, which no zone database has."""

import datetime as dt
from zoneinfo import ZoneInfo

NEW_YORK_CLOSE = "NY+7"

_NEW_YORK = ZoneInfo("America/New_York")
_AHEAD = dt.timedelta(hours=7)


class NewYorkClose(dt.tzinfo):
    """Seven hours ahead of New York, so that the day ends at its close. The clocks change when New York's do."""

    def utcoffset(self, moment: dt.datetime | None) -> dt.timedelta | None:
        if moment is None:
            return None
        return _AHEAD + (_in_new_york(moment).utcoffset() or dt.timedelta())

    def dst(self, moment: dt.datetime | None) -> dt.timedelta | None:
        return None if moment is None else _in_new_york(moment).dst()

    def tzname(self, moment: dt.datetime | None) -> str:
        return NEW_YORK_CLOSE

    def fromutc(self, moment: dt.datetime) -> dt.datetime:
        there = moment.replace(tzinfo=dt.UTC).astimezone(_NEW_YORK)
        return (there + _AHEAD).replace(tzinfo=self, fold=there.fold)

    def __str__(self) -> str:
        return NEW_YORK_CLOSE


def _in_new_york(moment: dt.datetime) -> dt.datetime:
    # The calendar has no room for seven hours before its first day.
    earlier = moment - _AHEAD if moment.year > dt.MINYEAR else moment
    return earlier.replace(tzinfo=_NEW_YORK, fold=moment.fold)
