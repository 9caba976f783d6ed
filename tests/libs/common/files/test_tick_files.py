import datetime as dt
import gzip
import lzma
import struct
import tarfile
import zipfile
from decimal import Decimal

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import iso
from dealdesk_common.files.ticks import TickFile
from tests.support.made_up_ticks import lean_day, wandering

MT5 = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n"

# Each is 1.1001 / 1.1003 at 12:30:05.25 UTC on 3 July 2024.
LAYOUTS = {
    "dukascopy": "Time,Ask,Bid,AskVolume,BidVolume\n03.07.2024 12:30:05.250,1.1003,1.1001,1,2",
    "dukascopy bare": "2024.07.03 12:30:05.250,1.1001,1.1003,1.5,2.5",
    "volumes of one": "2024.07.03 12:30:05.250,1.1001,1.1003,1,1",
    "volumes like prices": "2024.07.03 12:30:05.250,1.10010,1.10030,1.10,1.10",
    "dukascopy local": "Local time,Ask,Bid,AskVolume,BidVolume\n03.07.2024 15:30:05.250 GMT+0300,1.1003,1.1001,1,2",
    "jforex": "Time (EET),Ask,Bid,AskVolume,BidVolume\n2024.07.03 15:30:05.250,1.1003,1.1001,1,2",
    "truefx": "EUR/USD,20240703 12:30:05.250,1.1001,1.1003",
    "histdata": "20240703 073005250,1.100100,1.100300,0",
    "pandas": "timestamp,bid,ask\n2024-07-03 14:30:05.250000+02:00,1.1000999999999999,1.1003000000000003",
    "pandas float32": ",bid,ask\n2024-07-03 12:30:05.250+00:00,1.100100040435791,1.1002999544143677",
    "exness": '"Exness","Symbol","Timestamp","Bid","Ask"\n"exness","EURUSD","2024-07-03 12:30:05.250Z",1.1001,1.1003',
    "gain": "lTid,cDealable,CurrencyPair,RateDateTime,RateBid,RateAsk\n"
    "5512345678,D,EUR/USD,2024-07-03 08:30:05.250000000,1.1001,1.1003",
    "gain bare": "5512345678,D,EUR/USD,2024-07-03 08:30:05.250,1.1001,1.1003",
    "gain old": "lTid,CurrencyPair,RateDateTime,RateBid,RateAsk,cDealable\n"
    "1,EUR/USD,2024-07-03 08:30:05.25,1.1001,1.1003,D",
    "gain old bare": "551234567,EUR/USD,2024-07-03 08:30:05.250,1.1001,1.1003,D",
    "gain from a spreadsheet": "551 234 567;EUR/USD;45476,3542274306;1,1001;1,1003;D",
    "ninjatrader": "20240703 123005 2500000;1.1003;1.1001;1.1003;1",
    "a last price after the sides": "2024-07-03 12:30:05.25Z,1.1001,1.1003,1.1002",
    "pasted": "time,bid,ask\n2024-07-03\u00a012:30:05.25Z,\u200b1.1001,1.1003",
    "epoch": "timestamp,askPrice,bidPrice\n1720009805250,1.1003,1.1001",
    "spreadsheet": "Ticks\n\nDATE;TIME (UTC);BID;ASK\n;;;\n3 Jul 2024;12:30:05,25 PM;1,1001;1,1003",
}


def saved(folder, text, name="ticks.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def shown(file):
    return [(iso(tick.time)[:-6], tick.bid, tick.ask) for tick in file]


def tick(time, bid="1.1001", ask="1.1003"):
    return (time, Decimal(bid), Decimal(ask))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout, encoding):
    file = TickFile(saved(tmp_path, LAYOUTS[layout].replace("\n", "\r\n"), encoding=encoding), assume_utc=False)
    assert shown(file) == [tick("2024-07-03T12:30:05.250000")]
    assert file.dropped == 0


