"""Questions to the quote base, which the quote gateway answers. An answer repeats its question's `id`.

A span runs from `since` to `until`, both included. Quotes are in order of time, before any account type's markup.
"""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.values import Quote, Tagged, Value


class BaseQuote(Quote, frozen=True):
    """A quote as the quote base stores it. One that was never published has no `seq`."""

    source: str = ""  # a raw quote's provider, or where a filled one came from; empty for a published one
    struck: int = 0  # the number of the correction that struck it out


def is_in_span(quote: Quote, since: int, until: int, first_seq: int = 0, last_seq: int = 0) -> bool:
    """Quotes can share a time, so either end of a span may be narrowed to the `seq` of one of them."""
    if not since <= quote.time <= until:
        return False
    if quote.seq:
        return first_seq <= quote.seq <= (last_seq or quote.seq)
    return not ((first_seq and quote.time == since) or (last_seq and quote.time == until))


class Bar(Value, frozen=True):
    """An OHLC bar of bid prices."""

    time: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    ticks: int


class Hole(Value, frozen=True):
    """A span in which quotes may have been published but not stored."""

    since: int
    until: int
    cause: Literal["crash", "overflow"]


class QuoteCorrection(Value, frozen=True):
    number: int
    id: str  # chosen by the requester; a repeat with the same id changes nothing
    kind: Literal["strike", "fill"]
    symbol: str
    since: int
    until: int
    quotes: int  # how many were struck or added
    who: str
    why: str
    time: int
    source: str = ""


class FindQuotes(Tagged, frozen=True):
    id: int
    symbol: str
    since: int
    until: int
    limit: int = 10_000
    before: int = 0  # also this many of the last quotes before `since`
    struck: bool = False  # also struck ones
    raw: bool = False  # what providers sent, in place of what was published


class QuotesFound(Tagged, frozen=True):
    id: int
    quotes: list[BaseQuote]
    earlier: list[BaseQuote] = []  # those that `before` asked for
    more: int = 0  # where the limit cut the answer short, the `since` to go on from
    holes: list[Hole] = []
    mends: list[QuoteCorrection] = []
    error: str = ""


class FindBars(Tagged, frozen=True):
    """Bars that begin in the span, and the one that holds `since`. They are aligned to UTC, and weeks to Sunday."""

    id: int
    symbol: str
    since: int
    until: int
    minutes: int = 1
    limit: int = 10_000  # the newest are given


class BarsFound(Tagged, frozen=True):
    id: int
    bars: list[Bar]
    error: str = ""


class StrikeQuotes(Tagged, frozen=True):
    id: int
    mend_id: str
    symbol: str
    since: int
    until: int
    who: str
    why: str
    first_seq: int = 0  # as for `is_in_span`
    last_seq: int = 0


class FillQuotes(Tagged, frozen=True):
    """Fills a hole in the quote base. It is refused if a good quote exists between the first and last of these."""

    id: int
    mend_id: str
    symbol: str
    quotes: list[Quote]
    source: str
    who: str
    why: str


class QuotesCorrected(Tagged, frozen=True, tag="Mended"):
    id: int
    mend: QuoteCorrection | None
    error: str = ""


HistoryQuestion = FindQuotes | FindBars | StrikeQuotes | FillQuotes
HistoryAnswer = QuotesFound | BarsFound | QuotesCorrected
HistoryMessage = HistoryQuestion | HistoryAnswer
