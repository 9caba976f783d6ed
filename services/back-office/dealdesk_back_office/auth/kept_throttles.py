"""Throttles that pass to the standby, so that a failover gives a guesser no fresh attempts."""

import asyncio
from functools import partial

from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Database

SAVE_EVERY_SECONDS = 0.25

_SAVE = "INSERT INTO throttles VALUES (?, ?, ?) ON CONFLICT (kind, digest) DO UPDATE SET clear_at = excluded.clear_at"


class _KeptThrottle(Throttle):
    """Its keys are hashes, since they hold whatever was typed as a login."""

    def __init__(self, burst: int, interval: int) -> None:
        super().__init__(burst, interval)
        self.changed: set[str] = set()

    def seconds_to_wait(self, key: object, now: int) -> int:
        return super().seconds_to_wait(digest(ascii(key)), now)

    def count(self, key: object, now: int) -> None:
        super().count(self._changing(key), now)

    def refund(self, key: object) -> None:
        super().refund(self._changing(key))

    def forget(self, key: object) -> None:
        super().forget(self._changing(key))

    def clear_at(self, hashed: str) -> int:
        return self._clear_at.get(hashed, 0)

    def restore(self, hashed: str, clear_at: int) -> None:
        self._clear_at[hashed] = clear_at

    def _changing(self, key: object) -> str:
        self.changed.add(hashed := digest(ascii(key)))
        return hashed


class KeptThrottles:
    def __init__(self, office: Office) -> None:
        self._is_kept = office.settings.standby
        self._store = office.part(Store)
        self._throttles: dict[str, _KeptThrottle] = {}
        if self._is_kept:
            office.background(self._keep_saving)

    def make(self, kind: str, burst: int, interval: int) -> Throttle:
        if not self._is_kept:
            return Throttle(burst, interval)
        return self._throttles.setdefault(kind, _KeptThrottle(burst, interval))

    async def load(self) -> None:
        for kind, hashed, clear_at in await self._store.rows("SELECT * FROM throttles ORDER BY clear_at"):
            if kind in self._throttles:
                self._throttles[kind].restore(hashed, clear_at)

    async def save(self) -> None:
        every = self._throttles.items()
        if rows := [(kind, key, throttle.clear_at(key)) for kind, throttle in every for key in throttle.changed]:
            await self._store.run(partial(_save, rows))
        for kind, key, clear_at in rows:
            if self._throttles[kind].clear_at(key) == clear_at:
                self._throttles[kind].changed.discard(key)

    async def _keep_saving(self) -> None:
        while True:
            await self.save()
            await asyncio.sleep(SAVE_EVERY_SECONDS)


def _save(rows: list[tuple[str, str, int]], database: Database) -> None:
    with database.transaction():
        database.execute_many(_SAVE, rows)
        database.execute("DELETE FROM throttles WHERE clear_at < ?", [clock.now()])
