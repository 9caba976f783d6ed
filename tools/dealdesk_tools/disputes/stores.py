"""The evidence, read straight from the log's and the quote base's stores. The desk may be running or stopped."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from dealdesk_audit_log.sql_store import SqlLogStore, open_store
from dealdesk_common.errors import InputError
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.log import Search
from dealdesk_quote_gateway.quote_base.base import KEEPER_SILENT, QuoteBase


class Stores:
    def __init__(self, logs: list[SqlLogStore], base: QuoteBase) -> None:
        self.logs = logs
        self.shards = len(logs)
        self._base = base
        self._has_base = base.database.exists()
        self._needed_until = 0

    def search(self, shard: int, query: Search) -> list[bytes]:
        found = self.logs[shard].search(query)
        if query.newest_first:  # the head is being fixed
            self._needed_until = clock.now()
        return found

    def find_quotes(self, query: FindQuotes) -> QuotesFound:
        if not self._has_base:
            return QuotesFound(query.id, [])
        while self._needed_until and self._is_behind():
            time.sleep(0.05)
        self._needed_until = 0
        return self._base.answer(query)

    def _is_behind(self) -> bool:
        """A running gateway writes its quotes a moment after the log has the deals made on them."""
        sql = "SELECT 1 FROM keeper WHERE running = 1 AND kept_until < ? AND kept_until > ?"
        return bool(self._base.database.row(sql, [self._needed_until, clock.now() - KEEPER_SILENT]))


@contextmanager
def open_stores(settings: Settings) -> Iterator[Stores]:
    with ExitStack() as stack:
        logs = [open_store(settings, shard) for shard in range(settings.shards)]
        for log in logs:
            stack.callback(log.database.close)
            if not log.database.exists():
                place = "the database" if settings.database else settings.data
                raise InputError(f"there is no log of shard {log.shard} in {place}")
        yield Stores(logs, stack.enter_context(closing(QuoteBase(settings))))
