"""Reads what a Reject (3), a BusinessMessageReject (j) or an OrderCancelReject (9) shows."""

import re

from dealdesk_common.fix import text as fix
from dealdesk_hedger.fix.values import text_in
from dealdesk_proto import provider_orders as m

_NAMES = {"3": "Reject", "j": "BusinessMessageReject", "9": "OrderCancelReject"}
_REASON_TAGS = {"3": 373, "j": 380, "9": 102}
_UNSUPPORTED = {("3", "11"), ("j", "3")}
_UNKNOWN_ID = {("j", "1"), ("9", "1")}
_NOT_FOUND = re.compile(r"order.{0,40}not.found|unknown.order|no.such.order", re.IGNORECASE)
_TOO_LATE = "0"


def is_reject(fields: fix.Fields) -> bool:
    return fields.get(35) in _NAMES


def cause_of(fields: fix.Fields, request: m.RequestKind | None) -> m.RejectCause:
    kind = fields[35]
    reason = (kind, fields.get(_REASON_TAGS[kind]))
    if reason in _UNSUPPORTED or (kind == "3" and fields.get(371) == "35"):
        return "unsupported"
    if request not in ("status", "cancel"):
        return "other"
    status = fields.get(39) if kind == "9" else None
    if status == "2":
        return "filled"
    if request == "status" and reason in _UNKNOWN_ID:
        return "no_such_order"
    # Many say "unknown order" of one that has left their book, even by filling.
    has_ended = status in ("3", "4", "C") or (status == "8" and reason[1] != _TOO_LATE)
    return "not_live" if has_ended or reason in _UNKNOWN_ID or _NOT_FOUND.search(text_in(fields)) else "other"


def words_of(fields: fix.Fields, refused_type: str) -> str:
    """For the dealer: the provider's text, after the codes that it gave."""
    kind = fields[35]
    codes = ", ".join(f"{tag}={text_in(fields, tag)[:20]}" for tag in (371, _REASON_TAGS[kind]) if fields.get(tag))
    head = _NAMES[kind] + (f" of 35={refused_type[:4]}" if refused_type else "") + (f" ({codes})" if codes else "")
    return f"{head}: {text_in(fields) or 'no text'}"
