"""Turns a page, a workbook or a CSV file into lines of cells, and reads MetaTrader's numbers and times from them.

A page's merged cells are spread out as a spreadsheet would, so a report reads the same in each format.
"""

import codecs
import datetime as dt
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple, get_args

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import moment_of
from dealdesk_common.files.tables import Row, Table, read_records
from dealdesk_common.files.text import decode, encoding_of, is_binary
from dealdesk_common.files.ticks.stamps import Stamps, date_order_of, is_serial, is_stamp
from dealdesk_common.files.workbooks import (
    CELLS_MAX,
    OLD_WORKBOOK_MARK,
    WORKBOOK_ADVICE,
    ZIP_MARK,
    Figure,
    read_workbook,
)
from dealdesk_proto.values import OrderType

SPAN_MAX = 30  # columns for one cell; no report is as wide
UNREADABLE = "\ufffd"
TRADE_TYPES = frozenset({"buy", "sell", *get_args(OrderType)})

_PAGE = re.compile(r"<(?:!doctype|html|table)\b", re.IGNORECASE)
_CHARSET = re.compile(rb"<meta[^>]{0,200}charset=[\"']?([\w-]+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+\u2212]?\d[\d\s.,'\u2019]*")
_MULTIPLES = {"K": 1_000, "M": 1_000_000}  # MT5 shortens large volumes


class Line(NamedTuple):
    number: int
    cells: list[str]
    aside: str = ""  # a page's hidden cell or tooltip, where a trade's comment is kept

    def at(self, place: int) -> str:
        return self.cells[place] if 0 <= place < len(self.cells) else ""

    def filled(self, start: int = 0) -> list[int]:
        """The places of the cells that are not empty."""
        return [place for place in range(start, len(self.cells)) if self.cells[place]]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    return ":" in cell and is_stamp(cell)


def type_of(cell: str) -> str:
    """A type in our spelling, such as buy_limit. Terminals write types in English, whatever their language."""
    return "_".join(re.split(r"[\s_-]+", cell.lower()))


class Sheet:
    def __init__(self, name: str, lines: list[Line], separator: str = ",") -> None:
        self.name = name
        self.lines = lines
        cells = [cell for line in lines for cell in line.cells if cell]
        self.stamps = Stamps(dt.UTC, date_order_of(filter(is_time, cells)))
        self._separator = separator
        self.take_decimal_mark_from(cells)

    def take_decimal_mark_from(self, cells: Iterable[str]) -> None:
        """The numbers among these cells that can be read only one way decide what 150.125 means."""
        self.table = Table(self.name, self._separator, [], [])
        self.table.rows = [Row(self.table, 0, {"": cell}) for cell in {c for c in cells if not isinstance(c, Figure)}]

    def fields(self, line: Line, places: Mapping[str, int]) -> "Fields":
        cells = {column: cell for column, place in places.items() if (cell := line.at(place))}
        return Fields(self, Row(self.table, line.number, cells))

    def amount(self, line: Line, place: int) -> Decimal:
        return self.fields(line, {f"column {place + 1}": place}).money(f"column {place + 1}")


class Fields:
    """One line's cells by name. Each method raises InputError with the line and the column."""

    def __init__(self, sheet: Sheet, row: Row) -> None:
        self._sheet = sheet
        self.line = row.line
        self.row = row
        self.text = row.text
        self.number = row.number
        self.error = row.error

    def money(self, column: str) -> Decimal:
        amount = self.number(column)
        return Decimal(0) if amount is None else amount + 0  # Adding 0 turns -0.00 into 0.00.

    def level(self, column: str) -> Decimal | None:
        """A price that may be absent, which MetaTrader writes as 0."""
        return self.number(column) or None

    def required(self, column: str) -> Decimal:
        if (number := self.number(column)) is None:
            raise self.error(column, "missing")
        return number

    def id(self, column: str) -> int:
        # A spreadsheet shortens a long number to 1.23E+09, which has lost its last digits.
        if "e" in self.text(column).lower() or (number := self.row.whole(column)) is None or number <= 0:
            raise self.error(column, f"{self.text(column)[:40]!r} is not a whole number above 0 with all its digits")
        return number

    def symbol(self) -> str:
        if not self.text("symbol"):
            raise self.error("symbol", "missing")
        return str(self.text("symbol"))

    def volumes(self) -> list[Decimal]:
        """The volume, or both of an MT5 order's, which are written as asked / filled."""
        cell, found = self.text("lots"), []
        for part in map(str.strip, cell.split("/", 1)):
            multiple = _MULTIPLES.get(part[-1:], 1)
            digits = type(cell)(part[:-1] if multiple > 1 else part)
            lots = Row(self.row.table, self.line, {"lots": digits}).number("lots")
            if lots is None or lots < 0:
                raise self.error("lots", f"{cell[:40]!r} is not a volume")
            found.append(lots * multiple)
        return found

    def leverage(self) -> Decimal | None:
        ratio = re.sub(r"^1\s*:\s*", "", self.text("leverage"))
        leverage = Row(self.row.table, self.line, {"leverage": ratio}).number("leverage")
        if leverage is not None and leverage < 1:
            raise self.error("leverage", f"{self.text('leverage')} is below 1:1")
        return leverage

    def time(self, column: str) -> dt.datetime:
        cell = self.text(column)
        try:
            time = moment_of(self._sheet.stamps.read(cell if ":" in cell or is_serial(cell) else f"{cell} 00:00"))
            return time.replace(tzinfo=None)
        except (ValueError, OverflowError):
            problem = f"{cell[:40]!r} is no time, or can be read two ways; write it as 2025.03.14 09:30:00"
            raise self.error(column, problem) from None

    def maybe_time(self, column: str) -> dt.datetime | None:
        """A server writes the start of 1970 for a time that has not come."""
        if self.text(column).lower() in ("", "0", "gtc"):
            return None
        return time if (time := self.time(column)).year > 1970 else None


