"""Reads xlsx, and CSV as spreadsheets save it in any locale. It writes CSV in which no text can run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.text import TEXT_BYTES_MAX, decode, read_bytes
from dealdesk_common.files.workbooks import OLD_WORKBOOK_MARK, WORKBOOK_ADVICE, ZIP_MARK, Figure, Rows, read_workbook

SEPARATORS = ",;\t|"
TITLE_LINES_MAX = 50

_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_GAPS = re.compile(r"(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_WITH = {
    mark: re.compile(rf"[+-]?(?=\D?\d)(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?([eE][+-]?\d\d?)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# A spreadsheet that expects another separator starts a new cell, or a new row, inside ours.
_FORMULA_INSIDE = re.compile(r"""([;|\t\r\n])(?=[ "]*[=+@-])""")
_GUARD_INSIDE = re.compile(r"""([;|\t\r\n])'(?=[ "]*[=+@-])""")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def folded(heading: str) -> str:
    """Reduces a heading to its letters and digits, so that Min lots, MIN_LOTS and <min-lots> match."""
    return "".join(filter(str.isalnum, heading.casefold()))


@dataclass
class Table:
    name: str
    separator: str  # empty for a workbook
    columns: list[str]  # the known ones that it has
    unknown: list[str]  # its other headings
    rows: list["Row"] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)  # as the file spells them, by known column

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the table's unambiguous numbers agree on, or None if that cannot be told."""
        typed = (cell for row in self.rows for cell in row.cells.values() if not isinstance(cell, Figure))
        cells = {_ungapped(cell) for cell in typed if "," in cell or "." in cell}
        shown = {marks[0] for cell in cells if len(marks := _possible_marks(cell)) == 1}
        if shown:
            return shown.pop() if len(shown) == 1 else None
        return "." if self.separator == "," else None


@dataclass(frozen=True, slots=True)
class Row:
    table: Table = field(repr=False, compare=False)
    line: int
    cells: dict[str, str]  # trimmed, by known column; an empty cell is left out

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> Decimal | None:
        """The cell as a number, or None if it is empty."""
        cell = self.text(column)
        if not cell:
            return None
        digits = _ungapped(cell)
        marks = _possible_marks(digits)
        if not marks:
            raise self.error(column, f"{cell[:40]!r} is not a number")
        is_ambiguous = _EITHER_WAY.fullmatch(digits) and not isinstance(cell, Figure)
        mark = self.table.decimal_mark if is_ambiguous else marks[0]
        if mark is None:
            whole, rest = digits[:-4], digits[-3:]
            raise self.error(column, f"{cell} can be read two ways; write {whole}{rest} or {whole}.{rest}0")
        number = Decimal(digits.replace("," if mark == "." else ".", "").replace(",", "."))
        if not is_sane(number):
            raise self.error(column, f"{cell[:40]} has too many digits")
        return number

    def whole(self, column: str) -> int | None:
        number = self.number(column)
        if number is not None and number != int(number):
            raise self.error(column, f"{self.text(column)} is not a whole number")
        return None if number is None else int(number)

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.table.name}, line {self.line}, {column}: {problem}")


def _ungapped(cell: str) -> str:
    return _GAPS.sub("", cell.replace("\u2212", "-"))


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, pattern in _NUMBER_WITH.items() if pattern.fullmatch(digits)]


def read_table(
    source: Path | bytes,
    columns: Iterable[str],
    *,
    required: Sequence[str] = (),
    aliases: Mapping[str, str] = {},
    strict: bool = False,
    name: str = "the file",
) -> Table:
    """Reads the known `columns` of a CSV file or a workbook.

    `aliases` gives other headings for them, and `strict` refuses an unknown heading. `name` stands for the file in
    error messages when `source` is bytes.
    """
    name, data = (str(source), read_bytes(source)) if isinstance(source, Path) else (name, source)
    if data.startswith(OLD_WORKBOOK_MARK):
        raise InputError(f"{name}: {WORKBOOK_ADVICE}")
    known = {folded(other): column for other, column in aliases.items()} | {folded(c): c for c in columns}
    if data.startswith(ZIP_MARK):
        separator, ((header_line, headings), *rows) = "", _find_sheet(data, known, required, name)
        records: Iterable[tuple[int, list[str]]] = rows
    else:
        text = decode(data, name)
        if "\0" in text:
            raise InputError(f"{name}: not a text file; save it as CSV or xlsx")
        header_line, separator, headings = _find_header(text, known, name)
        records = _records(text, separator, header_line, name)
    places = [known.get(folded(heading)) for heading in headings]
    unknown = [heading for heading, column in zip(headings, places, strict=True) if heading and not column]
    table = Table(name, separator, [column for column in places if column], unknown)
    table.headings = {column: heading for column, heading in zip(places, headings, strict=True) if column}
    where = f"{name}, line {header_line}"
    if strict and unknown:
        raise InputError(f"{where}: unknown column {unknown[0]}; {nearest(unknown[0], known.values())}")
    for column in (*required, *table.columns):
        if (times := table.columns.count(column)) != 1:
            raise InputError(f"{where}: {'more than one column' if times else 'no column'} is headed {column}")
    for line, cells in records:
        if not any(cells) or cells == headings:
            continue
        if any(cells[len(places) :]):
            advice = f"; quote a cell that holds {separator!r}" if separator else ""
            raise InputError(f"{name}, line {line}: more cells than headings{advice}")
        table.rows.append(Row(table, line, {c: cell for c, cell in zip(places, cells, strict=False) if c and cell}))
    return table


