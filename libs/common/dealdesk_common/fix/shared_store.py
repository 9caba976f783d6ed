"""Keeps FIX sessions in the database, so that another process on another machine can continue them.

No message waits for a commit: a thread writes what has changed a few times a second. So a session that was not closed
may be stored a little behind. It then goes on from a number well above any that it can have sent, which the peer sees
as an ordinary gap, and it asks again for the peer's last messages.

Whoever opened a session last owns it, and the database ignores the writes of earlier owners.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from prometheus_client import Gauge

from dealdesk_common.base.errors import DeskError, StoreError
from dealdesk_common.fix.frames import Framer
from dealdesk_common.fix.store import KEPT_BYTES_MAX, FileSessionStore, SessionStore
from dealdesk_common.runtime.database import Database, Migrations
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings

STORE = "fix_sessions"
WRITE_EVERY_SECONDS = 0.25
NUMBERS_SKIPPED = 100_000  # more than a session sends between two writes
STORED_BYTES_MAX = 2 * KEPT_BYTES_MAX  # of one session's messages

MIGRATIONS: Migrations = [
    [
        # `opening` counts the owners. `kept_bytes` counts all bytes ever kept, and a chunk `ends` at such a count.
        """CREATE TABLE sessions (
            name TEXT PRIMARY KEY, opening INTEGER NOT NULL, is_open INTEGER NOT NULL, next_in INTEGER NOT NULL,
            next_out INTEGER NOT NULL, last_reset INTEGER NOT NULL, has_overflowed INTEGER NOT NULL,
            kept_bytes INTEGER NOT NULL)""",
        "CREATE TABLE chunks (name TEXT, ends INTEGER, messages BLOB NOT NULL, PRIMARY KEY (name, ends))",
        "CREATE TABLE notes (name TEXT PRIMARY KEY, note BLOB NOT NULL)",
    ]
]

_ADD = "INSERT INTO sessions VALUES (?, 0, 0, ?, ?, ?, ?, 0) ON CONFLICT DO NOTHING"
_SKIP = f"UPDATE sessions SET next_out = next_out + {NUMBERS_SKIPPED} WHERE name = ? AND is_open = 1"
_TAKE = "UPDATE sessions SET opening = opening + 1, is_open = 1 WHERE name = ?"
_SAVE = """UPDATE sessions SET is_open = ?, next_in = ?, next_out = ?, last_reset = ?, has_overflowed = ?,
    kept_bytes = ? WHERE name = ? AND opening = ?"""
_IS_OWNER = "EXISTS (SELECT 1 FROM sessions WHERE name = ? AND opening = ?)"
_ADD_CHUNK = f"INSERT INTO chunks SELECT ?, ?, ? WHERE {_IS_OWNER} ON CONFLICT DO NOTHING"
_DROP_CHUNKS = f"DELETE FROM chunks WHERE name = ? AND ends <= ? AND {_IS_OWNER}"
_SAVE_NOTE = "INSERT INTO notes VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET note = excluded.note"
_SESSION_FILES = (".numbers", ".sent", ".older", ".reset")

_FAILING = Gauge("dealdesk_fix_store_failing", "1 while FIX sessions cannot be written to the database")


def are_sessions_shared(settings: Settings) -> bool:
    """Files do for a single process on a single machine, and they keep its numbers exact through a crash."""
    return bool(settings.database or settings.standby) or (settings.data / "fix" / f"{STORE}.db").exists()


class SharedSessionStore(SessionStore):
    """One owner's hold on a session. `save` and `close` only tell the writing thread."""

    def __init__(self, name: str, opening: int, on_change: Callable[["SharedSessionStore"], None]) -> None:
        super().__init__()
        self.name = name
        self.opening = opening
        self._on_change = on_change
        self._lock = threading.Lock()  # over the chunks and the row, which the writing thread reads
        self._unsaved: list[bytes] = []
        self._chunks: deque[tuple[int, bytes]] = deque()
        self._kept_bytes = self._dropped_bytes = self._written_bytes = 0
        self._has_overflowed = self._is_closed = self._must_write = False
        self._numbers = (0, 0)  # as last given to the writing thread

    def keep(self, message: bytes) -> None:
        self._unsaved.append(message)

    def kept(self) -> list[bytes]:
        self.save()
        framer = Framer(KEPT_BYTES_MAX)
        framer.add(b"".join(chunk for _, chunk in self._chunks))
        return list(iter(framer.take, None))

    def has_overflowed(self) -> bool:
        return self._has_overflowed

    def forget_messages(self) -> None:
        with self._lock:
            self._unsaved.clear()
            self._chunks.clear()
            self._dropped_bytes, self._has_overflowed, self._must_write = self._kept_bytes, False, True

    def save(self) -> None:
        next_in = min(self.next_in, self.answered_until or self.next_in)
        # Numbering prices alone is seldom worth a write, since the next owner skips far ahead anyway.
        is_near = next_in == self._numbers[0] and 0 <= self.next_out - self._numbers[1] < NUMBERS_SKIPPED // 10
        if is_near and not (self._unsaved or self._must_write):
            return
        with self._lock:
            self._numbers, self._must_write = (next_in, self.next_out), False
            if self._unsaved:
                chunk, self._unsaved = b"".join(self._unsaved), []
                self._kept_bytes += len(chunk)
                self._chunks.append((self._kept_bytes, chunk))
                while self._kept_bytes - self._chunks[0][0] >= STORED_BYTES_MAX:
                    self._dropped_bytes, self._has_overflowed = self._chunks.popleft()[0], True
        self._on_change(self)

    def close(self) -> None:
        if not self._is_closed:
            self._must_write = True
            self.save()
            self._is_closed = True  # only now, or the writing thread could store older numbers as the last
            self._on_change(self)

    def _note_reset(self, time: int) -> None:
        super()._note_reset(time)
        self._must_write = True

    def load(self, database: Database) -> None:
        sql = "SELECT next_in, next_out, last_reset, has_overflowed, kept_bytes FROM sessions WHERE name = ?"
        [(next_in, next_out, self._last_reset, has_overflowed, self._kept_bytes)] = database.rows(sql, [self.name])
        if next_out:  # it is 0 until the first Logon
            self.next_in, self.next_out, self.is_new = max(next_in, 1), next_out, False
        self._has_overflowed, self._written_bytes = bool(has_overflowed), self._kept_bytes
        chunks = database.rows("SELECT ends, messages FROM chunks WHERE name = ? ORDER BY ends", [self.name])
        self._chunks.extend((ends, bytes(messages)) for ends, messages in chunks)

    def changes(self) -> tuple[int, list[object], list[object] | None, list[object] | None]:
        """How many bytes will have been written, and the values of the row, a new chunk and a drop of old ones."""
        owner = [self.name, self.opening]
        with self._lock:
            numbers = (0, 0) if self.is_new else self._numbers
            row = [int(not self._is_closed), *numbers, self._last_reset, int(self._has_overflowed), self._kept_bytes]
            new = []
            for ends, chunk in reversed(self._chunks):
                if ends <= self._written_bytes:
                    break
                new.append(chunk)
            added = [self.name, self._kept_bytes, b"".join(reversed(new)), *owner] if new else None
            dropped = [self.name, self._dropped_bytes, *owner] if self._dropped_bytes else None
            return self._kept_bytes, [*row, *owner], added, dropped

    def note_written(self, kept_bytes: int) -> None:
        self._written_bytes = kept_bytes


