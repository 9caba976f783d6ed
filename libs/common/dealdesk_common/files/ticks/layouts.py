"""Works out a tick file's columns, and which vendor wrote it, from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.tables import SEPARATORS, TITLE_LINES_MAX, folded
from dealdesk_common.files.ticks.prices import is_number
from dealdesk_common.files.ticks.sheets import LINE_CHARS_MAX
from dealdesk_common.files.ticks.sides import ADVICE, check_values, names_no_side
from dealdesk_common.files.ticks.stamps import is_epoch, is_milliseconds, is_serial, is_stamp


class Vendor(NamedTuple):
    name: str
    zone: str | None  # None where the layout does not settle it
    in_path: str = "(?!)"  # a pattern that identifies the vendor in a file's path when the layout does not


DUKASCOPY = Vendor("Dukascopy", "UTC", "dukascopy")
EXNESS = Vendor("Exness", "UTC", "exness")
GAIN = Vendor("GAIN", "America/New_York")
HISTDATA = Vendor("HistData", "UTC-5", "histdata|dat_ascii")
JFOREX = Vendor("JForex", None)
LEAN = Vendor("Lean", None)
LEAN_FXCM = Vendor("Lean, from FXCM", "UTC-5", "fxcm")
LEAN_OANDA = Vendor("Lean, from OANDA", "UTC", "oanda")
LOCAL_TIME = Vendor("Dukascopy, in local time", None)
METATRADER = Vendor("MetaTrader 5", None)
NINJATRADER = Vendor("NinjaTrader", "UTC")
PLAIN = Vendor("plain", None)
TRUEFX = Vendor("TrueFX", "UTC", "truefx")

_HEADINGS = {
    "time": "time timestamp datetime gmttime utctime localtime ratedatetime timemsc timems ts tsevent время",
    "date": "date day дата",
    "bid": "bid bidprice ratebid bidpx bestbid bidquote бид",
    "ask": "ask askprice rateask askpx bestask askquote offer аск",
    "symbol": "symbol pair currencypair instrument ticker символ",
    "dealable": "cdealable dealable",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
_ZONED_HEADING = re.compile(r"(.*?)(?: *[(\[](.+)[)\]]|[ _]((?:UTC|GMT)(?:[+-][\d:]+)?))", re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060]")
_UNITS = frozenset({"s", "ms", "us", "ns"})
_SYMBOL = re.compile(r"[#.$]?[A-Za-z][\w./#&$'-]{2,19}")


@dataclass(frozen=True)
class Layout:
    """Where a tick file keeps each value. Columns are counted from 0."""

    separator: str
    time: int
    bid: int
    ask: int
    date: int | None = None
    symbol: int | None = None
    dealable: int | None = None
    headings: tuple[str, ...] = ()
    header_zone: str | None = None
    skipped: int = 0  # lines before the first row
    vendor: Vendor = PLAIN
    since_midnight: bool = False

    def stamp(self, cells: Sequence[str]) -> str:
        time = cells[self.time].strip()
        return time if self.date is None else f"{cells[self.date].strip()} {time}"

    def stamp_if_any(self, cells: Sequence[str]) -> str:
        return self.stamp(cells) if len(cells) > max(self.time, self.date or 0) else ""


def split(line: str, separator: str) -> list[str]:
    if len(line) > LINE_CHARS_MAX or "\0" in line:
        return ["?"]
    if not line.isascii():  # no-break spaces, wide digits and marks of direction, from pasting
        line = _INVISIBLE.sub("", unicodedata.normalize("NFKC", line))
    if separator == " ":
        return line.split()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def detect(lines: Sequence[str], path: str) -> Layout | None:
    """Raises InputError if the columns that stand where bid and ask would are something else."""
    layout = _by_header(lines) or _by_contents(lines)
    if layout and layout.vendor is PLAIN and layout.date is None:
        times = [layout.stamp_if_any(split(line, layout.separator)) for line in lines[layout.skipped :]]
        if _count_from_midnight(list(filter(None, times)), path):
            layout = replace(layout, vendor=LEAN, since_midnight=True)
    if layout and layout.vendor in (LEAN, PLAIN):
        candidates = (LEAN_FXCM, LEAN_OANDA) if layout.since_midnight else (DUKASCOPY, EXNESS, HISTDATA, TRUEFX)
        # A folder's name proves nothing, except in Lean's layout, which always has a folder for each vendor.
        for part in reversed(path.lower().split("/")[None if layout.since_midnight else -1 :]):
            if len(named := [vendor for vendor in candidates if re.search(vendor.in_path, part)]) == 1:
                return replace(layout, vendor=named[0])
    return layout


def _count_from_midnight(times: Sequence[str], path: str) -> bool:
    """Tells milliseconds from a spreadsheet's days, which 45210.5 could equally be. Ticks are not days apart."""
    if not _most(list(map(is_milliseconds, times))):
        return False
    if not _most(list(map(is_serial, times))) or re.search(r"\d{8}_[^/]*quote[^/]*$", path):
        return True
    days = [int(time[:5]) for time in times if is_serial(time)]
    return _most([later - earlier > 3 for earlier, later in pairwise(days)])


