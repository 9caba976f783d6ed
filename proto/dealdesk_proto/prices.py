"""Messages to and from the quote gateway."""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote, Tagged, Value

# The providers' SendingTime has "confirmed" or "contradicted" the gateway's clock. It is "awaited" if no provider has
# been heard since the start or since the clock jumped, "unwitnessed" if none was heard in time, and "unchecked" if
# there is no provider to compare with.
ClockVerdict = Literal["confirmed", "contradicted", "awaited", "unwitnessed", "unchecked"]


class ClockCheck(Value, frozen=True):
    """The gateway's clock, and what the providers' SendingTime says of it."""

    time: int
    verdict: ClockVerdict
    error: int = 0  # how far it is ahead, if contradicted


class Quotes(Tagged, frozen=True):
    """Publishes quotes, numbered without holes up to `head`.

    With no quotes, it is the heartbeat that is sent twice a second. A gateway that starts takes the time in
    microseconds as its `head`, so numbers ascend across restarts.
    """

    head: int
    quotes: list[Quote]
    clock: ClockCheck | None = None
    ended_epoch: int = 0  # in the last message of a leader that hands over, the epoch of its lease


class ReadQuotes(Tagged, frozen=True):
    after: int


class QuotesRead(Tagged, frozen=True):
    """Answers `ReadQuotes` with every quote numbered above `after` up to `head`, which may be short of the newest.

    If the gateway no longer has them all, `complete` is false and it sends each instrument's last quote as of `head`,
    in order of number.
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
    """An instrument's price levels from all providers, best first."""

    symbol: str
    time: int
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]


class Depths(Tagged, frozen=True):
    """Publishes the depth of each instrument that changed, and of all with the heartbeat. A reader may miss some."""

    depths: list[Depth]


class ProviderHealth(Value, frozen=True):
    provider: str
    connected: bool
    last_quote: int
    quoting: int  # how many instruments it is quoting


class FeedHealth(Tagged, frozen=True):
    """The state of each provider's price session. It is published with the heartbeat."""

    providers: list[ProviderHealth]


class ReadInstruments(Tagged, frozen=True):
    """A simulated provider asks for the instruments, since it does not follow the log.

    It is answered only if they have changed since record `after`.
    """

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
