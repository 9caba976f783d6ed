"""What passes on a provider's order session, with the dialect taken off: our symbols, and volumes in units."""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.values import ZERO, Side, Tagged, Value

ReportKind = Literal[
    "state",  # an acknowledgement, a cancellation of the rest, a refusal, or the answer to a question
    "fill",
    "correction",
    "bust",
    "not_found",  # the provider has no such order
    # The hedger's own word:
    "silence",  # no answer in time
    "withdrawn",  # it never left, or was turned away unread
]
RequestKind = Literal["order", "status", "cancel", "positions", "trades"]
RejectCause = Literal[
    "curable",  # it was for a tag that is left out from now on
    "unsupported",  # the provider takes no such message
    "no_such_order",
    "not_live",  # the order is not in the provider's book, and may or may not have filled
    "filled",  # too late to cancel
    "other",
]


class NewOrder(Tagged, frozen=True):
    """Immediate or cancel; with `all_or_none`, fill or kill."""

    id: str
    symbol: str
    side: Side
    units: Decimal
    limit: Decimal | None
    quote_id: str = ""
    all_or_none: bool = False


class AskStatus(Tagged, frozen=True):
    order: str
    symbol: str
    side: Side
    question: str  # the answer repeats it
    units: Decimal = ZERO  # the order's


class CancelOrder(Tagged, frozen=True):
    order: str
    symbol: str
    side: Side
    question: str  # the request's own ClOrdID
    units: Decimal


class AskTrades(Tagged, frozen=True):
    question: str
    since: int


class AskPositions(Tagged, frozen=True):
    question: str


class OrderReport(Tagged, frozen=True):
    order: str
    kind: ReportKind
    is_final: bool = False  # no more will fill
    filled: Decimal = ZERO  # in all, so far
    mean_price: Decimal | None = None
    # One fill; for a correction, as it now stands.
    units: Decimal = ZERO
    price: Decimal | None = None
    exec_id: str = ""
    refers_to: str = ""  # the fill that is corrected or bust
    question: str = ""
    text: str = ""
    commission: Decimal | None = None  # of one fill
    commission_currency: str = ""  # empty for the instrument's quote currency
    has_total: bool = True  # false if the provider left `filled` out


class PositionsReport(Tagged, frozen=True):
    """Whole: an instrument that is left out is flat. Our longs are positive."""

    question: str
    units: dict[str, Decimal]


class ProviderTrade(Value, frozen=True):
    """A fill as the provider's own record has it: in a trade capture report, a drop copy or a file."""

    id: str
    order: str  # our ClOrdID, if it is given
    symbol: str  # ours, or the provider's name for an instrument that we do not know
    side: Side  # ours
    units: Decimal
    price: Decimal
    time: int = 0  # 0 if it is not given
    kind: Literal["fill", "correction", "bust"] = "fill"
    refers_to: str = ""


class TradesReport(Tagged, frozen=True):
    """Every trade since the time that was asked about."""

    question: str
    trades: tuple[ProviderTrade, ...]


class Rejected(Tagged, frozen=True):
    """A Reject, a BusinessMessageReject or an OrderCancelReject."""

    request: RequestKind | None  # None if it cannot be traced
    about: str  # the order, or the question
    cause: RejectCause
    text: str


ToProvider = NewOrder | AskStatus | CancelOrder | AskPositions | AskTrades
FromProvider = OrderReport | PositionsReport | TradesReport | Rejected
