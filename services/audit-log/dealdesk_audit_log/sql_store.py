"""Stores a shard's log in SQLite or PostgreSQL.

An append succeeds only if the head row's epoch and the last record are as the writer expects. That is how the database
refuses a writer whose lease has passed to another.

In SQLite every append moves the head row. PostgreSQL keeps each old version of a row for as long as any long read is
open, so there an append only locks the row, and `mark_head` moves it now and then.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any

from dealdesk_audit_log.store import GENESIS, Head
from dealdesk_common.base.times import NEVER
from dealdesk_common.runtime.database import Database, Migrations, open_database
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.log import Entry, Search, SnapshotPart

SEARCH_RECORDS_MAX = 5_000
SNAPSHOTS_KEPT = 2
_LOOKUP_KEYS_MAX = 500

MIGRATIONS: Migrations = [
    [
        "CREATE TABLE head (writer TEXT NOT NULL, epoch INTEGER NOT NULL, seq INTEGER NOT NULL, hash BLOB)",
        "INSERT INTO head VALUES ('', 0, 0, NULL)",
        """CREATE TABLE records (
            seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, account INTEGER NOT NULL, request_key BLOB, topic TEXT,
            body BLOB NOT NULL, hash BLOB NOT NULL)""",
        "CREATE INDEX records_by_request ON records (request_key) WHERE request_key IS NOT NULL",
        "CREATE INDEX records_by_account ON records (account, seq)",
        "CREATE INDEX records_by_topic ON records (topic, seq) WHERE topic IS NOT NULL",
        "CREATE TABLE mentions (ticket INTEGER, seq INTEGER, PRIMARY KEY (ticket, seq)) WITHOUT ROWID",
        """CREATE TABLE snapshots (
            seq INTEGER, part INTEGER, parts INTEGER NOT NULL, body BLOB NOT NULL, digest BLOB NOT NULL,
            PRIMARY KEY (seq, part))""",
    ],
    [
        # PostgreSQL refuses to update a table with no primary key once it is published for logical replication.
        "ALTER TABLE head RENAME TO old_head",
        "CREATE TABLE head (writer TEXT NOT NULL, epoch INTEGER PRIMARY KEY, seq INTEGER NOT NULL, hash BLOB)",
        "INSERT INTO head SELECT * FROM old_head",
        "DROP TABLE old_head",
    ],
]

_LAST_RECORD = "SELECT seq, hash FROM records ORDER BY seq DESC LIMIT 1"
_HEAD_IN_POSTGRES = f"""
    SELECT writer, epoch, coalesce(last.seq, head.seq), coalesce(last.hash, head.hash)
    FROM head LEFT JOIN ({_LAST_RECORD}) AS last ON last.seq > head.seq"""
_FENCE = "UPDATE head SET seq = ?, hash = ? WHERE epoch = ? AND seq = ?"
# One statement and one round trip: an audit log that freezes can never hold the head's lock against its standby.
# Of two audit logs that append the same records at once, the one that inserts the first record goes on.
_APPEND_IN_POSTGRES = """
    WITH fence AS (
        SELECT 1 FROM head WHERE epoch = ? AND greatest(seq, (SELECT max(seq) FROM records)) = ? FOR UPDATE),
    batch (seq) AS (
        SELECT * FROM unnest(?::int8[], ?::int8[], ?::int8[], ?::bytea[], ?::text[], ?b::bytea[], ?b::bytea[])),
    opened AS (
        INSERT INTO records SELECT batch.* FROM fence, batch WHERE batch.seq = ? ON CONFLICT DO NOTHING RETURNING seq),
    rest AS (INSERT INTO records SELECT batch.* FROM opened, batch WHERE batch.seq <> opened.seq),
    mentioned AS (INSERT INTO mentions SELECT pairs.* FROM opened, unnest(?::int8[], ?::int8[]) AS pairs)
    SELECT 1 FROM opened"""


def open_store(settings: Settings, shard: int) -> "SqlLogStore":
    return SqlLogStore(open_database(settings, f"log_{shard}", MIGRATIONS), shard)


def stored_key(entry: Entry) -> bytes | None:
    """Bytes, because a client's id may hold a NUL, which PostgreSQL's text refuses."""
    return None if entry.request_id is None else entry.request_id.encode()


class SqlLogStore:
    def __init__(self, database: Database, shard: int) -> None:
        self.database = database
        self.shard = shard

    def head(self) -> Head:
        sql = _HEAD_IN_POSTGRES if self.database.is_postgres else "SELECT writer, epoch, seq, hash FROM head"
        writer, epoch, seq, last_hash = self.database.rows(sql)[0]
        return Head(writer, epoch, seq, last_hash or GENESIS)

    def mark_head(self) -> None:
        """Moves the head row up to the last record, so that a log which later loses its end is noticed."""
        self.database.execute(
            f"UPDATE head SET (seq, hash) = ({_LAST_RECORD}) WHERE seq < (SELECT max(seq) FROM records)"
        )

    def take_lease(self, writer: str, epoch: int) -> Head:
        self.database.execute("UPDATE head SET writer = ?, epoch = epoch + 1 WHERE epoch = ?", [writer, epoch])
        return self.head()

    def append(self, after: Head, entries: list[Entry], hashes: list[bytes]) -> bool:
        database, fence = self.database, [after.epoch, after.seq]
        rows = [
            (e.seq, e.time, e.account, stored_key(e), e.topic, e.body, link)
            for e, link in zip(entries, hashes, strict=True)
        ]
        mentions = [(ticket, entry.seq) for entry in entries for ticket in entry.tickets]
        if database.is_postgres:
            columns = [*map(list, zip(*rows, strict=True))]
            pairs = [[ticket for ticket, _ in mentions], [seq for _, seq in mentions]]
            return database.execute(_APPEND_IN_POSTGRES, [*fence, *columns, entries[0].seq, *pairs]) > 0
        with database.transaction():
            if not database.execute(_FENCE, [entries[-1].seq, hashes[-1], *fence]):
                return False
            database.execute_many("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            if mentions:
                database.execute_many("INSERT INTO mentions VALUES (?, ?)", mentions)
        return True

    def read(self, after: int, limit: int) -> list[bytes]:
        sql = "SELECT body FROM records WHERE seq > ? ORDER BY seq LIMIT ?"
        return [body for (body,) in self.database.rows(sql, [after, limit])]

    def bodies(self, after: int = 0, until: int | None = None) -> Iterator[bytes]:
        """Every record after `after`, up to `until` or the head as it is now."""
        until = self.head().seq if until is None else until
        while after < until and (page := self.read(after, min(2_000, until - after))):
            yield from page
            after += len(page)

    def lookup(self, keys: list[str]) -> dict[str, bytes]:
        found = {}
        for start in range(0, len(keys), _LOOKUP_KEYS_MAX):
            some = [key.encode() for key in keys[start : start + _LOOKUP_KEYS_MAX]]
            sql = f"SELECT seq, request_key, body FROM records WHERE request_key IN ({','.join('?' * len(some))})"
            found.update({key.decode(): body for _, key, body in sorted(self.database.rows(sql, some))})
        return found

    def next_key(self, key: str) -> str | None:
        sql = "SELECT request_key FROM records WHERE request_key > ? ORDER BY request_key LIMIT 1"
        rows = self.database.rows(sql, [key.encode()])
        return rows[0][0].decode() if rows else None

    def search(self, query: Search) -> list[bytes]:
        tables, seq = "records", "records.seq"
        if query.ticket is not None:
            tables, seq = "mentions JOIN records ON records.seq = mentions.seq", "mentions.seq"
        # One bound on each side: given two, SQLite seeks to either and reads every record from there to the other.
        after = query.after if query.since is None else max(query.after, self.first_seq_at(query.since) - 1)
        ends = (query.before, None if query.until is None else self.first_seq_at(query.until))
        bounds: dict[str, Any] = {
            f"{seq} > ?": after,
            f"{seq} < ?": min((end for end in ends if end is not None), default=None),
            "account = ?": query.account,
            "ticket = ?": query.ticket,
            "topic = ?": query.topic and query.topic.replace("\0", ""),
        }
        given = {condition: value for condition, value in bounds.items() if value is not None}
        if any(isinstance(value, int) and abs(value) >= 2**63 for value in given.values()):
            return []
        order = "DESC" if query.newest_first else "ASC"
        sql = f"SELECT body FROM {tables} WHERE {' AND '.join(given)} ORDER BY {seq} {order} LIMIT ?"
        limit = max(0, min(query.limit, SEARCH_RECORDS_MAX))
        return [body for (body,) in self.database.rows(sql, [*given.values(), limit])]

    def first_seq_at(self, time: int) -> int:
        """Finds the first record at or after a time by binary search, which saves commits from keeping a time index.

        Where the log was set back, the records that were ahead count as made at that moment.
        """
        sql = "SELECT max(seq) FROM records WHERE topic = 'clock' AND time < ?"
        low, high = self.database.rows(sql, [max(0, min(time, NEVER))])[0][0] or 1, self.head().seq + 1
        while low < high:
            middle = (low + high) // 2
            row = self.database.row("SELECT time FROM records WHERE seq = ?", [middle])
            low, high = (middle + 1, high) if row and row[0] < time else (low, middle)
        return low

    def snapshot_seqs(self) -> list[int]:
        """The record numbers of the stored snapshots, newest first, damaged ones included."""
        return [seq for (seq,) in self.database.rows("SELECT DISTINCT seq FROM snapshots ORDER BY seq DESC")]

    def snapshot_parts(self, seq: int) -> list[bytes]:
        """The snapshot's parts, or an empty list if any is missing or damaged."""
        rows = self.database.rows("SELECT parts, body, digest FROM snapshots WHERE seq = ? ORDER BY part", [seq])
        is_sound = all(parts == len(rows) and _is_sound(body, digest) for parts, body, digest in rows)
        return [body for _, body, _ in rows] if is_sound else []

    def newest_snapshot(self) -> tuple[int, list[bytes]]:
        """The newest that is whole and undamaged; (0, []) if there is none."""
        for seq in self.snapshot_seqs():
            if parts := self.snapshot_parts(seq):
                return seq, parts
        return 0, []

    def snapshot_part(self, seq: int, part: int) -> SnapshotPart:
        if not seq:
            seq, parts = self.newest_snapshot()
            return SnapshotPart(self.shard, seq, 0, len(parts), parts[0] if parts else b"")
        row = self.database.row("SELECT parts, body, digest FROM snapshots WHERE seq = ? AND part = ?", [seq, part])
        if row is None or not _is_sound(row[1], row[2]):
            return SnapshotPart(self.shard, seq, part, 0, b"")
        return SnapshotPart(self.shard, seq, part, row[0], row[1])

    def save_snapshot(self, seq: int, parts: list[bytes]) -> None:
        """A commit for each part, so that appends never wait long. Readers skip a snapshot until it is whole."""
        self.database.execute("DELETE FROM snapshots WHERE seq = ?", [seq])
        for number, body in enumerate(parts):
            row = [seq, number, len(parts), body, sha256(body).digest()]
            self.database.execute("INSERT INTO snapshots VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", row)
        for old in self.snapshot_seqs()[SNAPSHOTS_KEPT:]:
            self.database.execute("DELETE FROM snapshots WHERE seq = ?", [old])


def _is_sound(body: object, digest: object) -> bool:
    return isinstance(body, bytes) and sha256(body).digest() == digest
