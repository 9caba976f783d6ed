"""Searches a desk's log where it is stored, so that it needs no running service."""

import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from heapq import merge

from msgspec.structs import replace

from dealdesk_analysis.log.log_query import LogQuery
from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.rules.market import zone_named
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.events import Record, TermsChanged
from dealdesk_proto.log import Search
from dealdesk_proto.wire import UnreadableError, decode_record


class StoredLog:
    def __init__(self, settings: Settings) -> None:
        self.stores = [open_store(settings, shard) for shard in range(settings.shards)]
        for store in self.stores:
            if not store.database.exists():
                where = "the database" if settings.database else settings.data
                raise InputError(f"there is no log of shard {store.shard} in {where}")

    def close(self) -> None:
        for store in self.stores:
            store.database.close()

    @cached_property
    def zone(self) -> dt.tzinfo:
        records = self._records(0, Search(0, topic="terms", newest_first=True, limit=10))
        changes = (event for _, record in records for event in record.events if isinstance(event, TermsChanged))
        return next((zone_named(change.terms.timezone) for change in changes), dt.UTC)

    def find(self, query: LogQuery, *, newest_first: bool = False) -> Iterator[tuple[int, Record]]:
        """Yields each matching record with its shard, in order of time."""
        search = replace(query.search(self.zone), newest_first=newest_first)
        streams = [self._records(shard, search) for shard in query.shards(len(self.stores))]
        merged = merge(*streams, key=lambda found: (found[1].time, found[0]), reverse=newest_first)
        return (found for found in merged if query.matches(found[1]))

    def _records(self, shard: int, search: Search) -> Iterator[tuple[int, Record]]:
        store = self.stores[shard]
        search = replace(search, before=store.head().seq + 1)
        while bodies := store.search(search):
            for body in bodies:
                try:
                    record = decode_record(body)
                except UnreadableError as error:
                    raise DeskError(f"a record of shard {shard} cannot be read; run `dealdesk audit verify`") from error
                yield shard, record
            search = replace(search, before=record.seq) if search.newest_first else replace(search, after=record.seq)
