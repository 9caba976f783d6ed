"""Reads the server log and the quote base as of one moment, through any `Sources`.

Records and quotes are ordered by number, never by the clock: a record comes after exactly the quotes that execution had
seen. Only a quote filled in from another source has no number, and is placed by its time.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cached_property
from itertools import dropwhile
from typing import Any, NamedTuple, Protocol

from msgspec.structs import replace

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import LATEST, MINUTE, NEVER
from dealdesk_common.base.topology import shard_of
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto import events as e
from dealdesk_proto.history import BaseQuote, FindQuotes, Hole, QuoteCorrection, QuotesFound, StrikeQuotes, is_in_span
from dealdesk_proto.log import Search
from dealdesk_proto.terms import Terms
from dealdesk_proto.wire import decode_record

PAGE_RECORDS = 5_000
PAGE_QUOTES = 5_000
PAGES_KEPT = 100
_LOOKS_BACK = (16, 512, 10_000)  # quotes before a page, asked for in turn until the reader has enough
PROPOSED_STRIKE = -1  # stands for the number of a strike that is only previewed


class Sources(Protocol):
    shards: int
    quote_settings: QuoteSettings

    def search(self, shard: int, query: Search) -> list[bytes]: ...

    def find_quotes(self, query: FindQuotes) -> QuotesFound: ...


class Point(NamedTuple):
    """A place in the merged order of a shard's records and the quotes."""

    seq: int  # the last record before it
    time: int
    quote_seq: int = NEVER

    def follows(self, quote: BaseQuote) -> bool:
        return quote.time <= self.time and quote.seq <= self.quote_seq


def point_of(record: e.Record) -> Point:
    return Point(record.seq, record.time, record.quote_seq)


def is_good(quote: BaseQuote) -> bool:
    return quote.live and not quote.struck


def beyond(quote: BaseQuote, quotes: Iterable[BaseQuote]) -> Iterator[BaseQuote]:
    """The quotes that come after this one in a reading that starts at its time, which others may share."""
    rest = dropwhile(lambda each: each.time == quote.time and each.seq != quote.seq, quotes)
    return (each for each in rest if (each.time, each.seq) != (quote.time, quote.seq))


class Span(NamedTuple):
    symbol: str
    since: int
    until: int  # included
    first_seq: int = 0  # these pick among quotes that share a time
    last_seq: int = 0

    def holds(self, quote: BaseQuote) -> bool:
        return is_in_span(quote, self.since, self.until, self.first_seq, self.last_seq)

    def strike(self, key: str, who: str, why: str) -> StrikeQuotes:
        return StrikeQuotes(0, key, self.symbol, self.since, self.until, who, why, self.first_seq, self.last_seq)


class Page(NamedTuple):
    since: int
    until: int
    quotes: list[BaseQuote]
    times: list[int]
    lowest_bid: Decimal
    highest_ask: Decimal


class Profile(NamedTuple):
    """An account's currency, and its account type over time."""

    number: int
    currency: str
    types: list[tuple[Point, str]]

    def type_at(self, seq: int) -> str:
        return next((name for point, name in reversed(self.types) if point.seq <= seq), self.types[0][1])


class Setting(NamedTuple):
    """The history that all of a shard's tickets share: its terms, batch jobs and missed quotes."""

    head: int
    seen_all_below: int  # execution has passed every quote with a lower number
    terms: list[tuple[Point, Terms]]
    batch_jobs: list[tuple[Point, e.BatchJobWork]]
    missed: list[e.QuotesMissed]
    awaited: set[int]  # the records of splits after which execution waited for a quote that showed them

    def terms_at(self, seq: int) -> tuple[Point, Terms]:
        return self.terms[max(0, bisect_right(self.terms, seq, key=lambda each: each[0].seq) - 1)]


