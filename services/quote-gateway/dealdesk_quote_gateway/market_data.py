"""Reads providers' price messages: snapshots (W), increments (X) and mass quotes (i). Unknown tags are ignored.

A price that is not a number removes its level, since the provider no longer stands by the one before.
"""

from collections.abc import Callable, Mapping
from copy import copy
from decimal import Decimal
from functools import lru_cache

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.text import Fields, Pair
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import PriceSession
from dealdesk_quote_gateway.updates import BookSide, Entry, Naming, Update

SIDES: dict[str | None, BookSide] = {"0": "bid", "1": "ask"}
_NEW, _DELETE = "0", "2"
_EMPTY_BOOK = "J"
_NOT_DEALABLE = frozenset("BI")  # QuoteCondition: closed, or not firm
# A mass quote's price, its spot rate, which some send instead, and its size.
_MASS_TAGS: tuple[tuple[BookSide, int, int, int], ...] = (("bid", 132, 188, 134), ("ask", 133, 190, 135))

_NUMBER_CHARACTERS_MAX = 64
_remembered = lru_cache(maxsize=8_192)(fix.decimal_of)  # the same prices and sizes come again and again


def head_of(pairs: list[Pair], until: tuple[int, ...]) -> Fields:
    """The fields before a repeating group."""
    head: Fields = {}
    for tag, value in pairs:
        if tag in until:
            break
        head[tag] = value
    return head


