"""Lists a client's own requests with their outcomes, refused ones included. Nothing in it tells of hedging."""

from msgspec import Struct

from dealdesk_analysis.log.operations import operations_of
from dealdesk_analysis.log.server_log import worded
from dealdesk_common.state.activity import RESTORE_TOPIC
from dealdesk_proto.events import Record
from dealdesk_proto.office import CLOSE_ALL_TOPIC, Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action


class JournalEntry(Struct, frozen=True, gc=False):
    seq: int
    received: int
    time: int  # of the outcome
    login: str
    request: str  # in words
    ref: str  # the client's own id, such as a ClOrdID
    ticket: int | None
    outcome: Reason
    message: str
    detail: str


def journal_of(record: Record) -> list[JournalEntry]:
    """The record's entry, if a client asked for it."""
    request, outcome = record.request, record.outcome
    if request is None or outcome is None or request.origin != "client":
        return []
    operations = list(operations_of(record))
    ticket = getattr(request.action, "ticket", None) or next((row.ticket for row in operations if row.ticket), None)
    fills = (f"{row.side} {row.lots:f} at {row.price:f}" for row in operations if row.kind in ("open", "close"))
    detail = record.detail or "; ".join(fills)
    words = _in_words(request.action)
    return [
        JournalEntry(
            record.seq,
            request.received,
            record.time,
            request.actor,
            words,
            request.ref,
            ticket,
            outcome,
            outcome.words,
            detail,
        )
    ]


def _in_words(action: Action) -> str:
    if not isinstance(action, Note):
        return worded(action).replace("=", " ")
    if action.topic == CLOSE_ALL_TOPIC:
        return f"close {action.key} positions, of which there were {len(action.body['tickets'])}"
    if action.topic == "payment":
        return f"cancel payment {action.key}" if action.key else f"ask to withdraw {action.body.get('amount')}"
    return "ask to restore the account" if action.topic == RESTORE_TOPIC else f"file a {action.topic.replace('_', ' ')}"
