"""Messages to and from the quote gateway."""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote, Tagged, Value

# confirmed, contradicted: by the providers. awaited: none has been heard since the start, or since the clock stepped.
# unwitnessed: none was heard in time. unchecked: there is none to ask.
ClockVerdict = Literal["confirmed", "contradicted", "awaited", "unwitnessed", "unchecked"]


class ClockCheck(Value, frozen=True):
    """The gateway's clock, and what the providers' SendingTime says of it."""

    time: int
    verdict: ClockVerdict
    error: int = 0  # how far it is ahead, if contradicted


class Quotes(Tagged, frozen=True):
    """Published. Quotes are numbered without holes up to `head`; with none, it is the twice-a-second heartbeat.

    A gateway that starts takes the time in microseconds as its `head`, so numbers ascend across restarts.
    """

    head: int
    quotes: list[Quote]
    clock: ClockCheck | None = None


class ReadQuotes(Tagged, frozen=True):
    after: int


class QuotesRead(Tagged, frozen=True):
    """Every quote numbered above `after` up to `head`, which may stop short of the newest.

    If those are not all at hand: each instrument's last, as of `head`, in order of number.
    """

    after: int
    head: int
    complete: bool
    quotes: list[Quote]
    newest: int = 0  # so that a reader does not take the end of one answer for the current price
    clock: ClockCheck | None = None


class Level(Value, frozen=True):
    provider: str
    price: Decimal
    units: Decimal | None  # None where the provider gives no size
    quote_id: str = ""


class Depth(Value, frozen=True):
    """Best first."""

    symbol: str
    time: int
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]


class Depths(Tagged, frozen=True):
    """Published for each instrument that changed, and for all with the heartbeat. May be skipped."""

    depths: list[Depth]


class ProviderHealth(Value, frozen=True):
    provider: str
    connected: bool
    last_quote: int
    quoting: int  # instruments


class FeedHealth(Tagged, frozen=True):
    """Published with the heartbeat."""

    providers: list[ProviderHealth]


class ReadInstruments(Tagged, frozen=True):
    """From a simulated provider, which does not follow the log. Answered only if there is news since record `after`."""

    after: int


class SeenSplit(Value, frozen=True):
    seq: int
    symbol: str
    ratio: Decimal


class InstrumentsRead(Tagged, frozen=True):
    seq: int
    instruments: dict[str, Instrument]
    splits: list[SeenSplit]  # the latest few


PriceMessage = Quotes | ReadQuotes | QuotesRead | Depths | FeedHealth | ReadInstruments | InstrumentsRead
