"""Puts the gateway's batches on disk, and keeps the base tidy. It runs on the recorder's thread."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import DAY, MINUTE, SECOND
from dealdesk_common.settings.quote_base import QuoteBaseSettings
from dealdesk_proto.history import BaseQuote, Hole
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_quote_gateway.quote_base.store import by_minute, writing

EXPIRED_AT_ONCE_MAX = 1_000
JOINS_AT_ONCE_MIN = 4
HOLE_MARGIN = SECOND  # a quote is stamped a little before it is handed over


class Batch(NamedTuple):
    taken: int  # when; it also tells batches apart
    until: int  # nothing published before this is still waiting
    published: Sequence[BaseQuote]
    raw: Sequence[BaseQuote]
    holes: Sequence[Hole]


class Writer:
    def __init__(
        self,
        base: QuoteBase,
        settings: QuoteBaseSettings,
        started: int,
        may_write: Callable[[], bool] = lambda: True,
        inherited: Sequence[BaseQuote] = (),
    ) -> None:
        """`inherited` are the last quotes of the leader before us. Those that it did not store are stored first."""
        self._may_write = may_write
        self._inherited = inherited
        self._base = base
        self._database = base.database
        self._settings = settings
        self._started = started
        self._has_begun = False
        self._in_parts: set[tuple[int, str, bool]] = set()  # minute, symbol, raw

    def write(self, batch: Batch) -> None:
        """After a failure, call it again with the same batch: the commit may or may not have happened."""
        with self._writing():
            running, kept_until, taken = self._database.rows("SELECT running, kept_until, batch FROM keeper")[0]
            if taken != batch.taken:
                if running and not self._has_begun:
                    self._note(Hole(kept_until - HOLE_MARGIN, max(self._started, kept_until), "crash"))
                    batch = batch._replace(published=[*self._left_unstored(), *batch.published])
                self._write(batch)
        self._has_begun, self._inherited = True, ()

    def tidy(self, now: int) -> None:
        """Joins the parts of a few past minutes, so that the work is spread over the next."""
        past = sorted(key for key in self._in_parts if key[0] + MINUTE < now)
        for minute, symbol, raw in past[: max(JOINS_AT_ONCE_MIN, len(past) // 20)]:
            self._in_parts.discard((minute, symbol, raw))
            chunks = self._base.raw if raw else self._base.published
            with self._writing():
                quotes = chunks.minute(symbol, minute)
                chunks.replace(symbol, minute, quotes, now)
                if not raw:  # a clock that was set back may have put them out of order
                    self._base.bars.rebuild(symbol, {minute: quotes}, now)

    def expire(self, now: int) -> bool:
        """Deletes some of what is past its retention. Returns True if more is due."""
        base, settings = self._base, self._settings
        terms = ((base.published, settings.quote_days), (base.raw, settings.raw_days), (base.bars, settings.bar_days))
        with self._writing():
            counts = [table.expire(now - days * DAY, EXPIRED_AT_ONCE_MAX) for table, days in terms if days]
        return EXPIRED_AT_ONCE_MAX in counts

    def finish(self) -> None:
        with self._writing():
            self._database.execute("UPDATE keeper SET running = 0")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The lease is checked with the base locked, so nothing of ours can follow a successor's first write."""
        with writing(self._database):
            if not self._may_write():
                raise StoreError("this gateway does not hold the lease")
            yield

    def _left_unstored(self) -> Iterator[BaseQuote]:
        for (symbol, minute), quotes in by_minute(self._inherited).items():
            stored = {quote.seq for quote in self._base.published.minute(symbol, minute)}
            yield from (quote for quote in quotes if quote.seq not in stored)

    def _write(self, batch: Batch) -> None:
        for (symbol, minute), quotes in by_minute(batch.published).items():
            self._base.published.append(symbol, minute, quotes, batch.taken)
            self._base.bars.extend(symbol, minute, quotes, batch.taken)
            self._in_parts.add((minute, symbol, False))
        for (symbol, minute), quotes in by_minute(batch.raw).items():
            self._base.raw.append(symbol, minute, quotes, batch.taken)
            self._in_parts.add((minute, symbol, True))
        for hole in batch.holes:
            self._note(hole)
        self._database.execute("UPDATE keeper SET running = 1, kept_until = ?, batch = ?", [batch.until, batch.taken])

    def _note(self, hole: Hole) -> None:
        self._database.execute(
            "INSERT INTO holes VALUES (?, ?, ?) ON CONFLICT (since, cause) DO UPDATE SET until = excluded.until",
            [hole.since, hole.until, hole.cause],
        )
