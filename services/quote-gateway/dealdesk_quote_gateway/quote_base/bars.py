"""Bid bars. Those of a minute and an hour are stored; the others are joined from them when asked for."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby, islice

from dealdesk_common.base.times import DAY, HOUR, MINUTE
from dealdesk_common.runtime.database import Database
from dealdesk_proto.history import Bar, BaseQuote
from dealdesk_quote_gateway.quote_base.store import is_good

_PAGE_ROWS = 2_000
_FIRST_SUNDAY = 3 * DAY


def start_of(time: int, minutes: int) -> int:
    origin = 0 if minutes * MINUTE % (7 * DAY) else _FIRST_SUNDAY
    return time - (time - origin) % (minutes * MINUTE)


def bar_of(start: int, quotes: Iterable[BaseQuote]) -> Bar | None:
    bids = [quote.bid for quote in quotes if is_good(quote)]
    return Bar(start, bids[0], max(bids), min(bids), bids[-1], len(bids)) if bids else None


def joined(start: int, bars: Sequence[Bar]) -> Bar:
    """Joins bars, given oldest first, into one."""
    high, low = max(bar.high for bar in bars), min(bar.low for bar in bars)
    return Bar(start, bars[0].open, high, low, bars[-1].close, sum(bar.ticks for bar in bars))


class Bars:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, symbol: str, since: int, until: int, minutes: int, limit: int) -> list[Bar]:
        end = start_of(until, minutes) + minutes * MINUTE - 1
        stored = self._newest_first(symbol, 1 if minutes % 60 else 60, start_of(since, minutes), end)
        groups = islice(groupby(stored, lambda bar: start_of(bar.time, minutes)), limit)
        return [joined(start, list(group)[::-1]) for start, group in groups][::-1]

    def extend(self, symbol: str, minute: int, quotes: Sequence[BaseQuote], now: int) -> None:
        """Adds quotes that are later than all those already in the bars."""
        if added := bar_of(minute, quotes):
            for minutes in (1, 60):
                start = start_of(minute, minutes)
                so_far = self._newest_first(symbol, minutes, start, start)
                self._put(symbol, minutes, start, joined(start, [*so_far, added]), now)

    def rebuild(self, symbol: str, minutes: dict[int, list[BaseQuote]], now: int) -> None:
        """Rebuilds the bars of these minutes, given all the quotes of each."""
        for minute, quotes in minutes.items():
            self._put(symbol, 1, minute, bar_of(minute, quotes), now)
        for hour in {start_of(minute, 60) for minute in minutes}:
            bars = list(self._newest_first(symbol, 1, hour, hour + HOUR - 1))[::-1]
            self._put(symbol, 60, hour, joined(hour, bars) if bars else None, now)

    def expire(self, before: int, limit: int) -> int:
        return self._database.execute(
            "DELETE FROM bars WHERE (symbol, minutes, start) IN "
            "(SELECT symbol, minutes, start FROM bars WHERE stored < ? LIMIT ?)",
            [before, limit],
        )

    def _put(self, symbol: str, minutes: int, start: int, bar: Bar | None, now: int) -> None:
        key = [symbol, minutes, start]
        self._database.execute("DELETE FROM bars WHERE symbol = ? AND minutes = ? AND start = ?", key)
        if bar:
            prices = map(str, (bar.open, bar.high, bar.low, bar.close))
            self._database.execute(
                "INSERT INTO bars VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", [*key, *prices, bar.ticks, now]
            )

    def _newest_first(self, symbol: str, minutes: int, since: int, until: int) -> Iterator[Bar]:
        while True:
            rows = self._database.rows(
                "SELECT start, open, high, low, close, ticks FROM bars "
                "WHERE symbol = ? AND minutes = ? AND start BETWEEN ? AND ? ORDER BY start DESC LIMIT ?",
                [symbol, minutes, since, until, _PAGE_ROWS],
            )
            for start, opened, high, low, close, ticks in rows:
                yield Bar(start, Decimal(opened), Decimal(high), Decimal(low), Decimal(close), ticks)
            if len(rows) < _PAGE_ROWS:
                return
            until = rows[-1][0] - 1