def test_metatrader_repeats_an_unchanged_side_and_needs_its_zone(tmp_path):
    rows = "2024.07.03\t15:30:05.250\t1.1001\t1.1003\t\t\t6\n2024.07.03\t15:30:06.000\t\t1.1004\t\t\t4\n"
    rows += "2024.07.03\t15:30:06.500\tx\t\t\t\t2\n2024.12.03\t15:30:07.000\t1.1002\t\t\t\t2\n"
    path = saved(tmp_path, MT5 + rows)
    assert shown(TickFile(path, zone="NY+7")) == [
        tick("2024-07-03T12:30:05.250000"),
        tick("2024-07-03T12:30:06", ask="1.1004"),
        tick("2024-12-03T13:30:07", "1.1002", "1.1004"),
    ]
    with pytest.raises(InputError, match="--zone"):
        list(TickFile(path, assume_utc=False))


@pytest.mark.parametrize(("vendor", "hour"), [("oanda", "01"), ("fxcm", "06")])
def test_lean_takes_its_date_and_zone_from_the_path(tmp_path, vendor, hour):
    (tmp_path / vendor).mkdir()
    for day in ("20240704", "20240703"):
        with zipfile.ZipFile(tmp_path / vendor / f"{day}_quote.zip", "w") as archive:
            archive.writestr(f"{day}_eurusd_tick_quote.csv", "3600000,1.1001,1.1003")
    assert shown(TickFile(tmp_path / vendor)) == [tick(f"2024-07-0{day}T{hour}:00:00") for day in "34"]


def test_lean_without_a_date_names_the_flag(tmp_path):
    path = saved(tmp_path, "1000,1.1001,1.1003")
    with pytest.raises(InputError, match="--date"):
        list(TickFile(path))
    assert shown(TickFile(path, date=dt.date(2024, 7, 3))) == [tick("2024-07-03T00:00:01")]


def test_milliseconds_may_be_grouped_and_a_bad_first_row_is_no_title(tmp_path):
    file = TickFile(saved(tmp_path, "5;x;1,1003\n2.870;1,1001;1,1003\n3.600.000;1,1001;1,1003", "20240703.csv"))
    assert shown(file) == [tick("2024-07-03T00:00:02.870000"), tick("2024-07-03T01:00:00")]
    assert file.dropped == 1


def test_metatrader_without_its_header(tmp_path):
    rows = "2024.07.03\t12:00:00.000\t1.1001\t1.1003\t\t\t6\n" + "2024.07.03\t12:00:01.000\t\t1.1004\t\t\t4\n" * 9
    assert shown(TickFile(saved(tmp_path, rows)))[1:] == [tick("2024-07-03T12:00:01", ask="1.1004")] * 9


def test_date_order_is_proved_by_any_row_or_asked_for(tmp_path):
    rows = "time,bid,ask\n" + "03/07/2024 12:00:00,1.1001,1.1003\n" * 500
    with pytest.raises(InputError, match="--date-order"):
        list(TickFile(saved(tmp_path, rows)))
    assert shown(TickFile(saved(tmp_path, rows), date_order="dmy"))[0] == tick("2024-07-03T12:00:00")
    assert shown(TickFile(saved(tmp_path, rows + "03/13/2024 12:00:00,1,1")))[0] == tick("2024-03-07T12:00:00")


def test_the_repeated_hour_is_told_by_the_order_of_rows(tmp_path):
    rows = "".join(f"2024.10.27 {time}:00,1,1\n" for time in ("03:10", "03:50", "03:10", "03:55", "04:00"))
    times = [time[11:16] for time, _, _ in shown(TickFile(saved(tmp_path, rows), zone="EET"))]
    assert times == ["00:10", "00:50", "01:10", "01:55", "02:00"]


