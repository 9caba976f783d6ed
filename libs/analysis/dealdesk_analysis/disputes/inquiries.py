"""Starts an inquiry: into a ticket, or into a request that never made one."""

from collections.abc import Callable
from decimal import Decimal

from dealdesk_analysis.disputes import attempts, transfers
from dealdesk_analysis.disputes.evidence import Evidence, point_of
from dealdesk_analysis.disputes.findings import Finding, Inquiry
from dealdesk_analysis.disputes.judge import Judge, is_remedy
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_common.base.errors import InputError, NotFoundError
from dealdesk_common.base.times import MINUTE
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_common.state.changes import ORDER_CHANGE, POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto import trading
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import REMEDY_TOPIC, TicketHistory

RETRIES_WITHIN = 10 * MINUTE  # the same request again within this time is another attempt at the one deal


def symbol_in(record: e.Record, ticket: int) -> str | None:
    for event in record.events:
        for change in (POSITION_CHANGE, ORDER_CHANGE):
            for item in change[type(event)](event) if type(event) in change else ():
                if item and item.ticket == ticket:
                    return item.symbol
        if isinstance(event, e.PassedThrough) and event.routing.ticket == ticket:
            return event.routing.symbol
    return None


def into_ticket(evidence: Evidence, ticket: int, may_see: Callable[[int], bool] = lambda _: True) -> Inquiry:
    shard = shard_of_ticket(ticket)
    found = list(evidence.records(shard, Search(0, ticket=ticket))) if 0 <= shard < evidence.sources.shards else []
    for first in found:
        if (symbol := symbol_in(first, ticket)) and may_see(first.account):
            # Anyone can name any ticket in a request that is refused.
            records = [record for record in found if record.account == first.account and record.seq >= first.seq]
            return Judge(Prices(evidence, first.account), ticket, symbol, records).inquire()
    raise NotFoundError(f"ticket {ticket}")


def unprocessed_requests(evidence: Evidence, account: int, since: int, until: int) -> list[e.Record]:
    """The requests received in the span that were never processed and would have created a ticket."""
    return [
        record
        for record in evidence.records(evidence.shard_of(account), Search(0, account, since=since))
        if is_lost_opening(record) and record.request and since <= record.request.received <= until
    ]


def is_lost_opening(record: e.Record) -> bool:
    action = record.request and record.request.action
    return attempts.is_unprocessed(record) and isinstance(action, (trading.Open, trading.Place))


def into_request(evidence: Evidence, account: int, seq: int) -> Inquiry:
    """`seq` is the record that holds the request."""
    shard = evidence.shard_of(account)
    query = Search(0, account, after=seq - 1, before=seq + 1)
    record = next(evidence.records(shard, query), None) if seq else None
    if record is None or record.request is None:
        raise NotFoundError(f"request of account {account} in record {seq}")
    action = record.request.action
    made = (event for event in record.events if isinstance(event, (e.Opened, e.Placed)))
    tickets = [event.deal.ticket if isinstance(event, e.Opened) else event.order.ticket for event in made]
    tickets += (event.deal.ticket for event in record.events if isinstance(event, e.Closed) and event.netted)
    if ticket := getattr(action, "ticket", 0) or next(iter(tickets), 0):
        return into_ticket(evidence, ticket, lambda owner: owner == account)
    prices = Prices(evidence, account)
    if sent := transfers.remittance_in(record):
        inquiry = transfers.inquire(prices, record, sent)
        for finding in inquiry.findings:
            _look_for_remedy(inquiry, finding)
        return inquiry
    if not isinstance(action, (trading.Open, trading.Place)):
        raise InputError(f"record {seq} is not a request to open a position or place an order, nor a transfer made")
    inquiry = Inquiry(prices, action.symbol, [record], TicketHistory(0))
    if not attempts.is_unprocessed(record):
        inquiry.remarks.append("The request was processed, and this was its answer.")
        return inquiry
    found = attempts.judge_attempt(prices, record, action.symbol, prices.at_time(record.request.received), None)
    if isinstance(found, str):
        inquiry.remarks.append(f"The request would have failed anyway: {found}.")
        return inquiry
    inquiry.findings.append(found)
    _look_at_what_followed(inquiry, record, found)
    _look_for_remedy(inquiry, found)
    return inquiry


def _look_at_what_followed(inquiry: Inquiry, record: e.Record, finding: Finding) -> None:
    def gist(each: e.Record) -> object:
        action = each.request and each.request.action
        return type(action), *(getattr(action, name, None) for name in ("symbol", "side", "kind", "lots"))

    evidence, shard = inquiry.prices.evidence, inquiry.prices.shard
    for later in evidence.records(
        shard, Search(0, record.account, after=record.seq, until=record.time + RETRIES_WITHIN)
    ):
        if gist(later) == gist(record) and attempts.is_unprocessed(later):
            finding.barred = f"only the last attempt counts, and record {later.seq} is a later one"
        elif gist(later) == gist(record) and later.outcome is Reason.DONE:
            finding.barred = f"the client's next attempt was carried out, in record {later.seq}"


def _look_for_remedy(inquiry: Inquiry, finding: Finding) -> None:
    remedies = inquiry.prices.evidence.records(inquiry.prices.shard, Search(0, inquiry.account, topic=REMEDY_TOPIC))
    for later in filter(is_remedy, remedies):
        if any(isinstance(event, e.Noted) and event.body["fault"] == finding.id for event in later.events):
            finding.remedied_in = later.seq
            inquiry.records.append(later)


def declare_obvious_error(inquiry: Inquiry, number: int, price: Decimal | None) -> Finding:
    """Records a dealer's judgement, which no quote can prove. `price` is the right one, for a remedy in money."""
    dealt = next((each for each in inquiry.history.deals if each.deal.number == number), None)
    if dealt is None:
        raise NotFoundError(f"standing deal {number} of ticket {inquiry.history.ticket}")
    if price is not None and price <= 0:
        raise InputError("price: must be above 0")
    point = next(
        point_of(record)
        for record in inquiry.records
        for event in record.events
        if isinstance(event, (e.Opened, e.Closed)) and event.deal.number == number
    )
    words = f"A dealer holds deal {number} to be an obvious error."
    finding = Finding("", "bad_opening" if dealt.opens else "bad_closing", point, words, "obvious_error", dealt.deal)
    finding.id, finding.fair_price = f"{finding.kind}:{number}", price
    return finding
