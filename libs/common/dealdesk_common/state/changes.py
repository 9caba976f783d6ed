"""What each event does to positions and orders, as (before, after) pairs in which either may be None."""

from collections.abc import Callable
from typing import Any

from dealdesk_proto import events as e
from dealdesk_proto.values import Order, Position

POSITION_CHANGE: dict[type, Callable[[Any], tuple[Position | None, Position | None]]] = {
    e.Opened: lambda event: (event.added_to, event.position),
    e.Closed: lambda event: (event.position, event.rest),
    e.PositionChanged: lambda event: (event.before, event.after),
}
ORDER_CHANGE: dict[type, Callable[[Any], tuple[Order | None, Order | None]]] = {
    e.Opened: lambda event: (event.order, event.rest),
    e.Closed: lambda event: (by.order, by.rest) if (by := event.netted) and not by.opens else (None, None),
    e.Placed: lambda event: (None, event.order),
    e.OrderChanged: lambda event: (event.before, event.after),
    e.Cancelled: lambda event: (event.order, None),
}
