"""Finds the text inside a file, an archive or a folder, and gives its lines without holding it in memory."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import encoding_of
from dealdesk_common.files.ticks import bi5
from dealdesk_common.files.workbooks import OLD_WORKBOOK_MARK, WORKBOOK_ADVICE, read_workbook

Progress = Callable[[int, int], object]  # bytes done, and in all

LINE_CHARS_MAX = 4096
NESTING_MAX = 3

_BLOCK_BYTES = 2**18
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNREADABLE = {
    OLD_WORKBOOK_MARK: WORKBOOK_ADVICE,
    b"Rar!": "a RAR archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"PAR1": "a Parquet file; save it as CSV",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, NotImplementedError)
_DATA_SUFFIXES = {".csv", ".tsv", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".bi5"}


class Sheet(NamedTuple):
    name: str  # its path, then its name in each archive
    stream: IO[bytes]
    moved: Callable[[], object]

    def lines(self) -> Iterator[str]:
        """Yields the lines, from the start of the file on every call."""
        with _naming_damage(self.name):
            self.stream.seek(0)
            block = self.stream.read(_BLOCK_BYTES)
            # A byte that cannot be read spoils its own row only.
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding_of(block))("replace"), True)
            rest = ""
            while block:
                *whole, rest = (rest + decoder.decode(block).replace("\ufeff", "")).split("\n")
                rest = rest[: LINE_CHARS_MAX + 1]
                yield from whole
                self.moved()
                block = self.stream.read(_BLOCK_BYTES)
            yield (rest + decoder.decode(b"", True)).rstrip("\x1a\n")


def sheets_in(path: Path, progress: Progress | None = None, digits: int | None = None) -> Iterator[Sheet]:
    """Yields each file under `path` as text. One can be read only until the next is asked for."""
    files = [path]
    if path.is_dir():
        files = [path / name for name in _data_among(file.name for file in path.iterdir() if file.is_file())]
        if not files or all(bi5.is_bi5(file.name) for file in files):
            files = sorted(path.rglob("*h_ticks.bi5")) or files  # Dukascopy has a folder for each day.
        if not files:
            raise InputError(f"{path}: the folder holds no tick files")
    with _naming_damage(str(path)):
        sizes = [file.stat().st_size for file in files]
    starts = list(accumulate(sizes, initial=0))
    for index, file in enumerate(files):
        with _naming_damage(str(file)), _seekable(file) as stream:

            def moved(stream: IO[bytes] = stream, before: int = starts[index]) -> None:
                if progress:
                    progress(before + stream.tell(), starts[-1])

            yield from _unpack(Sheet(str(file), stream, moved), 0, digits)


@contextmanager
def _seekable(file: Path) -> Iterator[IO[bytes]]:
    with file.open("rb") as stream:
        if stream.seekable():
            yield stream
        else:
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                yield copy


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"the archive is damaged, cut short or of a rare kind ({error})"
        raise InputError(f"{name}: {cause}") from error


def _data_among(names: Iterable[str]) -> list[str]:
    """Sorts the data files in natural order, leaving out the reports and hidden files that archives come with."""
    paths = [PurePosixPath(name) for name in names]
    shown = [path for path in paths if not path.name.lower().startswith((".", "readme", "license"))]
    shown = [path for path in shown if not path.name.startswith("~$")]  # Excel's lock on an open workbook
    data = [str(path) for path in shown if path.suffix.lower() in _DATA_SUFFIXES] or map(str, shown)
    return sorted(data, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _unpack(sheet: Sheet, depth: int, digits: int | None) -> Iterator[Sheet]:
    name, stream, moved = sheet
    if depth > NESTING_MAX:
        raise InputError(f"{name}: more than {NESTING_MAX} archives inside each other")
    stream.seek(0)
    start = stream.read(262)
    stream.seek(0)
    if cause := next((cause for mark, cause in _UNREADABLE.items() if start.startswith(mark)), None):
        raise InputError(f"{name}: {cause}")
    if bi5.is_bi5(name):
        yield Sheet(name, io.BytesIO(bi5.as_text(stream, name, digits)), moved)
    elif unpacker := next((unpacker for mark, unpacker in _UNPACKERS.items() if start.startswith(mark)), None):
        yield from _unpack(Sheet(name, unpacker(stream), moved), depth + 1, digits)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(stream)
        members = {str(PurePosixPath(entry.filename)): entry for entry in archive.infolist() if not entry.is_dir()}
        if "[Content_Types].xml" in members or "mimetype" in members:
            yield from _worksheets(sheet)
            return
        for member in _data_among(members):
            if members[member].flag_bits & 1:
                raise InputError(f"{name}: the archive has a password; unpack it first")
            yield from _unpack(Sheet(f"{name}/{member}", archive.open(members[member]), moved), depth + 1, digits)
    elif start.endswith(b"ustar"):
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            entries = {str(PurePosixPath(entry.name)): entry for entry in tar if entry.isfile()}
            for member in _data_among(entries):
                if inner := tar.extractfile(entries[member]):
                    yield from _unpack(Sheet(f"{name}/{member}", inner, moved), depth + 1, digits)
    else:
        yield sheet


def _worksheets(workbook: Sheet) -> Iterator[Sheet]:
    """Yields each sheet as CSV whose lines have the rows' numbers. A sheet of notes is left out."""
    sheets = read_workbook(workbook.stream, workbook.name)
    for title, rows in sheets.items():
        if len(sheets) > 1 and not any(sum(cell[:1].isdigit() for cell in cells) > 1 for _, cells in rows):
            continue
        text, line = io.StringIO(), 1
        writer = csv.writer(text, delimiter=";", lineterminator="\n")
        for number, cells in rows:
            text.write("\n" * (number - line))
            writer.writerow(" ".join(cell.split()) for cell in cells)
            line = number + 1
        name = workbook.name if len(sheets) == 1 else f"{workbook.name}/{title}"
        yield Sheet(name, io.BytesIO(text.getvalue().encode()), workbook.moved)
