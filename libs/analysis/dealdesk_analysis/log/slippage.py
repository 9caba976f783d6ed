"""What a deal was asked to fill at, and how far from that it filled."""

from decimal import Decimal

from dealdesk_proto import events as e
from dealdesk_proto.values import Deal

# These closes fill no order, so they cannot slip.
UNORDERED_CLOSES = ("close_by", "contract_end", "split")


def level_of(event: e.Opened | e.Closed) -> Decimal | None:
    """The price of the pending order, stop loss or take profit that the deal filled, if it filled one."""
    if order := e.order_behind(event):
        return order.price
    return {"sl": event.position.sl, "tp": event.position.tp}.get(event.reason) if isinstance(event, e.Closed) else None


def price_shown(deal: Deal) -> Decimal:
    return deal.price if deal.basis == "firm_quote" else deal.ask if deal.side == "buy" else deal.bid


def gain_on(deal: Deal, asked: Decimal) -> Decimal:
    """What the client gained on each unit over the price asked. It is negative if the fill was worse."""
    return asked - deal.price if deal.side == "buy" else deal.price - asked