def test_bad_rows_are_counted_with_their_lines(tmp_path):
    at = "2024-07-03T12:00:00Z"
    rows = [
        f"{at},1,2",
        "",
        f"{at},2,1",
        f"{at},NaN,1",
        "2024-13-03T12:00:00Z,1,2",
        f"{at},1",
        f"{at},0,1",
        f"{at},1,1",
    ]
    path = saved(tmp_path, "\n".join(["time,bid,ask", *rows, "time,bid,ask", f"{at},1,10,1,11", "x" * 10**6]))
    file = TickFile(path)
    assert len(list(file)) == file.rows == 2
    assert {cause: problem.lines for cause, problem in file.problems.items()} == {
        "bid above ask": [4],
        "a missing or unreadable price": [5, 7, 8],
        "an unreadable time": [6, 12],
        "more cells than headings": [11],
    }
    assert len(list(TickFile(path, keep_crossed=True))) == 3


def test_archives(tmp_path):
    plain = saved(tmp_path, LAYOUTS["histdata"])
    (tmp_path / "a.gz").write_bytes(gzip.compress(plain.read_bytes()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(plain, "ticks.csv")
        archive.writestr("ticks.txt", "A report of gaps")
        archive.writestr("__MACOSX/._ticks.csv", "\0")
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(plain, "ticks.csv")
    for name in ("a.gz", "a.zip", "a.tgz"):
        assert list(TickFile(tmp_path / name)) == list(TickFile(plain))
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-30])
        with pytest.raises(InputError, match="damaged"):
            list(TickFile(tmp_path / name))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "time,bid,ask\n",
        "Dear sir,\nno ticks",
        "time,open,high,low,close\n2024-07-03 12:00:00,1.1,1.5,1.0,1.2",
        "20240703 120000;1.101;1.102;1.100;1.101;0",
    ],
)
def test_what_is_not_ticks_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"no ticks|no columns"):
        list(TickFile(saved(tmp_path, text)))


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        (",bid,size", "1.1001,5.0", "holds bids only"),
        ("time,ask,size", "4.95,5.00", "holds asks only"),
        ("time,Bid,Bid (size)", "4.95,5.00", "holds bids only"),
        ("time,price,volume", "4.95,5.00", "'price' is neither bid nor ask"),
        ("", "1.1001,1", "too unlike"),
        ("", "39000.5,10.5", "too unlike"),
        ("", "1.1002,1.1001,1.1003", "three columns of prices"),
        ("", "1.1001,1.1002,1.1003", "three columns of prices"),
    ],
)
def test_a_column_that_is_something_else_is_no_side(tmp_path, headings, cells, words):
    with pytest.raises(InputError, match=words):
        list(TickFile(saved(tmp_path, headings + f"\n2024-07-03 12:00:00Z,{cells}" * 3)))


@pytest.mark.parametrize("headings", ["", "time,bid,ask\n"])
@pytest.mark.parametrize("marks", [",.", ";,"])
@pytest.mark.parametrize(
    "times",
    [
        {"2.875": "00:00:00.002875", "31000.5": "00:00:31.000500", "45000.25": "00:00:45.000250"},
        {"31000.5": "00:00:31.000500", "31250.125": "00:00:31.250125"},
        {"3600000.7312": "01:00:00.000731"},
    ],
)
def test_fractional_milliseconds_are_not_a_spreadsheets_days(tmp_path, times, marks, headings):
    text = headings + "".join(f"{time},1.1001,1.1003\n" for time in times)
    file = TickFile(saved(tmp_path, text.translate(str.maketrans(",.", marks)), "20240703.csv"))
    assert shown(file) == [tick(f"2024-07-03T{time}") for time in times.values()]


def test_a_spreadsheets_days_stay_days(tmp_path):
    file = TickFile(saved(tmp_path, "45476.5,1.1001,1.1003\n45476.75,1.1001,1.1003", "20240101.csv"))
    assert shown(file) == [tick("2024-07-03T12:00:00"), tick("2024-07-03T18:00:00")]