def _by_header(lines: Sequence[str]) -> Layout | None:
    for number, line in enumerate(lines[:TITLE_LINES_MAX], 1):
        for separator in f"{SEPARATORS} ":
            headings = tuple(cell.strip() for cell in split(line, separator))
            columns, zone = _roles(headings)
            if "bid" not in columns or "ask" not in columns:
                continue
            rows = [[cell.strip() for cell in split(row, separator)] for row in lines[number : number + 20]]
            if "time" not in columns and ("date" in columns or not headings[0]):  # pandas leaves its index unnamed
                columns["time"] = columns.pop("date", 0)
            if "time" not in columns:
                continue
            times = [row[columns["time"]] for row in rows if len(row) > columns["time"]]
            if any(is_stamp(time) for time in times):
                columns.pop("date", None)
            is_lean = "date" not in columns and _count_from_midnight(times, "")
            return Layout(
                separator,
                headings=headings,
                header_zone=zone,
                skipped=number,
                vendor=LEAN if is_lean else _vendor_of(headings, zone),
                since_midnight=is_lean,
                **columns,
            )
    return None


def _roles(headings: Sequence[str]) -> tuple[dict[str, int], str | None]:
    columns: dict[str, int] = {}
    zone = None
    for index, heading in enumerate(headings):
        zoned = _ZONED_HEADING.fullmatch(heading)
        name = folded(zoned[1] if zoned and not names_no_side(zoned[2] or "") else heading)
        if (role := _ROLES.get(name)) and role not in columns:
            columns[role] = index
            if zoned and role in ("time", "date") and (zoned[2] or "").lower() not in _UNITS:
                zone = zoned[2] or zoned[3]
            elif name in ("gmttime", "utctime"):
                zone = "UTC"
    return columns, zone


def _vendor_of(headings: Sequence[str], zone: str | None) -> Vendor:
    names = set(map(folded, headings))
    if "ratedatetime" in names:
        return GAIN
    if "exness" in names:
        return EXNESS
    if {"date", "time"} <= names and ("flags" in names or "last" in names or headings[0].startswith("<")):
        return METATRADER
    if {"askvolume", "bidvolume"} <= names:
        return LOCAL_TIME if "localtime" in names else JFOREX if zone and "gmttime" not in names else DUKASCOPY
    return PLAIN


def _most(votes: Sequence[bool]) -> bool:
    return sum(votes) * 2 > len(votes)


def _by_contents(lines: Sequence[str]) -> Layout | None:
    """Guesses the layout of a file with no header, by taking the one that most lines fit."""
    votes: Counter[Layout] = Counter()
    for separator in ";\t|, ":  # a comma may be a decimal mark, and a space part of a time
        votes.update(filter(None, (_of_row(split(line, separator), separator) for line in lines)))
        if votes and _most([separator in line for line in lines if line.strip()]):
            break
    if not votes:
        return None
    layout = votes.most_common(1)[0][0]
    rows = [split(line, layout.separator) for line in lines]
    # Lines before the first row are a title, unless they have a time or a price where rows do.
    fitting = next(index for index, row in enumerate(rows) if _of_row(row, layout.separator))
    damaged = (index for index, row in enumerate(rows[:fitting]) if _resembles_row(row, layout))
    layout = replace(layout, skipped=next(damaged, fitting))
    headings = (folded(cell) for row in rows[:fitting] for cell in row)
    if {"open", "high", "low"} <= set(headings):
        return None
    for line in lines[:fitting]:
        _check_headings(line, layout, len(rows[fitting]))
    check_values(rows[fitting:], layout.bid, may_have_last=layout.vendor is METATRADER)
    if layout.vendor in (PLAIN, DUKASCOPY) and _ask_comes_first(rows, layout):
        return replace(layout, bid=layout.ask, ask=layout.bid)
    return layout


