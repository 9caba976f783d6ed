"""Finds the position that a client opened by hand, in place of a pending order that failed to trigger.

Some terms ask a client to limit the damage so: delete the order, open the same position at the market, then claim.
The remedy is the difference between the two prices, since executing the order too would double the position.
"""

from dealdesk_analysis.disputes.course import run_since
from dealdesk_analysis.disputes.findings import Finding
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_common.base.times import MINUTE
from dealdesk_engine.remedies.ticket_history import history_of
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.remedies import Dealt
from dealdesk_proto.trading import Accept, Open
from dealdesk_proto.values import Order, side_of


def replacement_for(prices: Prices, missed: Finding, deletion: e.Record) -> Dealt | None:
    """The opening as it stands after any corrections, or None if there is none that the terms accept."""
    minutes, due = prices.terms_at(deletion.seq).replacement_minutes, missed.due
    if not (minutes and due and isinstance(due.item, Order)):
        return None
    ticket = _opened_instead(prices, due.item, deletion, deletion.time + minutes * MINUTE)
    # An order that would have failed its checks when it triggered has cost the client nothing.
    if ticket is None or run_since(prices, due.item, missed.point, due).entry is None:
        return None
    records = prices.evidence.records(prices.shard, Search(0, deletion.account, ticket))
    return next((dealt for dealt in history_of(ticket, records).deals if dealt.opens), None)


def _opened_instead(prices: Prices, order: Order, deletion: e.Record, until: int) -> int | None:
    """One opening replaces one order. Where several alike were deleted, it goes to the last that is not replaced."""
    wanted = (order.symbol, side_of(order.kind), order.units)
    ahead: int | None = None  # the orders deleted since this one that are not replaced yet
    query = Search(0, deletion.account, after=deletion.seq - 1, until=until + 1)
    for record in prices.evidence.records(prices.shard, query):
        is_by_hand = record.request is not None and isinstance(record.request.action, (Open, Accept))
        for event in record.events:
            if isinstance(event, e.Cancelled) and event.reason in ("client", "disconnected"):
                other = event.order
                if other.ticket == order.ticket:
                    ahead = 0
                elif ahead is not None and (other.symbol, side_of(other.kind), other.units) == wanted:
                    ahead += 1
            elif isinstance(event, e.Opened) and not event.added_to and is_by_hand and ahead is not None:
                if (event.deal.symbol, event.deal.side, event.deal.units) != wanted:
                    continue
                if not ahead:
                    return event.deal.ticket
                ahead -= 1
    return None
