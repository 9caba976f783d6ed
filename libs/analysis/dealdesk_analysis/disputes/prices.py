"""Rebuilds an account's prices at any point from the corrected quote base, under the terms then in force.

A quote does not count if it is struck, or falls in a halt or on the wrong side of a split. A quote that no provider
backed triggers nothing.
"""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from decimal import Decimal
from itertools import dropwhile, zip_longest
from typing import NamedTuple

from dealdesk_analysis.disputes.backing import Witnesses
from dealdesk_analysis.disputes.breaks import (
    STILL_ON,
    Break,
    Breaks,
    Turn,
    just_before,
    shows_the_split,
    split_by_providers,
)
from dealdesk_analysis.disputes.evidence import Evidence, Point, beyond, is_good
from dealdesk_common.base.times import LATEST, MINUTE, NEVER
from dealdesk_common.rules.market import Group, Market, SymbolSpec, zone_named
from dealdesk_common.rules.rates import pairs_among
from dealdesk_engine.trial.copies import narrowed
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.office import Split
from dealdesk_proto.terms import AccountType
from dealdesk_proto.values import Side


class Scene(NamedTuple):
    """One instrument as the client saw it at a point. `spec.last_quote` holds the last two quotes that counted."""

    point: Point
    terms: AccountType
    spec: SymbolSpec
    quote: BaseQuote | None

    def price(self, side: Side) -> Decimal:
        return self.spec.last_quote.price(side)