def _check_headings(line: str, layout: Layout, width: int) -> None:
    headings = [cell.strip() for cell in split(line, layout.separator)]
    # A date and a time may share one heading, and the first column may have none.
    headings = [""] * (width == len(headings) + 1) + headings
    if len(headings) < width:
        return
    sides = _roles(headings)[0].keys() & {"bid", "ask"}
    for heading in filter(names_no_side, headings[layout.bid : layout.ask + 1]):
        if len(sides) == 1:
            raise InputError(f"holds {sides.pop()}s only, and a tick needs both bid and ask")
        raise InputError(f"the column {heading[:40]!r} is neither bid nor ask; {ADVICE}")


def _resembles_row(row: Sequence[str], layout: Layout) -> bool:
    stamp = layout.stamp_if_any(row)
    return is_stamp(stamp) or is_number(stamp) or any(map(is_number, row[layout.bid : layout.ask + 1]))


def _ask_comes_first(rows: Sequence[Sequence[str]], layout: Layout) -> bool:
    higher = []
    for row in rows:
        try:
            first, second = (float(row[column].replace(",", ".")) for column in (layout.bid, layout.ask))
        except (ValueError, IndexError):
            continue
        if first != second:
            higher.append(first > second)
    return len(higher) > 1 and sum(higher) > 0.9 * len(higher)


def _of_row(row: Sequence[str], separator: str) -> Layout | None:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    found = _time_columns(cells)
    if found is None:
        return None
    date, time = found
    numbers = [index for index in range(time + 1, len(cells)) if is_number(cells[index])]
    if len(numbers) < 2 or numbers[1] != numbers[0] + 1:
        return None
    symbols = [index for index in range(numbers[0]) if _SYMBOL.fullmatch(cells[index]) and index not in found]
    flags = [index for index, cell in enumerate(cells) if len(cell) == 1 and cell.isalpha()]
    layout = Layout(separator, time, numbers[0], numbers[1], date, symbols[-1] if symbols else None)
    stamp = layout.stamp(cells)
    if symbols and flags and is_number(cells[0]):
        return replace(layout, vendor=GAIN, dealable=flags[0])
    if cells[0].lower() == "exness":
        return replace(layout, vendor=EXNESS)
    if date is not None and separator == "\t" and len(cells) > 4:
        return replace(layout, vendor=METATRADER)
    if len(numbers) == 4 and re.fullmatch(r"\d{8} \d{6} \d{7}", stamp):  # last, bid, ask and volume
        return replace(layout, vendor=NINJATRADER, bid=numbers[1], ask=numbers[2])
    if len(numbers) > 3 and _is_bar([cells[index] for index in numbers[:4]]):
        return None
    if date is None and is_milliseconds(stamp) and not is_serial(stamp):
        return replace(layout, vendor=LEAN, since_midnight=True) if len(numbers) == 2 else None
    if re.fullmatch(r"\d{8} \d{9}", stamp):
        return replace(layout, vendor=HISTDATA)
    if symbols == [0] and len(numbers) == 2 and re.match(r"\d{8} \d\d:", stamp):
        return replace(layout, vendor=TRUEFX)
    if not symbols and len(numbers) == 4 and re.match(r"\d+\.\d+\.\d+ ", stamp):
        return replace(layout, vendor=DUKASCOPY)
    return layout


def _is_bar(cells: Sequence[str]) -> bool:
    """Whether four numbers look like open, high, low and close, and not like two prices and two volumes."""
    try:
        opened, high, low, close = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        return False
    # A volume may be close to the price, but is not written to as many places.
    are_alike = len(cells[2] + cells[3]) >= len(cells[0] + cells[1]) - 2
    return are_alike and 0 < 0.97 * high < low <= min(opened, close) and max(opened, close) <= high


def _time_columns(cells: Sequence[str]) -> tuple[int | None, int] | None:
    for index, cell in enumerate(cells[:-2]):
        if is_stamp(cell) or (is_serial(cell) and not (index and is_number(cells[index - 1]))):
            return None, index
        if len(cell) >= 6 and cell[0].isdigit() and " " not in cell and cells[index + 1][:1].isdigit():
            joined = f"{cell} {cells[index + 1]}"
            if is_stamp(joined) and not is_stamp(cells[index + 1]) and (":" in joined or cells[index + 1].isdigit()):
                return index, index + 1
    for index, cell in enumerate(cells[:2]):
        if is_epoch(cell):
            return None, index
    return (None, 0) if cells and is_milliseconds(cells[0]) else None
