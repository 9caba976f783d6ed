import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from dealdesk_common.base.times import HOUR, MINUTE, instant, iso, micros, moment_of
from dealdesk_common.rules.market import zone_named

NEW_YORK = ZoneInfo("America/New_York")


@pytest.mark.parametrize("day", ["2025-01-15", "2025-03-10", "2025-03-28", "2025-07-01", "2025-10-28", "2025-11-03"])
def test_midnight_is_five_in_new_york_all_year(day):
    assert moment_of(instant(dt.date.fromisoformat(day), zone_named("ny+7")), NEW_YORK).hour == 17


@pytest.mark.parametrize("day", ["2025-03-09", "2025-11-02"])
def test_every_moment_of_a_clock_change_is_new_yorks_plus_seven_and_reads_back(day):
    zone, start = zone_named("NY+7"), micros(dt.datetime.fromisoformat(day))
    for time in range(start - 12 * HOUR, start + 24 * HOUR, 30 * MINUTE):
        ours, theirs = moment_of(time, zone), moment_of(time, NEW_YORK)
        assert ours.replace(tzinfo=None) - theirs.replace(tzinfo=None) == dt.timedelta(hours=7)
        assert micros(ours) == micros(dt.datetime.fromisoformat(iso(time, zone))) == time
