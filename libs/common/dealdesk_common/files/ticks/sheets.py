"""Finds the text inside a file, an archive or a folder, and gives its lines without holding it in memory."""

import bz2
import codecs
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
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.tables import WORKBOOK_ADVICE
from dealdesk_common.files.text import encoding_of

Progress = Callable[[int, int], object]  # bytes done, and in all

LINE_CHARS_MAX = 4096
NESTING_MAX = 3

_BLOCK_BYTES = 2**18
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": WORKBOOK_ADVICE,
    b"Rar!": "a RAR archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"PAR1": "a Parquet file; save it as CSV",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, NotImplementedError)
_DATA_SUFFIXES = {".csv", ".tsv", ".zip", ".gz", ".tgz", ".bz2", ".xz"}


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


def sheets_in(path: Path, progress: Progress | None = None) -> Iterator[Sheet]:
    """Yields each text file under `path`. One can be read only until the next is asked for."""
    files = [path]
    if path.is_dir():
        files = [path / name for name in _data_among(file.name for file in path.iterdir() if file.is_file())]
        if not files:
            raise InputError(f"{path}: the folder holds no tick files")
    with _naming_damage(str(path)):
        sizes = [file.stat().st_size for file in files]
    for index, file in enumerate(files):
        with _naming_damage(str(file)), _seekable(file) as stream:

            def moved(stream: IO[bytes] = stream, before: int = sum(sizes[:index])) -> None:
                if progress:
                    progress(before + stream.tell(), sum(sizes))

            yield from _unpack(Sheet(str(file), stream, moved), 0)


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
    data = [str(path) for path in shown if path.suffix.lower() in _DATA_SUFFIXES] or map(str, shown)
    return sorted(data, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _unpack(sheet: Sheet, depth: int) -> Iterator[Sheet]:
    name, stream, moved = sheet
    if depth > NESTING_MAX:
        raise InputError(f"{name}: more than {NESTING_MAX} archives inside each other")
    stream.seek(0)
    start = stream.read(262)
    stream.seek(0)
    if cause := next((cause for mark, cause in _UNREADABLE.items() if start.startswith(mark)), None):
        raise InputError(f"{name}: {cause}")
    if unpacker := next((unpacker for mark, unpacker in _UNPACKERS.items() if start.startswith(mark)), None):
        yield from _unpack(Sheet(name, unpacker(stream), moved), depth + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(stream)
        members = {str(PurePosixPath(entry.filename)): entry for entry in archive.infolist() if not entry.is_dir()}
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise InputError(f"{name}: {WORKBOOK_ADVICE}")
        for member in _data_among(members):
            if members[member].flag_bits & 1:
                raise InputError(f"{name}: the archive has a password; unpack it first")
            yield from _unpack(Sheet(f"{name}/{member}", archive.open(members[member]), moved), depth + 1)
    elif start.endswith(b"ustar"):
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            entries = {str(PurePosixPath(entry.name)): entry for entry in tar if entry.isfile()}
            for member in _data_among(entries):
                if inner := tar.extractfile(entries[member]):
                    yield from _unpack(Sheet(f"{name}/{member}", inner, moved), depth + 1)
    else:
        yield sheet
