"""The log's own SQL store, in memory, on a disk that fails when told to."""

import sqlite3
from collections.abc import Callable
from pathlib import Path

from dealdesk_audit_log.snapshots import take_snapshot
from dealdesk_audit_log.sql_store import MIGRATIONS, SqlLogStore
from dealdesk_audit_log.store import Head
from dealdesk_common.base.errors import StoreError
from dealdesk_common.runtime.database import Database
from dealdesk_proto.log import Entry
from dealdesk_tools.simulator.world import World


class _InMemory(Database):
    def _open_sqlite(self, folder: Path) -> sqlite3.Connection:
        return sqlite3.connect(":memory:", isolation_level=None)


class Disk(SqlLogStore):
    def __init__(self, world: World, shard: int) -> None:
        super().__init__(_InMemory(Path(), f"log_{shard}", MIGRATIONS), shard)
        self.sound = SqlLogStore(self.database, shard)  # the same store with no faults
        self.is_full = self.is_away = False
        self.flakiness = 0.0  # the chance that a write fails, before or after it took effect
        self.at_next_lease: list[Callable[[], object]] = []
        self._world = world

    def head(self) -> Head:
        if self.is_away:
            raise StoreError("the database is away")
        return super().head()

    def take_lease(self, writer: str, epoch: int) -> Head:
        self._maybe_fail("before")
        head = super().take_lease(writer, epoch)
        while self.at_next_lease:
            self._world.after(0, self.at_next_lease.pop())
        self._maybe_fail("after")
        return head

    def append(self, after: Head, entries: list[Entry], hashes: list[bytes]) -> bool:
        self._maybe_fail("before")
        is_written = super().append(after, entries, hashes)
        self._maybe_fail("after")
        return is_written

    def snapshot(self, *, damaged: bool) -> None:
        seq = take_snapshot(self.sound)
        if damaged:
            self.database.execute("UPDATE snapshots SET body = ? WHERE seq = ? AND part = 1", [b"rot", seq])

    def _maybe_fail(self, when: str) -> None:
        if self.is_full or self.is_away or self._world.random.random() < self.flakiness:
            self._world.counts["failed writes"] += 1
            raise StoreError(f"the disk failed {when} the commit")
