"""The quote base's tables, and its chunks: one for each instrument and minute, in several parts while it is written."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import attrgetter, itemgetter

from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import MINUTE, iso
from dealdesk_common.runtime.database import Database
from dealdesk_proto.history import BaseQuote
from dealdesk_quote_gateway.quote_base.chunks import pack, unpack

STORE = "quotes"
MIGRATIONS = [
    [
        """CREATE TABLE chunks (symbol TEXT NOT NULL, raw INTEGER NOT NULL, minute INTEGER NOT NULL,
            part INTEGER NOT NULL, stored INTEGER NOT NULL, body BLOB NOT NULL,
            PRIMARY KEY (symbol, raw, minute, part))""",
        "CREATE INDEX chunks_by_age ON chunks (raw, stored)",
        """CREATE TABLE bars (symbol TEXT NOT NULL, minutes INTEGER NOT NULL, start INTEGER NOT NULL,
            open TEXT NOT NULL, high TEXT NOT NULL, low TEXT NOT NULL, close TEXT NOT NULL, ticks INTEGER NOT NULL,
            stored INTEGER NOT NULL, PRIMARY KEY (symbol, minutes, start)) WITHOUT ROWID""",
        "CREATE INDEX bars_by_age ON bars (stored)",
        """CREATE TABLE mends (number INTEGER NOT NULL, id TEXT NOT NULL UNIQUE, kind TEXT NOT NULL,
            symbol TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER NOT NULL, quotes INTEGER NOT NULL,
            who TEXT NOT NULL, why TEXT NOT NULL, time INTEGER NOT NULL, source TEXT NOT NULL,
            noted INTEGER NOT NULL, PRIMARY KEY (number))""",
        """CREATE TABLE holes (since INTEGER NOT NULL, until INTEGER NOT NULL, cause TEXT NOT NULL,
            PRIMARY KEY (since, cause))""",
        # One row. While `running`, what was published after `kept_until` may not be here.
        """CREATE TABLE keeper (id INTEGER NOT NULL, running INTEGER NOT NULL, kept_until INTEGER NOT NULL,
            batch INTEGER NOT NULL, PRIMARY KEY (id))""",
        "INSERT INTO keeper VALUES (1, 0, 0, 0)",
    ]
]

_PAGE_MINUTES_MAX = 64
_SERIES = "symbol = ? AND raw = ?"


def is_good(quote: BaseQuote) -> bool:
    return quote.live and not quote.struck


def minute_of(time: int) -> int:
    return time - time % MINUTE


def by_minute(quotes: Iterable[BaseQuote]) -> dict[tuple[str, int], list[BaseQuote]]:
    groups = defaultdict(list)
    for quote in quotes:
        groups[quote.symbol, quote.time - quote.time % MINUTE].append(quote)
    return groups


@contextmanager
def writing(database: Database) -> Iterator[None]:
    """A transaction that excludes other writers: the gateway, or a command that runs beside it."""
    with database.transaction():
        database.execute("UPDATE keeper SET id = id")
        yield


class Chunks:
    """The published quotes, or the raw ones. Changes are made inside `writing`."""

    def __init__(self, database: Database, *, raw: bool) -> None:
        self._database = database
        self._raw = int(raw)

    def symbols(self) -> list[str]:
        found = [""]
        following = "SELECT MIN(symbol) FROM chunks WHERE symbol > ?"
        while symbol := self._database.rows(following, [found[-1]])[0][0]:
            found.append(symbol)
        return found[1:]

    def append(self, symbol: str, minute: int, quotes: Sequence[BaseQuote], now: int) -> None:
        key = [symbol, self._raw, minute]
        self._database.execute(
            f"INSERT INTO chunks SELECT ?, ?, ?, COALESCE(MAX(part), 0) + 1, ?, ? FROM chunks "
            f"WHERE {_SERIES} AND minute = ?",
            [*key, now, pack(quotes), *key],
        )

    def replace(self, symbol: str, minute: int, quotes: Sequence[BaseQuote], now: int) -> None:
        self._database.execute(f"DELETE FROM chunks WHERE {_SERIES} AND minute = ?", [symbol, self._raw, minute])
        if quotes:
            self.append(symbol, minute, quotes, now)

    def minute(self, symbol: str, minute: int) -> list[BaseQuote]:
        return next(self._read(symbol, minute, minute), [])

    def between(self, symbol: str, since: int, until: int, *, backwards: bool = False) -> Iterator[BaseQuote]:
        """Yields the quotes of a span, both ends included. It reads no further than the caller does."""
        low, high, page = minute_of(since), until, 1
        select = f"SELECT DISTINCT minute FROM chunks WHERE {_SERIES} AND minute BETWEEN ? AND ? ORDER BY minute"
        order = "DESC" if backwards else "ASC"
        while rows := self._database.rows(f"{select} {order} LIMIT ?", [symbol, self._raw, low, high, page]):
            first, last = sorted((rows[0][0], rows[-1][0]))
            for quotes in self._read(symbol, first, last, order):
                yield from (q for q in (reversed(quotes) if backwards else quotes) if since <= q.time <= until)
            low, high = (low, first - 1) if backwards else (last + 1, high)
            page = min(page * 2, _PAGE_MINUTES_MAX)

    def expire(self, before: int, limit: int) -> int:
        return self._database.execute(
            "DELETE FROM chunks WHERE (symbol, raw, minute, part) IN "
            "(SELECT symbol, raw, minute, part FROM chunks WHERE raw = ? AND stored < ? LIMIT ?)",
            [self._raw, before, limit],
        )

    def _read(self, symbol: str, first: int, last: int, order: str = "ASC") -> Iterator[list[BaseQuote]]:
        rows = self._database.rows(
            f"SELECT minute, body FROM chunks WHERE {_SERIES} AND minute BETWEEN ? AND ? ORDER BY minute {order}, part",
            [symbol, self._raw, first, last],
        )
        for minute, parts in groupby(rows, itemgetter(0)):
            try:
                quotes = [quote for _, body in parts for quote in unpack(symbol, body)]
            except zlib.error as error:
                raise StoreError(f"the {STORE} store: {symbol} is damaged at {iso(minute)}") from error
            yield sorted(quotes, key=attrgetter("time"))