def read_sheet(data: bytes, name: str, encoding: str | None = None) -> Sheet:
    if data.startswith(OLD_WORKBOOK_MARK):
        raise InputError(f"{name}: {WORKBOOK_ADVICE}")
    if data.startswith(ZIP_MARK):
        sheets = read_workbook(io.BytesIO(data), name)
        tables = [title for title, rows in sheets.items() if any(sum(map(bool, cells)) > 2 for _, cells in rows)]
        if len(tables) > 1:
            raise InputError(f"{name}: the sheets {tables[0]!r} and {tables[1]!r} both have a table; keep one")
        return Sheet(name, [Line(number, _tidy(cells)) for title in tables for number, cells in sheets[title]])
    text = _decoded(data, name, encoding)
    if is_binary(text):
        raise InputError(f"{name}: not a statement, a report or a list; save it as HTML, xlsx or CSV")
    if _PAGE.search(text, 0, 4_096):
        return Sheet(name, list(_page_lines(text, name)))
    separator, records = read_records(text, name)
    lines = [Line(number, [" ".join(cell.split()) for cell in cells]) for number, cells in records if any(cells)]
    return Sheet(name, lines, separator)


def _decoded(data: bytes, name: str, encoding: str | None) -> str:
    """MT4 writes in the machine's code page and does not name it. What cannot be decoded is marked UNREADABLE."""
    if encoding:
        try:
            return decode(data.decode(encoding).encode(), name)
        except (LookupError, UnicodeError):
            raise InputError(f"{name}: cannot be read in the encoding {encoding!r}") from None
    if not _is_unicode(data) and (declared := _CHARSET.search(data, 0, 4_096)):
        try:
            if not codecs.lookup(page := declared[1].decode()).name.startswith("utf"):
                return decode(data.decode(page).encode(), name)
        except (LookupError, UnicodeError):
            pass  # The declaration is wrong, so the guess below is better.
    return decode(data.decode(encoding_of(data), "replace").encode(), name)


def _is_unicode(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return b"\0" in data
    return True


def _tidy(cells: Iterable[str]) -> list[str]:
    """MetaTrader's point is always a decimal point. A comma comes from a spreadsheet, and is judged as in CSV."""
    plain = (" ".join(cell.split()) for cell in cells)
    return [Figure(cell) if "." in cell and "," not in cell else cell for cell in plain]


def _page_lines(text: str, name: str) -> Iterator[Line]:
    from lxml import etree  # Few runs need it, and every command would wait for it to load.

    count = 0
    rows = etree.iterparse(io.BytesIO(text.encode()), tag="tr", html=True, encoding="utf-8", remove_comments=True)
    try:
        for _, row in rows:
            cells: list[str] = []
            aside = ""
            for cell in row.iterchildren("td", "th"):
                words, span = "".join(cell.itertext()) if len(cell) else cell.text or "", cell.get("colspan")
                if "hidden" in cell.get("class", "").split():
                    aside = words
                    continue
                if not cells:
                    aside = re.sub(r"^#-?\d+ ?", "", cell.get("title", ""))  # An expert's number comes first.
                cells.append(words)
                if span and re.fullmatch("[0-9]{1,3}", span):
                    cells += [""] * (min(int(span), SPAN_MAX) - 1)
            if (count := count + len(cells)) > CELLS_MAX:
                raise InputError(f"{name}: has over {CELLS_MAX:,} cells; save a shorter period")
            if any(tidy := _tidy(cells)):
                yield Line(row.sourceline or 0, tidy, " ".join(aside.split()))
            row.clear()
    except etree.LxmlError as error:
        raise InputError(f"{name}: the page is damaged; save it again") from error