class MarketDataReader:
    def __init__(
        self,
        dialect: Dialect,
        requests: Mapping[str, str],
        owner_of: Callable[[str], str | None],
        session: PriceSession,
        count: Callable[[str], None],
    ) -> None:
        """`requests` gives the symbol of each MDReqID, `owner_of` that of an entry id. `count` is told each fault."""
        self.dialect = dialect
        self._requests = requests
        self._owner_of = owner_of
        self.zero_withdraws = session.zero_size == "withdrawn"
        self._is_top_only = session.depth == 1
        self._count = count

    def under(self, dialect: Dialect) -> "MarketDataReader":
        """This reader as it was with an earlier dialect."""
        earlier = copy(self)
        earlier.dialect = dialect
        return earlier

    def symbol_in(self, fields: Fields) -> str | None:
        """The instrument that the fields name, or else that of their request."""
        if 55 in fields or 48 in fields:
            return self.dialect.symbol_of(fields.get(55), fields.get(48))
        return self._requests.get(fields.get(262, ""))

    def snapshot(self, pairs: list[Pair], sent: int | None) -> list[Update]:
        symbol = self.symbol_in(dict(reversed(pairs)))  # the first of each tag, wherever it is
        if symbol is None:
            self._count("unknown_symbol")
            return []
        return [Update(symbol, self.levels(symbol, pairs), True, sent)]

    def levels(self, symbol: str, pairs: list[Pair]) -> list[Entry]:
        """A snapshot's entries."""
        entries = [self._level(symbol, side, each) for each in entries_of(pairs) if (side := SIDES.get(each.get(269)))]
        if quote_id := next((value for tag, value in pairs if tag == 117), ""):
            entries = [entry._replace(quote_id=quote_id) if not entry.quote_id else entry for entry in entries]
        return entries

    def increment(self, pairs: list[Pair], sent: int | None) -> list[Update]:
        head = head_of(pairs, (268, 279))
        asked = self.symbol_in(head)
        named, by_symbol = asked, dict[str, list[Entry]]()
        for entry in fix.group(pairs, 279):
            side = SIDES.get(entry.get(269))
            if 55 in entry or 48 in entry:
                symbol = named = self._symbol(entry, None)
            else:
                # An entry that names no instrument is of the one before it, unless its id is known.
                is_new = entry[279] == _NEW and 280 not in entry
                symbol = asked or (None if is_new else self._owner_of(entry.get(280) or entry.get(278, ""))) or named
            if symbol is None:
                self._count("unknown_symbol")
            elif entry.get(269) == _EMPTY_BOOK:
                by_symbol.setdefault(symbol, []).append(Entry(None, "", removes=True, naming="top"))
            elif side or 269 not in entry:
                entries = by_symbol.setdefault(symbol, [])
                if entry.get(280) and entry.get(278, entry[280]) != entry[280]:
                    entries.append(Entry(side, entry[280], removes=True))
                entries.append(self._level(symbol, side, entry))
        return [Update(symbol, entries, False, sent) for symbol, entries in by_symbol.items()]

    def mass_quote(self, pairs: list[Pair], sent: int | None) -> list[Update]:
        head = head_of(pairs, (296, 302))
        by_symbol: dict[str, list[Entry]] = {}
        starts = [place for place, (tag, _) in enumerate(pairs) if tag == 302]
        for start, end in zip(starts, [*starts[1:], len(pairs)], strict=False):
            named = self._requests.get(pairs[start][1]) or self.dialect.symbol_of(pairs[start][1], pairs[start][1])
            named = self._symbol(head_of(pairs[start:end], (299,)), named)
            for entry in fix.group(pairs[start:end], 299):
                if (symbol := self._symbol(entry, named)) is None:
                    self._count("unknown_symbol")
                    continue
                for side, price_tag, spot_tag, size_tag in _MASS_TAGS:
                    price, size = entry.get(price_tag) or entry.get(spot_tag), entry.get(size_tag)
                    if price or size:
                        number, units, is_void = self._amounts(symbol, price, size)
                        is_gone = is_void or (number == 0 and not units)  # FIX withdraws a side with zeros
                        quote_id = head.get(117) or entry[299]
                        made = Entry(side, "", number, units, quote_id, is_gone, "quote", entry[299])
                        by_symbol.setdefault(symbol, []).append(made)
        return [Update(symbol, entries, False, sent) for symbol, entries in by_symbol.items()]

    def cancellation(self, pairs: list[Pair], sent: int | None) -> list[Update]:
        """QuoteCancel (Z) empties the books that it names, or all."""
        names = [value for tag, value in pairs if tag in (55, 48) and value != "[N/A]"]
        symbols = [self.dialect.symbol_of(name, name) for name in names] if names else list(self.dialect.names)
        return [Update(symbol, [], True, sent) for symbol in symbols if symbol]

    def _symbol(self, fields: Fields, otherwise: str | None) -> str | None:
        if 55 not in fields and 48 not in fields:
            return otherwise
        return self.dialect.symbol_of(fields.get(55), fields.get(48))

    def _level(self, symbol: str, side: BookSide | None, entry: Fields) -> Entry:
        action, key, quote_key = entry.get(279), entry.get(278) or entry.get(280, ""), entry.get(299, "")
        place = place_of(entry)
        naming: Naming = "id" if key else "place" if place is not None else "top" if self._is_top_only else "price"
        if action == _DELETE:
            return Entry(side, key, _number(entry.get(270)), None, "", True, naming, quote_key, place)
        price, units, is_void = self._amounts(symbol, entry.get(270), entry.get(271))
        is_void = is_void or not is_dealable(entry)
        quote_id = quote_key or entry.get(278, "")
        return Entry(side, key, price, units, quote_id, False, naming, quote_key, place, action == _NEW, is_void)

    def _amounts(
        self, symbol: str, price_text: str | None, size_text: str | None
    ) -> tuple[Decimal | None, Decimal | None, bool]:
        """The price, the units, and whether they leave nothing to deal on."""
        price, size = _number(price_text), _number(size_text)
        if (price_text and price is None) or (size_text and size is None):
            self._count("malformed")
            return price, None, True
        if size is not None and (size < 0 or (not size and self.zero_withdraws)):
            return price, None, True
        return price, None if size is None else self.dialect.units(symbol, size), False


def entries_of(pairs: list[Pair]) -> list[Fields]:
    """A snapshot's entries start with whichever tag follows their count."""
    at = next((place for place, (tag, _) in enumerate(pairs[:-1]) if tag == 268), None)
    first = pairs[at + 1][0] if at is not None else 269
    return fix.group(pairs[at or 0 :], first if first in (278, 279, 290, 1023) else 269)


def place_of(entry: Fields) -> int | None:
    return fix.whole_of(told) if (told := entry.get(1023) or entry.get(290)) else None


def is_dealable(entry: Fields) -> bool:
    return 276 not in entry or _NOT_DEALABLE.isdisjoint(entry[276].split())


def _number(text: str | None) -> Decimal | None:
    return _remembered(text) if text and len(text) <= _NUMBER_CHARACTERS_MAX else None
