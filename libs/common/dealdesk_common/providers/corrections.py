"""Checks a dealer's corrections to our record of hedges, for the command and the API alike."""

from collections.abc import Iterable
from decimal import Decimal

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.rules.fills import ASSUMED, question_about
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state.hedges import Hedges, hedge_number, shard_of_hedge
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.provider_orders import OrderReport


def search_for_order(order_id: str, shards: int) -> tuple[Search, int]:
    """The search that finds the records of an order's hedge, and the shard to ask."""
    number = hedge_number(order_id) or 0
    return Search(0, ticket=number), min(shard_of_hedge(number), shards - 1)


def is_in_doubt(order: h.HedgeOrder, hedges: Hedges) -> bool:
    """`hedges` are shard 0's, which has the reconciliations."""
    last = hedges.reconciled.get(order.slice.provider)
    is_a_break = last is not None and any(each.id == order.id for each in last.breaks)
    return order.status == "unknown" or is_a_break or any(fill.id == ASSUMED and fill.units for fill in order.fills)


def resolution(
    order_id: str, units: Decimal, price: Decimal | None, why: str, records: Iterable[Record], hedges: Hedges
) -> h.BookReport:
    """What to book once the provider has said how an order ended. `records` are those that its search found."""
    changes = [event.hedge for record in records for event in record.events if isinstance(event, h.HedgeChanged)]
    order = next((each for each in changes[-1].orders if each.id == order_id), None) if changes else None
    if order is None or not is_in_doubt(order, hedges):
        raise InputError(f"{order_id} is not an unknown order, nor a break, nor booked at an assumed price")
    if not 0 <= units <= order.slice.units:
        raise InputError(f"filled: from 0 to the order's {order.slice.units:f} units")
    if units and not (price and price > 0):
        raise InputError("price: give the mean price of what was filled")
    report = OrderReport(order_id, "state", True, units, price, question=question_about(order), text=why)
    return h.BookReport(hedge_number(order_id) or 0, report, recalled=changes[-1])


def check_adjustment(settings: Settings, hedges: Hedges, adjustment: h.AdjustHolding) -> None:
    providers = {*settings.providers, *hedges.performance}
    if adjustment.provider not in providers:
        raise InputError(f"unknown provider {adjustment.provider!r}; {nearest(adjustment.provider, providers)}")
    last = hedges.reconciled.get(adjustment.provider)
    if adjustment.trade and not (last and any(each.id == adjustment.trade for each in last.breaks)):
        raise InputError(f"trade: no break is named {adjustment.trade!r}")
    if adjustment.symbol not in hedges.currencies and (adjustment.units or not adjustment.trade):
        raise InputError(f"unknown instrument {adjustment.symbol!r}; {nearest(adjustment.symbol, hedges.currencies)}")
