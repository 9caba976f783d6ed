"""The back office's own tables: sessions, second factors, throttles, alerts and mail. The rest is in the log."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from dealdesk_back_office.office import Office
from dealdesk_common.runtime.database import Database, Migrations, Row, open_database

T = TypeVar("T")

MIGRATIONS: Migrations = [
    [
        """CREATE TABLE sessions (
            digest TEXT PRIMARY KEY, login TEXT NOT NULL, password TEXT NOT NULL, expires INTEGER NOT NULL)""",
        """CREATE TABLE letters (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, time INTEGER NOT NULL, kind TEXT NOT NULL,
            subject TEXT NOT NULL, body TEXT NOT NULL, period TEXT NOT NULL)""",
        """CREATE TABLE mail (
            account INTEGER, letter INTEGER, address TEXT NOT NULL, delivery TEXT NOT NULL, due INTEGER NOT NULL,
            is_read INTEGER NOT NULL, PRIMARY KEY (account, letter)) WITHOUT ROWID""",
        "CREATE INDEX mail_waiting ON mail (due) WHERE delivery = 'waiting'",
        "CREATE TABLE progress (job TEXT PRIMARY KEY, reached TEXT NOT NULL)",
    ],
    [
        """CREATE TABLE market_news (
            name TEXT PRIMARY KEY, time INTEGER NOT NULL, due INTEGER NOT NULL, subject TEXT NOT NULL,
            body TEXT NOT NULL, letter TEXT NOT NULL, is_posted INTEGER NOT NULL)""",
        "CREATE INDEX market_news_waiting ON market_news (time) WHERE is_posted = 0",
    ],
    [
        "CREATE TABLE second_factors (login TEXT PRIMARY KEY, secret TEXT NOT NULL, last_step INTEGER NOT NULL)",
        "CREATE TABLE recovery_codes (login TEXT, digest TEXT, PRIMARY KEY (login, digest))",
        """CREATE TABLE reset_links (
            digest TEXT PRIMARY KEY, login TEXT NOT NULL, standing TEXT NOT NULL, expires INTEGER NOT NULL)""",
    ],
    [
        "CREATE TABLE local_tokens (node TEXT PRIMARY KEY, digest TEXT NOT NULL)",
        "CREATE TABLE throttles (kind TEXT, digest TEXT, clear_at INTEGER NOT NULL, PRIMARY KEY (kind, digest))",
        "ALTER TABLE mail ADD COLUMN why TEXT NOT NULL DEFAULT ''",
    ],
    [
        """CREATE TABLE price_alerts (
            id TEXT PRIMARY KEY, account INTEGER NOT NULL, symbol TEXT NOT NULL, watches TEXT NOT NULL,
            direction TEXT NOT NULL, price TEXT NOT NULL, made INTEGER NOT NULL)""",
    ],
]


class Store:
    """The connection has a thread of its own, so that a slow disk never holds up the loop."""

    def __init__(self, office: Office) -> None:
        self.database = open_database(office.settings, "office", MIGRATIONS)
        self._thread = ThreadPoolExecutor(1, "store")

    async def run(self, work: Callable[[Database], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, self.database)

    async def rows(self, sql: str, *values: Any) -> list[Row]:
        return await self.run(lambda database: database.rows(sql, values))

    async def execute(self, sql: str, *values: Any) -> int:
        return await self.run(lambda database: database.execute(sql, values))

    async def execute_many(self, sql: str, rows: Sequence[Sequence[Any]]) -> None:
        def work(database: Database) -> None:
            with database.transaction():
                database.execute_many(sql, rows)

        await self.run(work)

    async def progress(self, job: str) -> str | None:
        rows = await self.rows("SELECT reached FROM progress WHERE job = ?", job)
        return rows[0][0] if rows else None

    async def save_progress(self, job: str, reached: str) -> None:
        sql = "INSERT INTO progress VALUES (?, ?) ON CONFLICT (job) DO UPDATE SET reached = excluded.reached"
        await self.execute(sql, job, reached)
