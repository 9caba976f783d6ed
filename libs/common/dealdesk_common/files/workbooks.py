"""Reads an xlsx workbook's sheets as rows of text, for the readers of CSV, and writes a table as a workbook.

A workbook is a zip of XML, and a small one can unpack to a huge one, so every measure of its size is bounded.
"""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from dealdesk_common.base.errors import InputError

UNPACKED_BYTES_MAX = 64 * 2**20
STYLE_BYTES_MAX = 8 * 2**20  # for each part that holds no cells, since those are read whole
PACKING_MAX = 200  # real sheets pack by 5 to 30 times
CELLS_MAX = 4_000_000  # with the empty ones between them
SHEETS_MAX = 100

ZIP_MARK = b"PK\x03\x04"
OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
WORKBOOK_ADVICE = "a binary workbook that is not xlsx, or has a password; save it as xlsx or CSV"

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TITLE_CHARS_MAX = 31
_COLUMN_CHARS_MAX = 40

Rows = list[tuple[int, list[str]]]  # those that are not empty, each with its number


class Figure(str):
    """A number cell's text. Its point is a decimal point, whatever the locale."""

    __slots__ = ()


def read_workbook(stream: IO[bytes], name: str) -> dict[str, Rows]:
    """The rows of each sheet that is neither hidden nor empty, by its title."""
    # Few runs need it, and every command would wait for it to load. It parses with defusedxml.
    from openpyxl import load_workbook

    with _naming_damage(name):
        _check_size(zipfile.ZipFile(stream), name)
        values, formulas = (load_workbook(stream, True, data_only=saved, keep_links=False) for saved in (True, False))
        reader = _Reader(name)
        shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
        return {sheet.title: rows for sheet in shown if (rows := reader.rows(sheet, formulas[sheet.title]))}


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # The library raises errors of every kind on a damaged file.
        raise InputError(f"{name}: the workbook is damaged or cut short; save it again as xlsx or CSV") from error


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    """The sizes that a zip states can be trusted, because `zipfile` unpacks no more than those."""
    parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{name}: an archive or {WORKBOOK_ADVICE}")
    if sum(part.filename.startswith("xl/worksheets/sheet") for part in parts) > SHEETS_MAX:
        raise InputError(f"{name}: has over {SHEETS_MAX} sheets; save the one to read as CSV")
    for part in parts:
        holds_cells = part.filename.startswith(("xl/worksheets/", "xl/sharedStrings"))
        if part.file_size > STYLE_BYTES_MAX and not holds_cells:
            raise _too_large(name)
    unpacked, packed = (
        sum(getattr(part, size) for part in archive.infolist()) for size in ("file_size", "compress_size")
    )
    if unpacked > min(UNPACKED_BYTES_MAX, 2**20 + packed * PACKING_MAX):
        raise _too_large(name)


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: the workbook unpacks to too much; save the sheet as CSV")


class _Reader:
    def __init__(self, name: str) -> None:
        self._name = name
        self._cells = self._characters = 0

    def rows(self, sheet: Any, with_formulas: Any) -> Rows:
        for each in (sheet, with_formulas):
            each.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        rows: Rows = []
        formulas, reached = with_formulas.iter_rows(), 0
        for number, cells in enumerate(sheet.iter_rows(), 1):
            texts = [_text(cell) for cell in cells]
            self._cells += len(cells) + 1
            self._characters += sum(map(len, texts))
            if self._cells > CELLS_MAX or self._characters > UNPACKED_BYTES_MAX:
                raise _too_large(self._name)
            # A formula that was saved without its result looks like an empty cell, which would mean the default.
            blanks = [c.column for c in cells if c.value is None and c.data_type == "n" and hasattr(c, "column")]
            if blanks:
                written, reached = next(islice(formulas, number - reached - 1, None)), number
                for cell in (written[column - 1] for column in blanks):
                    if cell.data_type == "f":
                        where = f"{self._name}, cell {cell.coordinate}"
                        raise InputError(f"{where}: a formula has no result; open the workbook and save it again")
            if any(texts):
                rows.append((number, texts))
        return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet shows 15 digits, and the rest of a fraction is the noise of a float.
        number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
        if abs(number) >= 10**15:  # It has lost its last digits, so it must not pass for an id.
            return f"{number:.14E}"
        if "%" in cell.number_format and '"' not in cell.number_format and "\\%" not in cell.number_format:
            return f"{(number * 100).normalize():f}%"
        digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return Figure(f"{number:f}".zfill(digits))
    if isinstance(value, dt.datetime) and value.time() == dt.time.min and "h" not in cell.number_format.lower():
        return value.date().isoformat()
    return str(value).strip()


def workbook_bytes(
    title: str, rows: Sequence[Sequence[object]], *, above: Sequence[str] = (), totals: int = 0
) -> bytes:
    """One sheet. The first row has the headings, and the last `totals` rows are bold. Text never becomes a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    workbook, bold, right = Workbook(write_only=True), Font(bold=True), Alignment(horizontal="right")
    sheet = workbook.create_sheet(title[:_TITLE_CHARS_MAX])

    def cell(value: Any, *, is_bold: bool = False) -> Any:
        made = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type, made.quotePrefix = "s", True  # The prefix keeps it text when someone edits the cell.
        elif isinstance(value, Decimal):
            made.number_format = f"#,##0.{'0' * len(f'{value:f}'.partition('.')[2])}".rstrip(".")
        if is_bold:
            made.font = bold
        return made

    headings = [cell(heading, is_bold=True) for heading in rows[0]]
    for place, column in enumerate(zip(*rows, strict=True)):
        width = min(max(len(str(value)) for value in column) + 4, _COLUMN_CHARS_MAX)
        sheet.column_dimensions[get_column_letter(place + 1)].width = width
        if any(isinstance(value, (int, Decimal)) for value in column):
            headings[place].alignment = right
    lines = [*above, None] if above else []
    sheet.freeze_panes = f"A{len(lines) + 2}"
    for place, line in enumerate(lines):
        sheet.append([cell(line, is_bold=not place)])
    sheet.append(headings)
    for place, row in enumerate(rows[1:], 1):
        sheet.append([cell(value, is_bold=place >= len(rows) - totals) for value in row])
    out = io.BytesIO()
    workbook.save(out)
    return out.getvalue()
