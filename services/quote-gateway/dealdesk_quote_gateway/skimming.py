"""Finds a snapshot's best bid and ask without reading the rest of it.

In a fast market most snapshots are replaced before anyone needs their depth. A provider sends the same few layouts of
tags again and again, so the place of each value is worked out once for each layout, and the commonest get a pattern
that checks a whole message in one go. A snapshot with anything unusual in it is not skimmed, and `market_data` reads it
in full.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import NamedTuple

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.text import SOH, Fields
from dealdesk_proto.prices import Level
from dealdesk_quote_gateway.market_data import SIDES, MarketDataReader, entries_of, head_of, is_dealable, place_of
from dealdesk_quote_gateway.updates import Entry, Sides, Update

CHARACTERS_MAX = 6_000  # too few for more levels than a book holds
LAYOUTS_REMEMBERED = 1_024
PATTERNS_MAX = 64
PATTERN_EVERY = 200  # snapshots that had none, since making one costs far more than skimming one

_SHAPING_TAGS = frozenset({"35", "269", "276", "290", "1023"})  # their values are part of a layout
_TAGS = re.compile(r"(?:[1-9][0-9]{0,8}\x01)+")
_ANY_VALUE = r"[^\x01=]++"
_NUMBER = r"[0-9]{1,14}+(?:\.[0-9]{1,18}+)?+"
_ABOVE_ZERO = f"(?=[0.]*+[1-9]){_NUMBER}"
_ABSENT = -1  # the place of the empty text that follows the last field
_PRICE = attrgetter("price")
_time_of = lru_cache(maxsize=16)(fix.time_of)  # a burst's messages share their milliseconds

Picker = Callable[[Sequence[str]], Sequence[str]]


class _Layout(NamedTuple):
    """Where each thing is among a message's values."""

    sent: int
    request: int
    names: tuple[tuple[int, int], ...]  # the tags that say which instrument it is, each with its place
    numbers: list[int]  # every price and size
    bids: Picker
    asks: Picker
    levels: tuple[list[tuple[int, int, int]], ...]  # each side's prices, sizes and quote ids
    counts_from_zero: bool


class SkimmedSnapshot:
    __slots__ = ("_dialect", "_layout", "_reader", "_symbol", "_text", "_values", "ask", "bid", "counts_from_zero")

    def __init__(
        self, text: str, values: Sequence[str], layout: _Layout, symbol: str, reader: MarketDataReader
    ) -> None:
        self.bid = max(map(Decimal, layout.bids(values)))
        self.ask = min(map(Decimal, layout.asks(values)))
        self.counts_from_zero = layout.counts_from_zero
        self._text, self._values, self._layout, self._symbol, self._reader = text, values, layout, symbol, reader
        self._dialect = reader.dialect  # the terms may change before the sizes are read

    def entries(self) -> list[Entry]:
        return self._reader.under(self._dialect).levels(self._symbol, fix.pairs(self._text))

    def sides(self, provider: str, count: int) -> Sides:
        values, unit = self._values, self._dialect.units(self._symbol, Decimal(1))
        bids, asks = [
            [
                Level(provider, Decimal(values[price]), Decimal(values[size] or 0) * unit or None, values[quote_id])
                for price, size, quote_id in side
            ]
            for side in self._layout.levels
        ]
        bids.sort(key=_PRICE, reverse=True)
        asks.sort(key=_PRICE)
        return tuple(bids[:count]), tuple(asks[:count])