class Prices:
    def __init__(self, evidence: Evidence, account: int) -> None:
        self.evidence = evidence
        self.shard = evidence.shard_of(account)
        self.setting = evidence.setting(self.shard)
        self.profile = evidence.profile(account)
        self.currency = self.profile.currency

    @property
    def zone(self) -> dt.tzinfo:
        return zone_named(self.setting.terms[-1][1].timezone)

    def present(self, time: int = LATEST) -> Point:
        return Point(self.setting.head, time)

    def terms_at(self, seq: int) -> AccountType:
        return self.setting.terms_at(seq)[1].types[self.profile.type_at(seq)]

    def is_listed(self, symbol: str, seq: int) -> bool:
        return symbol in self.setting.terms_at(seq)[1].instruments

    def turning_points(self, after: int, before: int) -> list[Point]:
        """Where the terms, the account's type or the prices' scale may have changed."""
        changes = (*self.setting.terms, *self.setting.batch_jobs, *self.profile.types)
        return sorted({point for point, _ in changes if after < point.seq < before})

    def at_time(self, time: int) -> Point:
        """The point for something that has a time but no place in the log."""
        changes = (*self.setting.terms, *self.setting.batch_jobs, *self.profile.types)
        return Point(max((point.seq for point, _ in changes if point.time <= time), default=0), time)

    def spec(self, symbol: str, seq: int) -> SymbolSpec:
        """A copy of the symbol spec then in force, with its own last quote and no price yet."""
        since, terms = self.setting.terms_at(seq)
        name = self.profile.type_at(seq)
        key = (self.shard, since.seq, name, symbol)
        if key not in self.evidence.worked_out:
            self.evidence.worked_out[key] = Market(narrowed(terms, name, {symbol})).groups[name].specs[symbol]
        spec: SymbolSpec = copy(self.evidence.worked_out[key])
        spec.last_quote = copy(spec.last_quote)
        return spec

    def scene(self, symbol: str, point: Point, *, as_seen: bool = False) -> Scene:
        """The instrument at a point.

        `as_seen` takes the last published quote, ignoring corrections, halts and splits.
        """
        earlier = (quote for quote in self.evidence.backwards(symbol, point.time) if point.follows(quote))
        return self._scene(symbol, point, earlier, as_seen)

    def scene_on(self, quote: BaseQuote, seq: int) -> Scene:
        earlier = dropwhile(lambda other: other != quote, self.evidence.backwards(quote.symbol, quote.time))
        return self._scene(quote.symbol, Point(seq, quote.time, quote.seq or NEVER), earlier, as_seen=False)

    def _scene(self, symbol: str, point: Point, earlier: Iterable[BaseQuote], as_seen: bool) -> Scene:
        spec, breaks = self.spec(symbol, point.seq), self.breaks(symbol)
        last_quote, is_halted = spec.last_quote, spec.last_quote.halted
        last_quote.halted = False
        last: list[BaseQuote] = []
        withdrawal = None
        for quote in (q for q in earlier if q.seq) if as_seen else self._outside(breaks, iter(earlier)):
            trial = copy(last_quote)
            if trial.take(quote):
                last.insert(0, quote)
                # The quote before a break may be the one that caused it, and did not count either.
                if len(last) > 2 or (len(last) == 2 and not breaks.between(quote, last[1], point)):
                    break
            elif trial.passed_over and not last:
                withdrawal = withdrawal or quote
        counted = None
        for quote, following in zip_longest(last, last[1:]):
            if (last_quote.adopt if as_seen else last_quote.take)(quote):
                counted = quote
            for turn in breaks.between(quote, following, point):
                if not as_seen or turn.kind == "split":
                    turn.lead(last_quote)
        if withdrawal:
            last_quote.take(withdrawal)
        last_quote.halted = is_halted
        return Scene(point, self.terms_at(point.seq), spec, counted)

    def _outside(self, breaks: Breaks, earlier: Iterator[BaseQuote]) -> Iterator[BaseQuote]:
        """Yields the quotes that are neither struck nor in a break. A break is skipped whole, since it may be long."""
        while quote := next(earlier, None):
            if span := breaks.holding(quote):
                earlier = filter(span.start.follows, self.evidence.backwards(quote.symbol, span.start.time))
            elif not quote.struck:
                yield quote

    def breaks(self, symbol: str) -> Breaks:
        types = self.profile.types
        key = ("breaks", self.shard, symbol, types[0][1], *types[1:])
        found: Breaks | None = self.evidence.worked_out.get(key)
        if found is None:
            changes = sorted(point for point, _ in (*self.setting.terms, *types[1:]))
            found = self.evidence.worked_out[key] = Breaks((at, self._is_halted(symbol, at.seq)) for at in changes)
            splits = [
                Turn(at, "split", work.price_ratio)
                for at, work in self.setting.batch_jobs
                if isinstance(work, Split) and work.symbol == symbol and self._has(symbol, at.seq)
            ]
            since = 0
            for split, following in zip_longest(splits, splits[1:]):
                since = self._add_split(found, symbol, split, since, following.at if following else STILL_ON)
        return found

    def _has(self, symbol: str, seq: int) -> bool:
        return self.is_listed(symbol, seq) and self.profile.type_at(seq) in self.setting.terms_at(seq)[1].types

    def _is_halted(self, symbol: str, seq: int) -> bool:
        return self._has(symbol, seq) and self.spec(symbol, seq).instrument.halted

    def _add_split(self, breaks: Breaks, symbol: str, split: Turn, since: int, end: Point) -> int:
        """Adds a split's break, which lasts until a quote shows the split or until `end`. Returns when it is over."""
        at = split.at

        def later() -> Iterator[BaseQuote]:
            quotes = filter(is_good, self.evidence.forwards(symbol, at.time, min(end.time, LATEST)))
            return (q for q in quotes if end.follows(q) and not (at.follows(q) or breaks.holding(q)))

        breaks.add(split)
        scene, first = self.scene(symbol, at), next(later(), None)
        # A release that did not wait for splits to show let a dealer book one on a price that showed it already.
        may_be_late = first and at.seq not in self.setting.awaited and not shows_the_split(scene.spec.last_quote, first)
        if may_be_late and scene.quote and (gap := split_by_providers(self.evidence, scene.quote, split.ratio, since)):
            breaks.add(Turn(just_before(gap), "unbooked_split"), Break(just_before(gap), at))
            scene = self.scene(symbol, at)
        if shown := next((quote for quote in later() if shows_the_split(scene.spec.last_quote, quote)), None):
            end = just_before(shown)
        breaks.add(None, Break(at, end))
        return end.time + 1

    def beyond(
        self, symbol: str, start: Point, end: Point, band: Callable[[SymbolSpec], tuple[Decimal, Decimal]]
    ) -> Iterator[Scene]:
        """Each quote that counts between the points whose bid is at or below the band, or whose ask is at or above it.

        The terms must not change between the points. The band is asked for again after each quote given.
        """
        spec = self.spec(symbol, start.seq)
        if spec.instrument.halted:
            return
        breaks = self.breaks(symbol)
        markup, spread = spec.last_quote.markup, spec.last_quote.fixed_spread or 0

        def before_markup() -> tuple[Decimal, Decimal]:
            low, high = band(spec)
            return low + markup, high - markup - spread

        since = start.time
        for quote in self.evidence.backwards(symbol, start.time):
            if quote.seq and start.follows(quote):
                break
            since = quote.time if quote.seq else since
        low, high = before_markup()
        for page in self.evidence.pages(symbol, since, min(end.time, LATEST)):
            if low < page.lowest_bid and page.highest_ask < high:
                continue
            for quote in page.quotes[bisect_left(page.times, since) : bisect_left(page.times, end.time + 1)]:
                if (low < quote.bid and quote.ask < high) or quote.struck or breaks.holding(quote):
                    continue
                if end.follows(quote) and not start.follows(quote):
                    scene = self.scene_on(quote, start.seq)
                    if scene.quote == quote and self.is_backed(spec, quote):
                        yield scene
                        low, high = before_markup()

    def is_backed(self, spec: SymbolSpec, quote: BaseQuote) -> bool:
        """Returns False only if the raw quotes prove that no provider stood by the quote."""
        return not (quote.seq and Witnesses(self.evidence, spec, quote).when_published().is_at_fault)

    def find(self, symbol: str, time: int, seq: int) -> BaseQuote | None:
        return next((quote for quote in self.evidence.forwards(symbol, time, time) if quote.seq == seq), None)

    def before_spike(self, struck: BaseQuote, seq: int) -> Scene:
        """The close of the minute bar before the spike's.

        With no such bar, or where the terms say so, it is the last quote before the spike.
        """
        first = struck
        for quote in beyond(struck, self.evidence.backwards(struck.symbol, struck.time)):
            if not quote.struck:
                break
            first = quote
        began = first.time
        closing = self.scene(struck.symbol, Point(seq, began - began % MINUTE - 1))
        if closing.quote and closing.terms.price_before_spike == "minute_bar":
            return closing
        return self.scene(struck.symbol, Point(seq, began, first.seq - 1) if first.seq else Point(seq, began - 1))

    def related(self, symbols: Iterable[str], seq: int) -> set[str]:
        """The symbols, plus the pairs that convert their money."""
        instruments = self.setting.terms_at(seq)[1].instruments
        found = set(symbols)
        for symbol in list(found):
            instrument = instruments[symbol]
            if instrument.quote != self.currency:
                found.update(pairs_among(instruments, (instrument.quote, instrument.base or "USD", self.currency)))
        return found

    def group(self, symbols: Iterable[str], point: Point, *, as_seen: bool = False) -> Group:
        """The account's group at a point, priced for these instruments and their conversion rates."""
        name, related = self.profile.type_at(point.seq), self.related(symbols, point.seq)
        market = Market(narrowed(self.setting.terms_at(point.seq)[1], name, related))
        for symbol in sorted(related):
            if quote := self.scene(symbol, point, as_seen=as_seen).spec.last_quote.remembered():
                market.restore([quote])
        market.conditions.now = min(point.time, self.evidence.now)
        return market.groups[name]