class Evidence:
    """It caches what it has read, so make a new one for each question."""

    def __init__(self, sources: Sources, now: int, proposed_strike: Span | None = None, *, raw: bool = False) -> None:
        self.sources = sources
        self.now = now
        self.corrections: dict[int, QuoteCorrection] = {}
        self.worked_out: dict[object, Any] = {}  # a cache of results that several tickets need
        self._proposed = proposed_strike
        self._is_raw = raw
        self._settings: dict[int, Setting] = {}
        self._profiles: dict[int, Profile] = {}
        self._shards: dict[int, int] = {}
        self._pages: dict[str, list[Page]] = {}
        self._earlier: dict[tuple[str, int, int], list[BaseQuote]] = {}
        self._holes: dict[str, set[Hole]] = {}

    @cached_property
    def raw(self) -> "Evidence":
        """The same evidence, with the providers' raw quotes in place of the published ones."""
        return Evidence(self.sources, self.now, raw=True)

    # The log.

    def setting(self, shard: int) -> Setting:
        if shard not in self._settings:
            last = [decode_record(body) for body in self.sources.search(shard, Search(0, newest_first=True, limit=1))]
            head, seen = (last[0].seq, last[0].quote_seq) if last else (0, 0)
            setting = self._settings[shard] = Setting(head, seen, [], [], [], set())
            found = [r for topic in ("terms", "sweep", "feed") for r in self.records(shard, Search(0, topic=topic))]
            for record in sorted(found, key=lambda record: record.seq):
                for event in record.events:
                    if isinstance(event, e.TermsChanged):
                        setting.terms.append((point_of(record), event.terms))
                    elif isinstance(event, e.BatchJobBegan):
                        setting.batch_jobs.append((point_of(record), event.work))
                    elif isinstance(event, e.Marked) and any(quote.cause for quote in event.quotes):
                        setting.awaited.add(record.seq)
                    elif isinstance(event, e.QuotesMissed):
                        setting.missed.append(event)
                        seen = max(seen, event.before - 1)
            self._settings[shard] = setting._replace(seen_all_below=seen)
        return self._settings[shard]

    def bodies(self, shard: int, query: Search) -> Iterator[bytes]:
        head = self.setting(shard).head
        query = replace(query, limit=PAGE_RECORDS, before=min(query.before or NEVER, head + 1))
        while page := self.sources.search(shard, query):
            yield from page
            query = replace(query, after=decode_record(page[-1]).seq)

    def records(self, shard: int, query: Search) -> Iterator[e.Record]:
        return map(decode_record, self.bodies(shard, query))

    def shard_of(self, account: int) -> int:
        """Requests go outside a number's own range only once the account is placed there, so one record tells."""
        if account not in self._shards:
            usual, query = shard_of(account), Search(0, account, limit=1)
            others = (shard for shard in range(self.sources.shards) if shard != usual)
            found = next((shard for shard in others if self.sources.search(shard, query)), None)
            self._shards[account] = found if found is not None else usual if 0 <= usual < self.sources.shards else 0
        return self._shards[account]

    def profile(self, account: int) -> Profile:
        if account not in self._profiles:
            currency, types = "", []
            for body in self.bodies(self.shard_of(account), Search(0, account=account)):
                if b"AccountOpened" in body or b"AccountChanged" in body:  # the rest need not be decoded
                    record = decode_record(body)
                    for event in record.events:
                        if isinstance(event, e.AccountOpened):
                            currency = event.currency
                        if isinstance(event, (e.AccountOpened, e.AccountChanged)):
                            types.append((point_of(record), event.type))
            self._profiles[account] = Profile(account, currency, types)
        return self._profiles[account]

    # The quote base. Struck quotes are given too.

    def pages(self, symbol: str, since: int, until: int) -> Iterator[Page]:
        while since <= until:
            page = self._page(symbol, since)
            yield page
            since = page.until + 1

    def forwards(self, symbol: str, since: int, until: int = LATEST) -> Iterator[BaseQuote]:
        for page in self.pages(symbol, since, until):
            for index in range(bisect_right(page.times, since - 1), bisect_right(page.times, until)):
                yield page.quotes[index]

    def backwards(self, symbol: str, until: int) -> Iterator[BaseQuote]:
        page = self._page(symbol, min(until, LATEST))
        for index in reversed(range(bisect_right(page.times, until))):
            yield page.quotes[index]
        given = 0
        for count in _LOOKS_BACK:
            key = (symbol, page.since, count)
            if key not in self._earlier:
                found = self._find(FindQuotes(0, symbol, page.since, page.since, limit=1, before=count, struck=True))
                self._earlier[key] = found.earlier[::-1]
            yield from self._earlier[key][given:]
            given = len(self._earlier[key])
            if given < count:
                return

    def holes(self, symbol: str, since: int, until: int) -> list[Hole]:
        """The holes in the quote base that nobody has filled."""
        for _ in self.pages(symbol, since, min(until, LATEST)):
            pass
        fills = [
            correction
            for correction in self.corrections.values()
            if correction.kind == "fill" and correction.symbol == symbol
        ]
        return [
            hole
            for hole in sorted(self._holes.get(symbol, ()), key=lambda hole: hole.since)
            if hole.since < until and hole.until > since
            if not any(fill.since <= hole.until and fill.until >= hole.since for fill in fills)
        ]

    def _page(self, symbol: str, time: int) -> Page:
        pages = self._pages.setdefault(symbol, [])
        index = bisect_right(pages, time, key=lambda page: page.since)
        if index and pages[index - 1].until >= time:
            return pages[index - 1]
        since = max(time - MINUTE, pages[index - 1].until + 1 if index else 0)
        until = pages[index].since - 1 if index < len(pages) else LATEST
        page = self._read(symbol, since, until)
        if page.until < time:
            page = self._read(symbol, time, until)
        pages.insert(index, page)
        if len(pages) > PAGES_KEPT:
            del pages[0 if index > PAGES_KEPT // 2 else -1]
        return page

    def _read(self, symbol: str, since: int, until: int) -> Page:
        found = self._find(FindQuotes(0, symbol, since, until, PAGE_QUOTES, struck=True))
        until = max(since, found.more - 1) if found.more else until
        quotes = [quote for quote in found.quotes if quote.time <= until]
        low = min((quote.bid for quote in quotes), default=Decimal("Infinity"))
        high = max((quote.ask for quote in quotes), default=Decimal(0))
        return Page(since, until, quotes, [quote.time for quote in quotes], low, high)

    def _find(self, query: FindQuotes) -> QuotesFound:
        found = self.sources.find_quotes(replace(query, raw=self._is_raw))
        if found.error:
            raise DeskError(f"the quote base: {found.error}")
        self._holes.setdefault(query.symbol, set()).update(found.holes)
        self.corrections.update((correction.number, correction) for correction in found.mends)
        if (span := self._proposed) and span.symbol == query.symbol:

            def marked(quotes: list[BaseQuote]) -> list[BaseQuote]:
                """Marks what a real strike would. That passes over withdrawals, which hold no price."""
                return [
                    replace(q, struck=PROPOSED_STRIKE) if span.holds(q) and q.live and not q.struck else q
                    for q in quotes
                ]

            found = replace(found, quotes=marked(found.quotes), earlier=marked(found.earlier))
        return found