def bi5(folder, name, *ticks):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    records = b"".join(struct.pack(">IIIff", *each, 1, 2) for each in ticks)
    (folder / name).write_bytes(records and lzma.compress(records, lzma.FORMAT_ALONE, preset=0))
    return folder / name


def test_bi5_takes_its_symbol_and_hour_from_a_path_whose_months_count_from_zero(tmp_path):
    bi5(tmp_path, "USDJPY/2024/00/31/23h_ticks.bi5", (250, 150_125, 150_120))
    bi5(tmp_path, "USDJPY/2024/01/01/00h_ticks.bi5")
    bi5(tmp_path, "USDJPY/2024/01/01/01h_ticks.bi5", (0, 150_130, 150_121))
    file = TickFile(tmp_path / "USDJPY", assume_utc=False)
    assert shown(file) == [
        tick("2024-01-31T23:00:00.250000", "150.120", "150.125"),
        tick("2024-02-01T01:00:00", "150.121", "150.130"),
    ]
    assert {each.symbol for each in file} == {"USDJPY"}


def test_bi5_is_refused_where_it_would_need_a_guess(tmp_path):
    rare = bi5(tmp_path, "BTCUSD/2024/06/03/12h_ticks.bi5", (0, 600_015, 600_005))
    assert shown(TickFile(rare, digits=1)) == [tick("2024-07-03T12:00:00", "60000.5", "60001.5")]
    short = bi5(tmp_path, "EURUSD/2024/06/03/12h_ticks.bi5", (0, 2, 1))
    short.write_bytes(short.read_bytes()[:-8])
    moved = bi5(tmp_path, "12h_ticks.bi5", (0, 2, 1))
    for path, words in {rare: "--digits", short: "cut short", moved: "only its path"}.items():
        with pytest.raises(InputError, match=words):
            list(TickFile(path))


@pytest.mark.parametrize("data", [bytes(range(256)), b"]\0\0\x80\0" * 40, b"%PDF\x01\x02\n", b"\x89\xfe\x91"])
def test_no_message_shows_a_binary_files_bytes(tmp_path, data):
    (tmp_path / "ticks").write_bytes(data)
    with pytest.raises(InputError, match=r"it is not plain text, or not in a known layout$"):
        list(TickFile(tmp_path / "ticks"))


def test_a_folder_of_days_gives_every_tick_in_order_but_the_crossed_ones(tmp_path):
    days = {"20240507": list(wandering(12_000, 0.1)), "20240508": list(wandering(9_000, 0.1))}
    for day, ticks in days.items():
        lean_day(tmp_path, day, ticks)
    sound = [(bid, ask) for ticks in days.values() for _, bid, ask in ticks if bid <= ask]
    file = TickFile(tmp_path, zone="UTC")
    assert [(tick.bid, tick.ask) for tick in file] == sound
    assert file.dropped == 21_000 - len(sound) > 1_000


def test_a_folder_of_long_files_in_several_layouts_gives_each_files_ticks(tmp_path):
    rows = {
        "EUR/USD,{:%Y%m%d %H:%M:%S.%f},{},{}": "",
        "{0:%d.%m.%Y %H:%M:%S.%f},{2},{1},1.5,2.25": "Time,Ask,Bid,AskVolume,BidVolume\n",
        "{:%Y-%m-%d %H:%M:%S.%f}+00:00,{},{}": "timestamp,bid,ask\n",
    }
    expected = []
    for day, (row, heading) in enumerate(rows.items(), 15):
        midnight = dt.datetime(2024, 7, day)
        ticks = [(midnight + dt.timedelta(milliseconds=time), bid, ask) for time, bid, ask in wandering(6_000 + day)]
        saved(tmp_path, heading + "\n".join(row.format(*each) for each in ticks), f"{day}.csv")
        expected += [(time.isoformat(), bid, ask) for time, bid, ask in ticks]
    assert shown(TickFile(tmp_path, assume_utc=False)) == expected
