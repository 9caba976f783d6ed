"""A desk's state for a report: from the stored log, at live prices if it is running and else at its last marks."""

from contextlib import suppress
from typing import NamedTuple

from dealdesk_audit_log.snapshots import load_book
from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state.book import Book
from dealdesk_proto.values import Quote

QUOTES_WAIT_SECONDS = 1.5


class Stored(NamedTuple):
    books: list[Book]
    has_live_prices: bool


def read_books(settings: Settings, *, priced: bool = True) -> Stored:
    books = []
    for shard in range(settings.shards):
        store = open_store(settings, shard)
        if not store.database.exists():
            raise InputError(f"{settings.data} has no log of shard {shard}: this desk has not run yet")
        books.append(load_book(store))
        store.database.close()
    quotes = _live_quotes(settings) if priced else []
    for book in books:
        book.market.restore(quotes)
    return Stored(books, bool(quotes))


def _live_quotes(settings: Settings) -> list[Quote]:
    with suppress(DeskError), DirectConnection(settings, QUOTES_WAIT_SECONDS) as connection:
        return connection.last_quotes()
    return []
