"""One interface to SQLite and PostgreSQL.

Each store has a name, which is a file in the data folder or a PostgreSQL schema. SQL is written once, with `?` for
values and BLOB for bytes. A store's format version is the number of its migrations, each of which is a list of
statements. Only one thread may use a connection, and every failure is raised as StoreError.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from dealdesk_common.base.errors import DeskError, StoreError
from dealdesk_common.runtime.write_lock import WriteLock
from dealdesk_common.settings.desk import Settings

Migrations = Sequence[Sequence[str]]
Row = tuple[Any, ...]

LOCK_WAIT_SECONDS = 5
PAGE_ROWS = 500
WAL_BYTES_KEPT = 64 * 2**20  # it grows for as long as a backup reads, and would otherwise never shrink
# A frozen process must not keep its row locks from the standby that replaces it.
IDLE_TRANSACTION_MS = 2_000

# A dead server is given up in seconds, and of several hosts in the URL the primary is taken.
_URL_DEFAULTS: dict[str, Any] = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 10_000,
    "target_session_attrs": "read-write",
}
_HAS_FORMAT_IN_POSTGRES = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'format'"


class NewerFormatError(DeskError):
    pass


class Database:
    """Connects and migrates at first use, and again after a failure."""

    def __init__(self, place: Path | str, name: str, migrations: Migrations, *, durable: bool = True) -> None:
        """`place` is a folder or a PostgreSQL URL. A store that is not durable may lose its last commits."""
        self.name = name
        self.is_postgres = isinstance(place, str)
        self._place = place
        self._migrations = migrations
        self._durable = durable
        self._connection: Any = None
        self._write_lock: WriteLock | None = None
        self._errors: tuple[type[Exception], ...] = (sqlite3.Error, OSError, OverflowError)
        self._in_transaction = False

    def exists(self) -> bool:
        """Whether the store has been created. Unlike the other methods, this does not create it."""
        if self._connection is not None:
            return True
        if isinstance(self._place, Path):
            file = self._place / f"{self.name}.db"
            return file.is_file() and file.stat().st_size > 0
        try:
            with self._open_postgres(self._place) as connection:
                return connection.execute(_HAS_FORMAT_IN_POSTGRES).fetchone() is not None
        except self._errors as error:
            raise self._failure(error) from error

    def rows(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        """Runs a query and returns its rows. Outside a transaction, it must only read."""
        try:
            cursor = self._connected().execute(self._dialect(sql), values)
            return cursor.fetchall() if cursor.description else []
        except self._errors as error:
            raise self._failure(error) from error

    def row(self, sql: str, values: Sequence[Any] = ()) -> Row | None:
        return next(iter(self.rows(sql, values)), None)

    def execute(self, sql: str, values: Sequence[Any] = ()) -> int:
        """Gives the number of rows changed."""
        try:
            connection = self._connected()
            with self._turn_to_write():
                return int(connection.execute(self._dialect(sql), values).rowcount)
        except self._errors as error:
            raise self._failure(error) from error

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        try:
            connection = self._connected()
            if self.is_postgres:
                _execute_as_one_message(connection, self._dialect(sql), rows)
                return
            with self._turn_to_write():
                connection.executemany(sql, rows)
        except self._errors as error:
            raise self._failure(error) from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with ExitStack() as turn:
            try:
                self._connected()
                turn.enter_context(self._turn_to_write())
            except self._errors as error:
                raise self._failure(error) from error
            self._in_transaction = True
            try:
                self.execute("BEGIN" if self.is_postgres else "BEGIN IMMEDIATE")
                yield
                self.execute("COMMIT")
            except BaseException:
                self.close()  # which rolls back
                raise
            finally:
                self._in_transaction = False

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Every read inside sees the store as it was on entry, however long it takes. It holds up no writer."""
        self.rows("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" if self.is_postgres else "BEGIN")
        self._in_transaction = True
        try:
            self.be_patient()
            self.rows("SELECT version FROM format")  # the first read fixes the moment
            yield
        finally:
            self._in_transaction = False
            self.close()

    def be_patient(self) -> None:
        """Lifts PostgreSQL's idle time-out for the current transaction."""
        if self.is_postgres:
            self.execute("SET LOCAL idle_in_transaction_session_timeout = 0")

    def tables(self) -> list[str]:
        """The names of the tables that the migrations created."""
        sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        if self.is_postgres:
            sql = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        return sorted(name for (name,) in self.rows(sql) if name != "format")

    def pages(self, table: str) -> Iterator[list[Row]]:
        """Yields every row of a table, a page at a time. It must be called inside a transaction."""
        try:
            cursor = self._connected().cursor("pages") if self.is_postgres else self._connected().cursor()
            with closing(cursor):
                cursor.execute(f"SELECT * FROM {table}")
                while page := cursor.fetchmany(PAGE_ROWS):
                    yield page
        except self._errors as error:
            raise self._failure(error) from error

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(*self._errors):
                connection.close()
        if self._write_lock:
            self._write_lock.close()
            self._write_lock = None

    def _turn_to_write(self) -> AbstractContextManager[None]:
        return self._write_lock if self._write_lock and not self._in_transaction else nullcontext()

    def _dialect(self, sql: str) -> str:
        return _for_postgres(sql) if self.is_postgres else sql

    def _failure(self, error: Exception) -> StoreError:
        self.close()
        return StoreError(f"the {self.name} store: {' '.join(str(error).split())}")

    def _connected(self) -> Any:
        if self._connection is None:
            if self._in_transaction:
                raise StoreError(f"the {self.name} store: the transaction has failed")
            place = self._place
            self._connection = self._open_postgres(place) if isinstance(place, str) else self._open_sqlite(place)
            self._migrate()
        return self._connection

    def _open_sqlite(self, folder: Path) -> sqlite3.Connection:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = folder / f"{self.name}.db"
        connection = sqlite3.connect(file, timeout=LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)
        self._write_lock = WriteLock(file, LOCK_WAIT_SECONDS)
        if not file.stat().st_size or connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
            with self._write_lock:
                connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA journal_size_limit = {WAL_BYTES_KEPT}")
        connection.execute(f"PRAGMA synchronous = {'FULL' if self._durable else 'NORMAL'}")
        connection.execute(f"PRAGMA fullfsync = {int(self._durable)}")  # macOS syncs no further than the drive's cache
        return connection

    def _open_postgres(self, url: str) -> Any:
        import psycopg  # a fifth of a second that SQLite desks need not spend

        self._errors = (psycopg.Error, OSError)
        try:
            given = psycopg.conninfo.conninfo_to_dict(url)
        except psycopg.Error:  # its message would quote the password
            raise DeskError("database: not a valid URL such as postgresql://user:password@host/name") from None
        options: dict[str, Any] = {**_URL_DEFAULTS, **given, "client_encoding": "UTF8"}
        connection = psycopg.connect(autocommit=True, **options)
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise DeskError(f"database: its encoding is {encoding}; create it with ENCODING 'UTF8'")
        # the check of the writer's lease relies on this level
        connection.execute("SET default_transaction_isolation = 'read committed'")
        connection.execute(f"SET search_path = {self.name}")
        connection.execute(f"SET lock_timeout = {LOCK_WAIT_SECONDS * 1000}")
        connection.execute(f"SET idle_in_transaction_session_timeout = {IDLE_TRANSACTION_MS}")
        # Anything weaker than `on` answers before a synchronous replica has the commit on its disk.
        is_stricter = connection.execute("SHOW synchronous_commit").fetchone() == ("remote_apply",)
        level = "off" if not self._durable else "remote_apply" if is_stricter else "on"
        connection.execute(f"SET synchronous_commit = {level}")
        return connection

    def _version(self) -> int:
        listed = _HAS_FORMAT_IN_POSTGRES if self.is_postgres else "SELECT 1 FROM sqlite_master WHERE name = 'format'"
        version = int(self.rows("SELECT version FROM format")[0][0]) if self.row(listed) else 0
        if version > len(self._migrations):
            self.close()
            raise NewerFormatError(
                f"the {self.name} store has format {version}, from a newer release; this one reads "
                f"up to {len(self._migrations)}"
            )
        return version

    def _migrate(self) -> None:
        if self._version() == len(self._migrations):
            return
        with self.transaction():
            if self.is_postgres:
                self.rows("SELECT pg_advisory_xact_lock(hashtext(?))", [self.name])
                self.execute(f"CREATE SCHEMA IF NOT EXISTS {self.name}")
            version = self._version()  # again, now that we hold the lock
            if not version:
                self.execute("CREATE TABLE format (version BIGINT NOT NULL)")
                self.execute("INSERT INTO format VALUES (0)")
            if self.is_postgres:  # Without this, a table that is published for logical replication takes no update.
                self.execute("ALTER TABLE format REPLICA IDENTITY FULL")
            for migration in self._migrations[version:]:
                for statement in migration:
                    self.execute(statement)
            self.execute("UPDATE format SET version = ?", [len(self._migrations)])


def _execute_as_one_message(connection: Any, sql: str, rows: Iterable[Sequence[Any]]) -> None:
    """The server never counts psycopg's own pipeline as idle, so a process that froze in it would keep its locks."""
    from psycopg import ClientCursor

    cursor = ClientCursor(connection)
    if statements := [cursor.mogrify(sql, row) for row in rows]:
        cursor.execute(";".join(statements))


@lru_cache(maxsize=1024)
def _for_postgres(sql: str) -> str:
    sql = sql.replace("%", "%%").replace("?b", "%b")  # `?b` sends a value in binary, which suits a long array of bytes
    for ours, theirs in (("?", "%s"), ("BLOB", "BYTEA"), (" WITHOUT ROWID", ""), ("INTEGER", "BIGINT")):
        sql = sql.replace(ours, theirs)
    return sql


def place_of(settings: Settings) -> Path | str:
    return settings.database or settings.data


def open_database(settings: Settings, name: str, migrations: Migrations, *, durable: bool = True) -> Database:
    return Database(place_of(settings), name, migrations, durable=durable)
