"""Dates what a claim complains of, since the deadline for filing runs from then.

The client may state a time, but is believed only as far as the ticket's history allows. Otherwise any claim about a
ticket that is still open would be in time for ever.
"""

from dealdesk_analysis.disputes.inquiries import symbol_in
from dealdesk_common.rules import levels
from dealdesk_engine.remedies.ticket_history import history_of
from dealdesk_proto import events as e
from dealdesk_proto.entries import tickets_of

_DEALS = (e.Opened, e.Closed, e.DealCorrected, e.DealAnnulled)


def time_complained_of(ticket: int, records: list[e.Record], about: str, stated: int | None, now: int) -> int | None:
    """`records` are those that the log lists under the ticket. Returns None if none of them holds it."""
    own = [record for record in records if symbol_in(record, ticket)]
    if not own:
        return None
    history = history_of(ticket, records)
    item = history.position or history.order
    deals = [r for r in own if any(isinstance(x, _DEALS) and ticket in tickets_of(x) for x in r.events)]
    if item is None:
        latest = own[-1].time  # nothing can have gone wrong with a ticket after it ended
    elif about in ("price", "stop_out") and deals:
        latest = deals[-1].time
    elif about == "trigger" and levels.watched(item):
        latest = now  # a level that failed to trigger leaves no record
    elif stated is not None:
        latest = now if levels.watched(item) or about == "request" else records[-1].time
    else:
        # Swaps come every night, so they date a claim only if the client points to one.
        latest = max(r.time for r in (own[0], *deals, *(r for r in records if r.request)))
    return latest if stated is None else min(stated, latest)
