"""What the hedger asks for, and the facts about the broker's own orders with providers."""

from decimal import Decimal

from dealdesk_proto.values import Side, Tagged, Value


class HedgeOrder(Value, frozen=True):
    id: str  # the ClOrdID
    provider: str
    symbol: str
    side: Side
    units: Decimal
    limit: Decimal | None
    time: int
    routing: int = 0  # the client's order that it fills; 0 for a hedge of net exposure


class SendHedge(Tagged, frozen=True):
    order: HedgeOrder


class FinishRouting(Tagged, frozen=True):
    """Providers filled this much of a client's order at this mean price, before markup."""

    routing: int
    units: Decimal
    price: Decimal | None


class HedgeSent(Tagged, frozen=True):
    order: HedgeOrder


HedgeAction = SendHedge | FinishRouting
HedgeEvent = HedgeSent
