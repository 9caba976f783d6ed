import datetime as dt
import io
import zipfile
from decimal import Decimal

import pytest
from openpyxl import Workbook

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import iso
from dealdesk_common.files import workbooks
from dealdesk_common.files.tables import read_table
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.files.trade_file import read_trades

HEADINGS = ["Name", "Lots"]
AT = dt.datetime(2024, 7, 3, 12, 30, 5, 250_000)


def workbook(*sheets, shown_as="General"):
    book, out = Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        if shown_as != "General":
            sheet["B2"].number_format = shown_as
    book.save(out)
    return out.getvalue()


def with_sheet_edited(data, old, new):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as edited:
        for part in source.namelist():
            edited.writestr(part, source.read(part).replace(old, new) if "worksheets" in part else source.read(part))
    return out.getvalue()


def read(data):
    return [(row.line, row.text("name"), row.number("lots")) for row in read_table(data, ["name", "lots"])]


def test_a_table_is_found_past_notes_and_titles_and_its_numbers_are_exact():
    rows = [["Our list"], [], HEADINGS, ["a", 1.234], [], ["b", 0.1 + 0.2], ["c", "2,5"], [7, None]]
    assert read(workbook([["Read me"]], rows)) == [
        (4, "a", Decimal("1.234")),
        (6, "b", Decimal("0.3")),
        (7, "c", Decimal("2.5")),
        (8, "7", None),
    ]


def test_what_could_be_misread_is_refused():
    plain = [HEADINGS, ["a", 0.5]]
    for data, words in (
        (workbook(plain, plain), "both have such a table"),
        (workbook(plain, shown_as="0%"), "line 2, lots: '50%' is not a number"),
        (workbook([*plain, ["b", "=B2*2"]]), "cell B3: a formula has no result"),
        (workbook(plain)[:-40], "damaged or cut short"),
    ):
        with pytest.raises(InputError, match=words):
            read(data)


def test_a_small_file_cannot_unpack_to_a_huge_one(monkeypatch):
    monkeypatch.setattr(workbooks, "CELLS_MAX", 1000)
    data = workbook([HEADINGS, ["a", 1]])
    for old, new, words in (
        (b"<sheetData>", b"<sheetData>" + b" " * 2**23, "unpacks to too much"),
        (b'<row r="2"', b'<row r="2000000000"', "unpacks to too much"),
        (b'r="B2"', b'r="XFD2"', "unpacks to too much"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "damaged"),
    ):
        with pytest.raises(InputError, match=words):
            read(with_sheet_edited(data, old, new))


def test_ticks_have_their_times_in_one_date_cell_or_two(tmp_path):
    one = [["time", "bid", "ask"], [AT, 1.1001, 1.1003]]
    two = [["date", "time", "bid", "ask"], [], [AT.date(), AT.time(), 1.1001, 1.1003], [AT.date(), AT.time(), 1.1]]
    (tmp_path / "a.xlsx").write_bytes(workbook(one, [["Notes"]], two))
    file = TickFile(tmp_path / "a.xlsx")
    expected = ("2024-07-03T12:30:05.250000+00:00", Decimal("1.1001"), Decimal("1.1003"))
    assert [(iso(tick.time), tick.bid, tick.ask) for tick in file] == [expected] * 2
    assert [problem.lines for problem in file.problems.values()] == [[4]]


def test_a_providers_trades_read_as_from_csv():
    rows = [["ExecID", "Symbol", "Side", "Quantity", "Price", "Time"], [17, "USDJPY", "Buy", 1000, 150.125, AT]]
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    trades = [read_trades(data, lambda symbol, _: (symbol, Decimal(1))) for data in (workbook(rows), text)]
    assert trades[0] == trades[1]
    assert trades[0][0].price == Decimal("150.125")
