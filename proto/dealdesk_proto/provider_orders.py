"""What passes on a provider's order session, with the dialect taken off: our symbols, and volumes in units."""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.values import ZERO, Side, Tagged

ReportKind = Literal[
    "state",  # an acknowledgement, a cancellation of the rest, a refusal, or the answer to a question
    "fill",
    "correction",
    "bust",
    "not_found",  # the provider has no such order
    # The hedger's own word:
    "silence",  # no answer in time
    "withdrawn",  # it never left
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


class PositionsReport(Tagged, frozen=True):
    """Whole: an instrument that is left out is flat. Our longs are positive."""

    question: str
    units: dict[str, Decimal]


ToProvider = NewOrder | AskStatus | AskPositions
FromProvider = OrderReport | PositionsReport
