"""The trading requests that a client can make, or a dealer on the client's behalf."""

from decimal import Decimal

from dealdesk_proto.values import OrderKind, Ratio, Side, Tagged


class Open(Tagged, frozen=True):
    symbol: str
    side: Side
    lots: Decimal
    sl: Decimal | None = None
    tp: Decimal | None = None
    price: Decimal | None = None  # the price seen, for instant execution
    deviation: int = 0
    quote: str = ""  # an offer's id, for execution on request
    limit: Decimal | None = None  # the worst price to deal at
    min_lots: Decimal | None = None  # providers fill at least this much of it, or none
    all_or_none: bool = False


class Close(Tagged, frozen=True):
    ticket: int
    lots: Decimal | None = None
    price: Decimal | None = None
    deviation: int = 0
    quote: str = ""
    limit: Decimal | None = None
    min_lots: Decimal | None = None
    all_or_none: bool = False


class Place(Tagged, frozen=True):
    symbol: str
    kind: OrderKind
    lots: Decimal
    price: Decimal
    sl: Decimal | None = None
    tp: Decimal | None = None
    expires: int | None = None
    day: bool = False  # ends with the session or at the platform's midnight, whichever is first
    limit: Decimal | None = None  # makes a stop a stop-limit
    session: str = ""  # the connection that it is not to outlive


class Modify(Tagged, frozen=True):
    """None leaves a field as it is; 0 removes a level or the expiry."""

    ticket: int
    price: Decimal | None = None
    sl: Decimal | None = None
    tp: Decimal | None = None
    expires: int | None = None
    lots: Decimal | None = None  # of a pending order
    limit: Decimal | None = None  # of a stop-limit


class Delete(Tagged, frozen=True):
    ticket: int


class DeleteAll(Tagged, frozen=True):
    """The account's pending orders, or those of one instrument, side or connection."""

    symbol: str = ""
    side: Side | None = None
    session: str = ""


class Trail(Tagged, frozen=True):
    ticket: int
    points: int  # 0 stops trailing


class CloseBy(Tagged, frozen=True):
    ticket: int
    by: int


class CloseAllBy(Tagged, frozen=True):
    symbol: str


class RequestQuote(Tagged, frozen=True):
    symbol: str
    lots: Decimal


class Accept(Tagged, frozen=True):
    offer: str


class CancelRequest(Tagged, frozen=True):
    """Withdraws a request that is still queued."""

    target: str


class SetLeverage(Tagged, frozen=True):
    value: Ratio


TradingAction = (
    Open
    | Close
    | Place
    | Modify
    | Delete
    | DeleteAll
    | Trail
    | CloseBy
    | CloseAllBy
    | RequestQuote
    | Accept
    | CancelRequest
    | SetLeverage
)
