"""The evidence, read straight from the log's and the quote base's stores. The desk may be running or stopped."""

import time

from dealdesk_audit_log.sql_store import SqlLogStore
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.log import Search
from dealdesk_quote_gateway.quote_base.base import RECORDER_SILENT, QuoteBase
from dealdesk_tools.cli.disputes.stored_log import StoredLog


class Stores:
    def __init__(self, logs: list[SqlLogStore], base: QuoteBase, quote_settings: QuoteSettings | None = None) -> None:
        self.logs = logs
        self.shards = len(logs)
        self.quote_settings = quote_settings or QuoteSettings()
        self._base = base
        self._has_base = base.database.exists()
        self._needed_until = 0

    def close(self) -> None:
        for log in self.logs:
            log.database.close()
        self._base.close()

    def search(self, shard: int, query: Search) -> list[bytes]:
        found = self.logs[shard].search(query)
        if query.newest_first:  # this search fixes the moment up to which quotes are needed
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
        return bool(self._base.database.row(sql, [self._needed_until, clock.now() - RECORDER_SILENT]))


def open_stores(settings: Settings) -> Stores:
    return Stores(StoredLog(settings).stores, QuoteBase(settings), settings.quotes)
