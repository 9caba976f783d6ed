"""What a provider said about one instrument, with the dialect taken off: our symbol, and sizes in units."""

from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from dealdesk_proto.prices import Level

BookSide = Literal["bid", "ask"]
# How a change says which level it means: by MDEntryID, by QuoteEntryID, by position, by price, or as the only one.
Naming = Literal["id", "quote", "place", "price", "top"]
Sides = tuple[tuple[Level, ...], tuple[Level, ...]]  # the bids and the asks, best first


class Entry(NamedTuple):
    """Sets or removes one level. What is None stays as it was; a size of 0 means that none is given."""

    side: BookSide | None  # None if only the key says which level it is
    key: str  # MDEntryID
    price: Decimal | None = None
    units: Decimal | None = None
    quote_id: str = ""
    removes: bool = False
    naming: Naming = "id"
    quote_key: str = ""  # QuoteEntryID
    place: int | None = None  # as the provider counts
    is_new: bool = False  # by place, it moves the others down
    is_void: bool = False  # the level keeps its place, and has no price to deal on


class Skimmed(Protocol):
    """A whole book of which only the best bid and ask have been read so far."""

    bid: Decimal
    ask: Decimal
    counts_from_zero: bool  # some level has the place 0

    def entries(self) -> list[Entry]: ...

    def sides(self, provider: str, count: int) -> Sides:
        """The best `count` levels of each side, as a book of these entries would give them."""


class Update(NamedTuple):
    symbol: str
    entries: list[Entry]
    is_whole: bool = False  # replaces the book
    sent: int | None = None  # by the provider's clock
    was_asked_for: bool = False  # a probe's answer, which is no new tick
    is_resent: bool = False  # `sent` is then of its first sending
    skimmed: Skimmed | None = None  # stands in for the entries


def snapshot(symbol: str, bid: Decimal, ask: Decimal, units: Decimal | None = None, sent: int | None = None) -> Update:
    """A book of one level a side."""
    return Update(symbol, [Entry("bid", "b", bid, units), Entry("ask", "a", ask, units)], True, sent)