class Skimmer:
    def __init__(self, reader: MarketDataReader) -> None:
        self._reader = reader
        self._number = _ABOVE_ZERO if reader.zero_withdraws else _NUMBER
        self._numbers = re.compile(f"(?:{self._number}\x01)++")
        self._patterns: dict[int, tuple[re.Pattern[str], _Layout]] = {}  # by the number of fields
        self._unmatched = 0

    def skim(self, text: str) -> tuple[Update, str] | None:
        """Returns the update and its MDReqID, or None if the message must be read in full."""
        if "35=W\x01" not in text or len(text) > CHARACTERS_MAX:
            return None
        if (known := self._patterns.get(text.count(SOH))) and (found := known[0].fullmatch(text)):
            return self._update(text, found.groups(), known[1])
        parts = None if "=\x01" in text else fix.split(text)
        if parts is None:
            return None
        tags, values = SOH.join(parts[::2]), [*parts[1::2], ""]
        layout = _layout_of(tags, _shaping_values(tags)(values))
        if layout is None or not self._numbers.fullmatch(SOH.join([values[at] for at in layout.numbers]) + SOH):
            return None
        self._unmatched += 1
        if self._unmatched % PATTERN_EVERY == 0:
            self._make_pattern(parts[:-1:2], values, layout)
        return self._update(text, values, layout)

    def _make_pattern(self, tags: list[str], values: list[str], layout: _Layout) -> None:
        """It matches just those messages that would be found to have this layout and usable numbers."""
        forms = [re.escape(values[at]) if tag in _SHAPING_TAGS else _ANY_VALUE for at, tag in enumerate(tags)]
        for at in layout.numbers:
            forms[at] = self._number
        if len(self._patterns) >= PATTERNS_MAX:
            self._patterns.clear()
        fields = "".join([f"{tag}=({form})\x01" for tag, form in zip(tags, forms, strict=True)])
        self._patterns[len(tags)] = re.compile(f"{fields}()"), layout

    def _update(self, text: str, values: Sequence[str], layout: _Layout) -> tuple[Update, str] | None:
        symbol = self._reader.symbol_in({tag: values[at] for tag, at in layout.names})
        if symbol is None:
            return None
        skimmed = SkimmedSnapshot(text, values, layout, symbol, self._reader)
        return Update(symbol, [], True, _time_of(values[layout.sent]), False, False, skimmed), values[layout.request]


def _shaping_places(tags: str) -> list[int]:
    return [at for at, tag in enumerate(tags.split(SOH)) if tag in _SHAPING_TAGS]


@lru_cache(maxsize=LAYOUTS_REMEMBERED)
def _shaping_values(tags: str) -> Picker:
    return itemgetter(*_shaping_places(tags), _ABSENT)


@lru_cache(maxsize=LAYOUTS_REMEMBERED)
def _layout_of(tags: str, shaping: Sequence[str]) -> _Layout | None:
    """Groups the fields as the full reader does, with its place standing in for each value that may vary."""
    if not _TAGS.fullmatch(tags):
        return None
    known = dict(zip(_shaping_places(tags), shaping, strict=False))
    pairs = [(int(tag), known.get(at, str(at))) for at, tag in enumerate(tags.split(SOH)[:-1])]
    head, first = head_of(pairs, (268, 296)), dict(reversed(pairs))
    entries = [entry for entry in entries_of(pairs) if entry.get(269) in SIDES]
    if head.get(35) != "W" or 122 in head or 279 in first or not all(270 in e and is_dealable(e) for e in entries):
        return None
    places = [place_of(entry) for entry in entries]
    if None not in places:
        entries.sort(key=lambda entry: place_of(entry) or 0)
    bids, asks = [
        [
            (_at(e, 270), _at(e, 271), _at(e, 299, _at(e, 278, _at(first, 117))))
            for e in entries
            if SIDES[e[269]] == side
        ]
        for side in ("bid", "ask")
    ]
    if not (bids and asks):
        return None
    return _Layout(
        sent=_at(head, 52),
        request=_at(head, 262),
        names=tuple((tag, _at(first, tag)) for tag in (55, 48, 262) if tag in first),
        numbers=[at for level in bids + asks for at in level[:2] if at != _ABSENT],
        bids=_prices_of(bids),
        asks=_prices_of(asks),
        levels=(bids, asks),
        counts_from_zero=0 in places,
    )


def _at(fields: Fields, tag: int, otherwise: int = _ABSENT) -> int:
    return int(fields[tag]) if tag in fields else otherwise


def _prices_of(levels: list[tuple[int, int, int]]) -> Picker:
    places = [price for price, _, _ in levels]
    return itemgetter(*places) if len(places) > 1 else itemgetter(slice(places[0], places[0] + 1))
