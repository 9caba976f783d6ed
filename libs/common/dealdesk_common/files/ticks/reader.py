"""Streams the ticks of a file, and keeps count of the rows that are not ticks."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import is_binary
from dealdesk_common.files.ticks.layouts import METATRADER, Layout, detect, split
from dealdesk_common.files.ticks.prices import Prices, decimal_mark_of
from dealdesk_common.files.ticks.sheets import Progress, Sheet, sheets_in
from dealdesk_common.files.ticks.stamps import DATE_ORDERS, Stamps, date_order_of, has_zone, is_stamp, zone_named

SAMPLE_LINES = 200
LINES_NAMED_MAX = 20  # for each cause
CROSSED = "bid above ask"
ZONE_ADVICE = "give --zone, such as --zone UTC, --zone Europe/Athens or --zone NY+7"

_DEALABLE = frozenset({"D", "Y", "T", "1", "TRUE", "YES"})
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


class Tick(NamedTuple):
    time: int
    bid: Decimal
    ask: Decimal
    symbol: str = ""  # where the rows name one; EUR/USD is given as EURUSD


class Reading(NamedTuple):
    """How a file was understood."""

    layout: str
    zone: str
    zone_from: str  # "rows", "given", "header", "vendor" or "assumed"
    date_order: str

    def __str__(self) -> str:
        zone = {
            "rows": "each row gives its time zone",
            "given": f"times are in {self.zone}, as given",
            "header": f"times are in {self.zone}, as the header says",
            "vendor": f"times are in {self.zone}, as this vendor's are",
            "assumed": f"the file does not say its time zone, so {self.zone} is assumed",
        }
        return f"{self.layout} layout; {zone[self.zone_from]}; dates: {self.date_order}"


@dataclass
class Problem:
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few
    files: list[str] = field(default_factory=list)  # of each of those lines


class TickFile:
    """The ticks of a file, an archive or a folder.

    Each iteration reads the source again, in the source's own order, and restarts the counts.
    """

    def __init__(
        self,
        path: Path,
        *,
        zone: str | None = None,
        date_order: str | None = None,
        date: dt.date | None = None,
        keep_crossed: bool = False,
        assume_utc: bool = True,
        progress: Progress | None = None,
        digits: int | None = None,
    ) -> None:
        """Without `assume_utc`, a file whose zone nothing settles is refused. `digits` is for prices in points."""
        if zone:
            zone_named(zone)
        if date_order and date_order not in DATE_ORDERS:
            raise InputError(f"the date order is one of {', '.join(DATE_ORDERS)}, not {date_order}")
        self.path = path
        self.progress = progress
        self._zone, self._date_order, self._date = zone, date_order, date
        self._digits = digits
        self._keep_crossed, self._assume_utc = keep_crossed, assume_utc
        self.rows = 0  # given as ticks
        self.problems: dict[str, Problem] = defaultdict(Problem)
        self.readings: list[Reading] = []
        self.names: list[str] = []

    @property
    def dropped(self) -> int:
        return sum(problem.count for problem in self.problems.values())

    def __iter__(self) -> Iterator[Tick]:
        self.rows, self.problems, self.readings, self.names = 0, defaultdict(Problem), [], []
        for sheet in sheets_in(self.path, self.progress, self._digits):
            self.names.append(sheet.name)
            sample = list(islice(sheet.lines(), SAMPLE_LINES))
            if not any(map(str.strip, sample)) and not any(map(str.strip, sheet.lines())):
                continue
            layout = _layout_of(sheet, sample)
            rows = [split(line, layout.separator) for line in sample[layout.skipped :]]
            rows = [row for row in rows if len(row) > max(layout.bid, layout.ask)]
            mark = decimal_mark_of(row[column] for row in rows for column in (layout.bid, layout.ask))
            stamps = self._stamps(sheet, layout, [layout.stamp_if_any(row) for row in rows])
            yield from self._ticks(sheet, layout, stamps, mark)
        if not self.rows:
            causes = [f"{p.count:,} with {cause}, first at line {p.lines[0]}" for cause, p in self.problems.items()]
            raise InputError(f"{self.path}: holds no ticks" + (f"; rows: {'; '.join(causes)}" if causes else ""))

    def _stamps(self, sheet: Sheet, layout: Layout, sample: list[str]) -> Stamps:
        order, day = self._date_order, None
        if layout.since_midnight:
            day = self._date or _date_in(sheet.name)
        elif not order and (example := next(filter(is_stamp, sample), None)):
            every = (layout.stamp_if_any(split(line, layout.separator)) for line in sheet.lines())
            if not (order := date_order_of(chain(sample, every))):
                raise InputError(
                    f"{sheet.name}: cannot tell day from month in {example!r}; give --date-order dmy or mdy"
                )
        zones = {"given": self._zone, "header": layout.header_zone, "vendor": layout.vendor.zone, "assumed": "UTC"}
        zone_from, zone = next((origin, name) for origin, name in zones.items() if name)
        try:
            stamps = Stamps(zone_named(zone), order, day)
        except InputError as error:
            raise InputError(f"{sheet.name}: in the header, {error}; {ZONE_ADVICE}") from error
        if sum(map(has_zone, sample)) * 2 > len(sample):
            zone_from, zone = "rows", "as written"
        if zone_from == "assumed" and sample and not self._assume_utc:
            raise InputError(f"{sheet.name}: does not say its time zone ({layout.vendor.name} layout); {ZONE_ADVICE}")
        dates = DATE_ORDERS[order] if order else "as numbers"
        if day:
            dates = "as given" if self._date else "from the file's name"
        if (reading := Reading(layout.vendor.name, zone, zone_from, dates)) not in self.readings:
            self.readings.append(reading)
        return stamps

    def _ticks(self, sheet: Sheet, layout: Layout, stamps: Stamps, mark: str) -> Iterator[Tick]:
        prices = Prices(mark)
        read_time = partial(stamps.read_milliseconds, decimal_mark=mark) if layout.since_midnight else stamps.read
        separator, stamp_of, width = layout.separator, layout.stamp, len(layout.headings)
        repeats_sides = layout.vendor is METATRADER
        bid_cell = ask_cell = symbol = ""
        for number, line in islice(enumerate(sheet.lines(), 1), layout.skipped, None):
            cells = split(line, separator)
            cause = "an unreadable time"
            try:
                time = read_time(stamp_of(cells))
                cause = "a missing or unreadable price"
                if repeats_sides:
                    cells += [""] * (width - len(cells))
                    sides = cells[layout.bid].strip() or bid_cell, cells[layout.ask].strip() or ask_cell
                    for side in filter(None, sides):
                        prices[side]  # raises if unreadable, so that a bad price is not carried to the next row
                    bid_cell, ask_cell = sides
                else:
                    bid_cell, ask_cell = cells[layout.bid], cells[layout.ask]
                bid, ask = prices[bid_cell], prices[ask_cell]
                cause = "too few cells"
                if layout.symbol is not None:
                    symbol = _symbol(cells[layout.symbol])
                is_dealable = layout.dealable is None or cells[layout.dealable].strip().upper() in _DEALABLE
            except (ValueError, IndexError):
                if not _is_filler(cells, layout):
                    self._drop(cause, sheet, number)
                continue
            if width and len(cells) > width and any(map(str.strip, cells[width:])):
                self._drop("more cells than headings", sheet, number)
            elif not is_dealable:
                self._drop("a price marked as not dealable", sheet, number)
            elif bid > ask and not self._keep_crossed:
                self._drop(CROSSED, sheet, number)
            elif ask > bid * 100:  # as when a decimal comma is also the separator
                self._drop("an ask over 100 times the bid", sheet, number)
            else:
                self.rows += 1
                yield Tick(time, bid, ask, symbol)

    def _drop(self, cause: str, sheet: Sheet, line: int) -> None:
        problem = self.problems[cause]
        problem.count += 1
        if len(problem.lines) < LINES_NAMED_MAX:
            problem.lines.append(line)
            problem.files.append(sheet.name)


def _layout_of(sheet: Sheet, sample: list[str]) -> Layout:
    try:
        layout = detect(sample, str(Path(sheet.name).absolute()))
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from error
    if layout is None:
        start = next((line.strip() for line in sample if line.strip()), "")[:60]
        is_text = not is_binary("".join(sample)) and start.isascii()
        cause = f"it begins {start!r}" if is_text else "it is not plain text, or not in a known layout"
        raise InputError(f"{sheet.name}: found no columns of time, bid and ask; {cause}")
    return layout


def _is_filler(cells: list[str], layout: Layout) -> bool:
    """Whether a row is blank, a comment, or a repeat of the header where files were joined."""
    trimmed = tuple(cell.strip() for cell in cells)
    return not any(trimmed) or trimmed == layout.headings or trimmed[0].startswith("# ")


@lru_cache(maxsize=1024)
def _symbol(cell: str) -> str:
    return re.sub(r"^([A-Z]{3})[/_-]([A-Z]{3})$", r"\1\2", cell.strip().upper())


def _date_in(name: str) -> dt.date:
    for part in reversed(Path(name).parts[-2:]):
        for found in _DATE_IN_NAME.findall(part):
            with suppress(ValueError):
                return dt.date(*map(int, found))
    raise InputError(f"{name}: its times count from midnight, and its name has no date; give --date YYYY-MM-DD")
