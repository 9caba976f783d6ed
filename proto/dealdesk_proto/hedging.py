"""The hedger's requests, and the events about the broker's own orders with providers.

A hedge for a client's pass-through order is kept in that client's shard. Net hedges and reconciliations are kept in
shard 0.
"""

from decimal import Decimal
from typing import Literal

from dealdesk_proto.provider_orders import OrderReport, ReportKind
from dealdesk_proto.values import ZERO, Side, Tagged, Value

OrderStatus = Literal["sent", "unknown", "answered", "not_found", "withdrawn"]
CostKind = Literal["commission", "swap", "fee"]
Occasion = Literal["logon", "daily", "asked", "again"]
Source = Literal["positions", "trades", "drop_copy", "statuses", "file"]  # the provider's record that was used

REJECTED = "a Reject"  # the `what` of an incident that is one


class Slice(Value, frozen=True):
    """The part of a hedge that one provider is asked to fill."""

    provider: str
    units: Decimal
    limit: Decimal | None
    expected: Decimal  # the mean of the prices that it showed
    quote_id: str = ""
    commission_per_million: Decimal = ZERO  # of the value filled, as agreed when the order was sent
    all_or_none: bool = False  # it is sent fill or kill, for a client who takes no less


class ProviderFill(Value, frozen=True):
    id: str  # the provider's ExecID
    units: Decimal | None  # after any corrections; None where only the id is remembered
    price: Decimal = ZERO


class HedgeOrder(Value, frozen=True):
    id: str  # the ClOrdID: the hedge's number, a dash, and its own place from 1
    slice: Slice
    time: int
    status: OrderStatus = "sent"
    filled: Decimal = ZERO
    value: Decimal = ZERO  # units x price, summed
    reported: Decimal = ZERO  # the most that was ever reported filled; a bust does not lower it
    fills: tuple[ProviderFill, ...] = ()
    revision: int = 0
    response_time: int = 0  # 0 if it was not measured
    timed_out: bool = False
    text: str = ""

    @property
    def is_open(self) -> bool:
        return self.status in ("sent", "unknown")


class Hedge(Value, frozen=True):
    """The orders sent to providers for one purpose: to fill a client's order, or to cover net exposure."""

    number: int  # its time, adjusted to be unique and to identify its shard
    symbol: str
    side: Side
    orders: tuple[HedgeOrder, ...]
    routing: int = 0  # the number of the client's pass-through order; 0 for net exposure
    account: int = 0
    ticket: int = 0
    markup: Decimal = ZERO
    given: Decimal | None = None  # the units that the client got; None until the pass-through order ends
    owes_remedy: bool = False  # a provider changed a fill, and the client's deal has yet to follow
    trouble: str = ""  # why the client's deal could not be corrected

    # Every follower works these out for each change, and a plain loop takes a third of the time of `sum`.
    @property
    def filled(self) -> Decimal:
        total = ZERO
        for order in self.orders:
            total += order.filled
        return total

    @property
    def value(self) -> Decimal:
        total = ZERO
        for order in self.orders:
            total += order.value
        return total

    @property
    def in_flight(self) -> Decimal:
        """The units that open orders may still fill."""
        return sum((max(o.slice.units - o.filled, ZERO) for o in self.orders if o.is_open), ZERO)

    @property
    def has_a_client_waiting(self) -> bool:
        return bool(self.routing) and self.given is None

    @property
    def is_over(self) -> bool:
        return not (self.has_a_client_waiting or self.owes_remedy or any(order.is_open for order in self.orders))


class PositionLine(Value, frozen=True):
    symbol: str
    ours: Decimal
    theirs: Decimal


class TradeBreak(Value, frozen=True):
    """An order that the provider's trades show otherwise, or a trade that no order explains. Sales are negative."""

    id: str  # our ClOrdID, or the provider's id of the trade
    symbol: str
    time: int  # 0 if it is not known
    ours: Decimal
    theirs: Decimal
    our_price: Decimal | None
    their_price: Decimal | None
    is_from_file: bool = False  # only the record that showed a break can show that it is gone


