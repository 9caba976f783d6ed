"""Works out the keys under which the audit log indexes a record: its request id, tickets and topic."""

from collections.abc import Callable
from hashlib import sha256
from typing import Any, get_args

import msgspec

from dealdesk_proto import events as e
from dealdesk_proto.dealing import DEALER_PRICE_TOPIC
from dealdesk_proto.hedging import HedgeEvent
from dealdesk_proto.log import Entry
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.wire import encode_record

_TOPICS: dict[type, str] = {
    e.TermsChanged: "terms",
    e.TermsFiled: "terms",
    e.Scheduled: "terms",
    e.Unscheduled: "terms",
    e.BatchJobBegan: "sweep",
    e.BatchJobEnded: "sweep",
    e.Notice: "notice",
    e.LoginSet: "login",
    e.DayEnded: "day",
    e.QuotesMissed: "feed",
    e.ClockSetBack: "clock",
    e.DealerPriced: DEALER_PRICE_TOPIC,
    **dict.fromkeys(get_args(HedgeEvent), "hedge"),
}
_TICKETS: dict[type, Callable[[Any], tuple[int, ...]]] = {
    e.Opened: lambda event: _with_orders(event.deal.ticket, event) if event.order else (event.deal.ticket,),
    e.Closed: lambda event: _with_orders(event.deal.ticket, event.netted) if event.netted else (event.deal.ticket,),
    **dict.fromkeys((e.DealCorrected, e.DealAnnulled), lambda event: (event.deal.ticket,)),
    **dict.fromkeys((e.Posted, e.SwapCharged), lambda event: (event.ticket,) if event.ticket else ()),
    e.Imported: lambda event: (event.ticket,),
    **dict.fromkeys((e.Placed, e.Cancelled), lambda event: (event.order.ticket,)),
    **dict.fromkeys(
        (e.PositionChanged, e.OrderChanged),
        lambda event: tuple(side.ticket for side in (event.before, event.after) if side),
    ),
    **dict.fromkeys((e.PassedThrough, e.PassThroughEnded), lambda event: _locked_by(event.routing)),
}


def _with_orders(ticket: int, filled: e.Opened | e.Netted) -> tuple[int, ...]:
    return ticket, *[order.ticket for order in (filled.order, filled.rest) if order and order.ticket != ticket]


def _locked_by(order: e.PassThroughOrder) -> tuple[int, ...]:
    return (order.ticket,) if order.nets in (0, order.ticket) else (order.ticket, order.nets)


def request_key(request: Request, outcome: Reason | None) -> str:
    """The key under which a request is indexed.

    A request that was refused for reusing an id gets a hash of its contents added, so that the plain id still leads to
    the first answer.
    """
    if outcome is not Reason.DUPLICATE_ID:
        return request.id
    contents = msgspec.msgpack.encode((request.account, request.action), order="deterministic")
    return f"{request.id}#{sha256(contents).hexdigest()[:24]}"


def tickets_of(event: e.Event) -> tuple[int, ...]:
    find = _TICKETS.get(type(event))
    return find(event) if find else ()


def old_ticket_key(old_ticket: int) -> int:
    """An imported ticket is indexed under its old number too, made negative so that it is never one of ours."""
    return -old_ticket


def topic_of(event: e.Event) -> str | None:
    if isinstance(event, e.Noted):
        return event.topic.replace("\0", "")  # PostgreSQL would refuse the record, and so every later one
    return _TOPICS.get(type(event))


def entry_of(record: e.Record) -> Entry:
    """A record has one topic: that of its first event which has one."""
    request, topic = record.request, None
    tickets: set[int] = set()
    for event in record.events:
        found = tickets_of(event)
        if found:
            tickets.update(found)
            if type(event) is e.Imported:
                tickets.add(old_ticket_key(event.old_ticket))
        elif topic is None:
            topic = topic_of(event)
    # A refused request is part of its ticket's history too.
    if request and (named := getattr(request.action, "ticket", 0)) and 0 < named < 2**63:
        tickets.add(named)
    key = request_key(request, record.outcome) if request else None
    return Entry(record.seq, record.time, record.account, key, topic, tuple(sorted(tickets)), encode_record(record))