class SharedSessions:
    """A process's connection to the stored sessions. Any thread may use it.

    A session's name is the path that its files would have in DATA/fix, such as `providers/lp-orders`.
    """

    def __init__(self, settings: Settings) -> None:
        self._folder = settings.data / "fix"
        # On SQLite a sync would compete with the log's, and only the loss of the whole machine loses a commit.
        self._database = Database(settings.database or self._folder, STORE, MIGRATIONS, durable=bool(settings.database))
        self._thread = ThreadPoolExecutor(1, "fix-store")
        self._changed: dict[SharedSessionStore, None] = {}
        self._notes: dict[str, bytes] = {}
        self._is_failing = False
        self._closing = threading.Event()
        threading.Thread(target=self._keep_writing, name="fix-store-timer", daemon=True).start()

    def open(self, name: str) -> "Future[SharedSessionStore]":
        """Takes the session from whoever had it. The future fails with StoreError while the database is away."""
        return self._thread.submit(self._open, name)

    def note(self, name: str) -> "Future[bytes]":
        """What was last saved under that name, or nothing."""
        return self._thread.submit(self._note, name)

    def save_note(self, name: str, note: bytes) -> None:
        self._notes[name] = note

    def adopt_files(self, folder: str) -> "Future[int]":
        """Moves in the sessions and notes that a folder of DATA/fix holds, and counts the sessions."""
        return self._thread.submit(self._adopt_folder, folder)

    def flush(self, seconds: float) -> bool:
        """Whether everything was written in that time. Call it before another process is to take over."""
        with suppress(DeskError, TimeoutError):
            self._thread.submit(self._write).result(seconds)
            return True
        return False

    def close(self, seconds: float = 1) -> None:
        self._closing.set()
        if self.flush(seconds):
            self._thread.submit(self._database.close).result()

    def _keep_writing(self) -> None:
        while not self._closing.wait(WRITE_EVERY_SECONDS):
            try:
                self._thread.submit(self._write).result()
            except DeskError as error:
                if not self._is_failing:
                    log.warning("FIX sessions are not being stored", why=str(error))
                self._is_failing = True
                time.sleep(1)
            except RuntimeError:  # the interpreter is ending
                return
            else:
                self._is_failing = False
            _FAILING.set(self._is_failing)

    def _write(self) -> None:
        stores = [self._changed.popitem()[0] for _ in range(len(self._changed))]
        notes = [self._notes.popitem() for _ in range(len(self._notes))]
        if not (stores or notes):
            return
        changes, database = [store.changes() for store in stores], self._database
        try:
            with database.transaction():
                database.execute_many(_SAVE, [row for _, row, _, _ in changes])  # first, as it locks out a new owner
                database.execute_many(_DROP_CHUNKS, [dropped for *_, dropped in changes if dropped])
                database.execute_many(_ADD_CHUNK, [added for _, _, added, _ in changes if added])
                database.execute_many(_SAVE_NOTE, notes)
        except StoreError:
            self._changed.update(dict.fromkeys(stores))
            for name, note in notes:
                self._notes.setdefault(name, note)
            raise
        for store, (kept_bytes, *_) in zip(stores, changes, strict=True):
            store.note_written(kept_bytes)

    def _open(self, name: str) -> SharedSessionStore:
        self._adopt_sqlite()
        if any(store.name == name for store in list(self._changed)):
            self._write()
        self._adopt(name)
        database = self._database
        with database.transaction():
            database.execute(_ADD, [name, 0, 0, 0, 0])
            is_left_open = bool(database.execute(_SKIP, [name]))
            database.execute(_TAKE, [name])
            [(opening,)] = database.rows("SELECT opening FROM sessions WHERE name = ?", [name])
            store = SharedSessionStore(name, opening, self._changed.setdefault)
            store.load(database)
        store.may_be_behind = is_left_open
        return store

    def _note(self, name: str) -> bytes:
        if name in self._notes:
            return self._notes[name]
        row = self._database.row("SELECT note FROM notes WHERE name = ?", [name])
        return bytes(row[0]) if row else b""

    def _adopt_folder(self, folder: str) -> int:
        self._adopt_sqlite()
        files = sorted(file for file in (self._folder / folder).glob("*") if file.is_file())
        sessions = [f"{folder}/{file.stem}" for file in files if file.suffix == ".numbers"]
        for name in sessions:
            self._adopt(name)
        for file in (file for file in files if file.suffix not in _SESSION_FILES):
            with suppress(FileNotFoundError):  # the other copy was quicker
                note = [f"{folder}/{file.name}", file.read_bytes()]
                self._database.execute("INSERT INTO notes VALUES (?, ?) ON CONFLICT DO NOTHING", note)
                file.unlink()
        return len(sessions)

    def _adopt_sqlite(self) -> None:
        """Takes over the sessions of a desk that has moved to PostgreSQL."""
        old, new = Database(self._folder, STORE, MIGRATIONS), self._database
        if not (new.is_postgres and old.exists()):
            return
        with closing(old), new.transaction():
            new.be_patient()
            for table in old.tables():
                if rows := old.rows(f"SELECT * FROM {table}"):
                    values = ", ".join("?" * len(rows[0]))
                    new.execute_many(f"INSERT INTO {table} VALUES ({values}) ON CONFLICT DO NOTHING", rows)
        for file in self._folder.glob(f"{STORE}.db*"):
            file.unlink(missing_ok=True)

    def _adopt(self, name: str) -> None:
        """What the database already knows of a session is newer than its files."""
        stem, database = self._folder / name, self._database
        if not Path(f"{stem}.numbers").exists():
            return
        with database.transaction():
            files = FileSessionStore(stem)
            row = [name, files.next_in, files.next_out, files.last_reset, int(files.has_overflowed())]
            if not files.is_new and database.execute(_ADD, row) and (kept := b"".join(files.kept())):
                database.execute("INSERT INTO chunks VALUES (?, ?, ?)", [name, len(kept), kept])
                database.execute("UPDATE sessions SET kept_bytes = ? WHERE name = ?", [len(kept), name])
            files.close()
        for suffix in _SESSION_FILES:
            Path(f"{stem}{suffix}").unlink(missing_ok=True)
