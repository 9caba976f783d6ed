"""Keeps the fields of a client's message in its request, so that the answer can be built from the log alone."""

from functools import lru_cache
from typing import NamedTuple

from dealdesk_common.fix.text import SOH, Fields
from dealdesk_fix_gateway.clients import ORDER_PREFIX
from dealdesk_proto.requests import Request

VALUE_CHARS_MAX = 64

# Stored in the log, so it only ever gains tags, at the end.
_STANDARD_TAGS = (35, 55, 54, 38, 40, 77, 583, 44, 99, 59, 126, 41, 37, 211, 117)
_TAGS = (*_STANDARD_TAGS, 5001, 5002, 5003, 5004, 5030, 5013, 5031, 5032, 5034, 5035, 5036, 110, 18)
_BLANKS = [""] * len(_TAGS)


class OrderContext(NamedTuple):
    """The values of the first tags in `_TAGS`. The other tags only tell a repeat from a different request."""

    kind: str
    symbol: str
    side: str
    units: str
    order_type: str  # of a q, its 530
    effect: str
    link: str
    price: str
    stop: str
    life: str
    expires: str
    original: str
    ticket: str


def context_of(fields: Fields) -> str:
    context = SOH.join(map(fields.get, _TAGS, _BLANKS)).rstrip(SOH)
    if len(context) > VALUE_CHARS_MAX:
        return SOH.join(value[:VALUE_CHARS_MAX] for value in context.split(SOH))
    return context


@lru_cache(maxsize=1_024)
def asked_in(context: str) -> OrderContext:
    return OrderContext._make((context.split(SOH) + _BLANKS)[: len(OrderContext._fields)])


def asked_by(request: Request | None) -> OrderContext | None:
    """The context of a request, or None if it did not come over FIX."""
    return asked_in(request.context) if request and request.id.startswith(ORDER_PREFIX) else None
