"""The broker's own orders and positions with providers."""

from msgspec import Struct

from dealdesk_proto.hedging import HedgeEvent, HedgeOrder


class Hedges(Struct, array_like=True):
    open: dict[str, HedgeOrder] = {}

    def apply(self, event: HedgeEvent) -> None:
        self.open[event.order.id] = event.order