def _find_sheet(data: bytes, known: Mapping[str, str], required: Sequence[str], name: str) -> Rows:
    """The rows of the one sheet that has the table, from its headings on."""
    if len(data) > TEXT_BYTES_MAX:
        raise InputError(f"{name}: larger than {TEXT_BYTES_MAX // 2**20} MiB")
    found: dict[str, tuple[set[str], Rows]] = {}
    for title, rows in read_workbook(io.BytesIO(data), name).items():
        named = [_columns_among(cells, known) for _, cells in rows[:TITLE_LINES_MAX]]
        if best := max(named, key=len):
            found[title] = best, rows[named.index(best) :]
    if not found:
        raise _no_headings(known, name)
    fullest = max(found, key=lambda title: len(found[title][0]))
    # To read one of two sheets of rows would lose the other's without a word.
    tables = [title for title, (has, _) in found.items() if has >= set(required) and len(has) > 1]
    if len(tables) > 1:
        raise InputError(f"{name}: the sheets {tables[0]!r} and {tables[1]!r} both have such a table; keep one")
    return found[tables[0] if tables else fullest][1]


def _columns_among(headings: Iterable[str], known: Mapping[str, str]) -> set[str]:
    return {known[key] for key in map(folded, headings) if key in known}


def _no_headings(known: Mapping[str, str], name: str) -> InputError:
    return InputError(f"{name}: no line of headings such as {', '.join(islice(dict.fromkeys(known.values()), 6))}")


def _find_header(text: str, known: Mapping[str, str], name: str) -> tuple[int, str, list[str]]:
    """Finds the line and the separator that give the most known headings. The earliest line wins a tie."""
    declared = _DECLARED.match(text)
    best, found = 0, None
    for number, line in enumerate(islice(io.StringIO(text), TITLE_LINES_MAX), 1):
        for separator in declared[1] if declared else SEPARATORS:
            cells = [cell.strip() for cell in next(csv.reader([line[:65_536]], **_dialect(separator)), [])]
            if (score := len(_columns_among(cells, known))) > best:
                best, found = score, (number, separator, cells)
    if found is None:
        raise _no_headings(known, name) if text.strip() else InputError(f"{name}: is empty")
    return found


def read_records(text: str, name: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The separator, and every record with its line, of a CSV file whose headings are not known beforehand."""
    if declared := _DECLARED.match(text):
        return declared[1], _records(text, declared[1], 1, name)
    lines = [line[:65_536] for line in islice(io.StringIO(text), TITLE_LINES_MAX)]

    def widest(separator: str) -> int:
        return max((len(next(csv.reader([line], **_dialect(separator)), [])) for line in lines), default=0)

    separator = max(reversed(SEPARATORS), key=widest)  # In a tie, commas are more likely to be within the cells.
    return separator, _records(text, separator, 0, name)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": separator != " "}


def _records(text: str, separator: str, after: int, name: str) -> Iterator[tuple[int, list[str]]]:
    # Padding after a closing quote is harmless, but the strict reader, which finds unclosed quotes, refuses it.
    unpadded = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(islice(io.StringIO(unpadded), after, None), strict=True, **_dialect(separator))
    line = after + 1
    try:
        for cells in reader:
            yield line, [_unguarded(cell.strip()) for cell in cells]
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: a quotation mark is misplaced or never closed") from error


def _unguarded(cell: str) -> str:
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
        return cell[2:-1]
    cell = _GUARD_INSIDE.sub(r"\1", cell) if "'" in cell else cell
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def _guarded(value: object) -> str:
    if isinstance(value, Decimal):
        return format(value, "f")
    text = "" if value is None else str(value)
    is_formula = text.lstrip(" ").startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text)
    text = _FORMULA_INSIDE.sub(r"\1'", text)
    return f"'{text}" if is_formula else text


def write_table(out: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Open `out` with newline="". Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    csv.writer(out).writerows(map(_guarded, row) for row in rows)


def table_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """CSV in UTF-8, with the byte order mark that Excel needs to recognise the encoding."""
    out = io.StringIO(newline="")
    write_table(out, rows)
    return out.getvalue().encode("utf-8-sig")