class Incident(Value, frozen=True):
    """A provider's Reject, or some other trouble with it that a dealer should see."""

    provider: str
    what: str  # one of a few fixed phrases
    text: str
    time: int  # of the latest
    count: int = 1


class Reconciliation(Value, frozen=True):
    provider: str
    time: int
    occasion: Occasion
    day_ended: str  # the desk's last day to have ended by then
    lines: tuple[PositionLine, ...]
    source: Source = "positions"
    breaks: tuple[TradeBreak, ...] = ()  # in the event, with those of earlier comparisons that still stand

    @property
    def differences(self) -> tuple[PositionLine, ...]:
        return tuple(line for line in self.lines if line.ours != line.theirs)


class SendHedge(Tagged, frozen=True):
    """Records a hedge's orders before they are sent.

    `after` guards against sending twice. It is the number of orders already sent for the client's order, or the number
    of the last net hedge, and the request is refused if it is out of date.
    """

    symbol: str
    side: Side
    slices: tuple[Slice, ...]
    after: int
    routing: int = 0


class BookReport(Tagged, frozen=True):
    ticket: int  # the hedge's number; the field has this name so that the log indexes the record under it
    report: OrderReport
    response_time: int = 0
    recalled: Hedge | None = None  # read from the log, for a hedge too old to be in the state


class FinishPassThrough(Tagged, frozen=True, tag="FinishRouting"):
    """Providers filled this much of a client's order at this mean price, before markup."""

    routing: int
    units: Decimal
    price: Decimal | None
    ticket: int = 0  # the hedge's number, if any order was sent


class FinishRemedy(Tagged, frozen=True):
    """Records that the client's deal now agrees with the providers' fills or, with `trouble`, why it cannot."""

    ticket: int  # the hedge's number
    filled: Decimal
    value: Decimal
    given: Decimal  # the units of the client's deal after the correction
    trouble: str = ""


class Reconcile(Tagged, frozen=True):
    reconciliation: Reconciliation
    agreed: tuple[str, ...] = ()  # earlier breaks that are breaks no longer


class NoteIncidents(Tagged, frozen=True):
    incidents: tuple[Incident, ...]


class AskToReconcile(Tagged, frozen=True):
    pass


class AdjustHolding(Tagged, frozen=True):
    """Changes the position held with a provider without an order.

    It books a contract's settlement or a dealer's adjustment. Purchases are positive.
    """

    provider: str
    symbol: str
    units: Decimal
    price: Decimal
    trade: str = ""  # the id of the break that this explains; `units` may then be 0
    passed_through: bool = False  # it belongs to the pass-through book, as the hedge of an imported position may


class BookCost(Tagged, frozen=True):
    """What a provider charged the broker. What it paid or gave back is negative."""

    provider: str
    kind: CostKind
    amount: Decimal
    currency: str


class HedgeChanged(Tagged, frozen=True):
    """The new state of a hedge.

    With the cause `recalled`, an old hedge is only loaded back into the state, and its fills are not counted again.
    """

    hedge: Hedge
    cause: ReportKind | Literal["sent", "given", "remedied", "recalled"]


class Reconciled(Tagged, frozen=True):
    reconciliation: Reconciliation


class ReconciliationAsked(Tagged, frozen=True):
    time: int


class HoldingAdjusted(Tagged, frozen=True):
    adjustment: AdjustHolding


class IncidentsNoted(Tagged, frozen=True):
    incidents: tuple[Incident, ...]


class CostBooked(Tagged, frozen=True):
    cost: BookCost


HedgeAction = (
    SendHedge
    | BookReport
    | FinishPassThrough
    | FinishRemedy
    | Reconcile
    | AskToReconcile
    | AdjustHolding
    | BookCost
    | NoteIncidents
)
HedgeEvent = HedgeChanged | Reconciled | ReconciliationAsked | HoldingAdjusted | CostBooked | IncidentsNoted
