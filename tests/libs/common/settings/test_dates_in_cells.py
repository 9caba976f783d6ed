"""Every cell that holds a date takes the same spellings."""

import datetime as dt

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.time_input import time_of
from dealdesk_common.base.times import micros
from dealdesk_common.files.ticks.stamps import Stamps, date_order_of
from dealdesk_common.settings.terms_file import terms_from

SPELLINGS = [
    *("2027-01-13", "2027.01.13", "2027/1/13", "20270113", "13.01.2027", "13/01/2027", "1/13/2027"),
    *("13-01-2027", "13 Jan 2027", "13-jan-27", "13JAN2027", "13. Jan 2027", "13th January 2027"),
    *("Jan 13, 2027", "January 13th, 2027", "Wed, 13 Jan 2027", "Wednesday, January 13, 2027", "2027-Jan-13"),
]


def listed(folder, expires, holidays):
    (folder / "list.csv").write_text(f'symbol,quote,digits,expires,holidays\nOIL,USD,2,"{expires}","{holidays}"\n')
    return terms_from({"instrument_list": "list.csv"}, folder).instruments["OIL"]


@pytest.mark.parametrize("clock", ["18:30", "6:30:00 PM"])
@pytest.mark.parametrize("day", SPELLINGS)
def test_a_date_reads_alike_in_terms_lists_ticks_and_queries(tmp_path, day, clock):
    date, moment, text = dt.date(2027, 1, 13), dt.datetime(2027, 1, 13, 18, 30), f"{day} {clock}"
    oil = listed(tmp_path, text, f"{day}, {day} closes 18:00")
    assert (oil.expires, [each.date for each in oil.holidays]) == (moment, [date, date])
    assert terms_from({"non_working_days": [day]}).non_working_days == (date,)
    assert time_of(text, dt.UTC) == Stamps(dt.UTC, date_order_of([text])).read(text) == micros(moment)


@pytest.mark.parametrize("day", ["01/02/2027", "1/2/27", "27-01-13", "13.1.27", "31.02.2027", "13 Foo 2027"])
def test_a_date_that_reads_two_ways_or_none_is_refused(tmp_path, day):
    for cells in ((day, ""), ("", day)):
        with pytest.raises(InputError, match="year first"):
            listed(tmp_path, *cells)
