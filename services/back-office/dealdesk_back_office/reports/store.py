"""Stores the day totals. All of it can be made again from the log, so it is neither synced nor backed up.

A day is stored under a hash of the history that led to it, and a checkpoint names the days that it counts on. So two
back offices that write at once write the same rows, and a day of a history that was since lost is never read.
"""

import datetime as dt
import zlib
from typing import TypeVar, get_args

import msgspec

from dealdesk_analysis.totals.day import TOTALS_VERSION, Day, LostDayError, Part
from dealdesk_analysis.totals.tally import Progress, Tally
from dealdesk_common.runtime.database import Database, Migrations
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_proto.wire import UnreadableError

T = TypeVar("T")

STORE = "reports"
MIGRATIONS: Migrations = [
    [
        """CREATE TABLE days (
            shard INTEGER, day TEXT, mark TEXT, part TEXT, body BLOB NOT NULL, PRIMARY KEY (shard, day, mark, part))""",
        "CREATE TABLE checkpoints (shard INTEGER PRIMARY KEY, body BLOB NOT NULL)",
    ]
]

_PUT_DAY = (
    "INSERT INTO days VALUES (?, ?, ?, ?, ?) ON CONFLICT (shard, day, mark, part) DO UPDATE SET body = excluded.body"
)
_PUT_CHECKPOINT = "INSERT INTO checkpoints VALUES (?, ?) ON CONFLICT (shard) DO UPDATE SET body = excluded.body"


def _packed(value: object) -> bytes:
    return bytes([TOTALS_VERSION]) + zlib.compress(msgspec.msgpack.encode(value), 1)


def _unpacked(body: bytes, kind: type[T]) -> T:
    if body[:1] != bytes([TOTALS_VERSION]):
        raise UnreadableError("they are from another release")
    try:
        return msgspec.msgpack.decode(zlib.decompress(body[1:]), type=kind)
    except (zlib.error, msgspec.DecodeError) as error:
        raise UnreadableError(f"they are damaged: {error}") from error


class TotalsStore:
    """One shard's days and checkpoint."""

    def __init__(self, database: Database, shard: int) -> None:
        self._database = database
        self._shard = shard

    def put(self, date: dt.date, mark: str, day: Day) -> None:
        for part in get_args(Part):
            body = _packed(Day(**{part: getattr(day, part)}))
            self._write(_PUT_DAY, date.isoformat(), mark, part, body)

    def get(self, date: dt.date, mark: str, part: Part) -> Day:
        sql = "SELECT body FROM days WHERE shard = ? AND day = ? AND mark = ? AND part = ?"
        row = self._database.row(sql, [self._shard, date.isoformat(), mark, part])
        if row is None:
            raise LostDayError(f"the totals of {date} are missing")
        try:
            return _unpacked(row[0], Day)
        except UnreadableError as error:
            raise LostDayError(f"the totals of {date} cannot be read: {error}") from error

    def save(self, tally: Tally) -> None:
        self._write(_PUT_CHECKPOINT, _packed((tally.progress, snapshot.parts_of(tally.book))))

    def load(self) -> Tally | None:
        """The tally as it was last saved, if it was. Raises UnreadableError."""
        row = self._database.row("SELECT body FROM checkpoints WHERE shard = ?", [self._shard])
        if row is None:
            return None
        progress, parts = _unpacked(row[0], tuple[Progress, list[bytes]])
        return Tally(snapshot.book_of(self._shard, parts), self, progress)

    def emptied(self) -> Tally:
        """Deletes the shard's totals, and returns a tally that starts at the log's first record."""
        for table in ("checkpoints", "days"):
            self._write(f"DELETE FROM {table} WHERE shard = ?")
        return Tally(Book(self._shard), self)

    def _write(self, sql: str, *values: object) -> None:
        self._database.execute(sql, [self._shard, *values])
