"""Writes quotes in a layout that `dealdesk ticks` and spreadsheets both read."""

import gzip
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import moment_of
from dealdesk_common.files.tables import write_table
from dealdesk_proto.history import BaseQuote


def write_quotes(out: TextIO, quotes: Iterable[BaseQuote], *, in_full: bool) -> int:
    """Writes the quotes, and returns how many there were."""
    count = 0

    def rows() -> Iterator[tuple[object, ...]]:
        nonlocal count
        yield ("time", "symbol", "bid", "ask", *(("seq", "source", "state") if in_full else ()))
        for q in quotes:
            count += 1
            row = (moment_of(q.time).isoformat(timespec="microseconds"), q.symbol, q.bid, q.ask)
            state = f"struck by mend {q.struck}" if q.struck else "" if q.live else "withdrawn"
            yield (*row, q.seq or "", q.source, state) if in_full else row

    write_table(out, rows())
    return count


@contextmanager
def opened_for_export(path: Path | None) -> Iterator[TextIO]:
    """Standard output, or a file that appears only when it is whole."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if path.suffix.lower() in (".zip", ".xlsx", ".xls"):
        raise InputError(f"{path}: an export is CSV; name it .csv, or .csv.gz to have it compressed")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    is_device = path.exists() and not path.is_file()
    partial = path if is_device else path.with_name(f".{path.name}.part")
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(partial, "wt", encoding="utf-8", newline="") as out:
            yield out
        if not is_device:
            partial.replace(path)
    finally:
        if not is_device:
            partial.unlink(missing_ok=True)
