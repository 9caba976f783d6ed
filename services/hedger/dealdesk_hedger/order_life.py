"""The life of one of our orders with a provider, as a table: in each stage, what each event leads to.

The log knows only that an order is open. These stages are how the hedger gets it to an end: it asks for the order's
status, cancels it, looks for it in the provider's trades and positions, and at last calls a dealer and starts again.
A report that ends the order ends it in any stage, and fills are booked in any stage (`dealdesk_common.rules.fills`).
"""

from typing import Literal, NamedTuple

Stage = Literal[
    "sent",  # nothing has been heard
    "working",  # acknowledged, and still in time
    "cancelling",  # it rests in the provider's book, and a cancel has gone
    "resting",  # the cancel did not end it, and its status has been asked for
    "watched",  # it may still rest, so the provider's records are believed only if they show it wholly filled
    "asking",  # unknown, and its status has been asked for
    "probing",  # no status came, and a cancel has gone: that stops it, and is answered with its state
    "tracing",  # no use either, and it is looked for in the provider's records
    "disowned",  # the provider says that it is not live, and its records may say whether it filled
    "pricing",  # filled at a price that was not given, and its status has been asked for
    "unpriced",  # still no price, and it is looked for in the provider's trades
    "closing",  # our verdict is on its way to the log
    "stuck",  # a dealer has been called
    "offline",  # the session is down
]
Event = Literal[
    "timeout",  # the stage has lasted `answer_seconds`
    "live",  # a report shows it open
    "no_price",  # a report shows it filled and ended, and gives no price
    "not_live",  # the provider has it no longer, and does not say how it ended
    "reworded",  # our question or cancel was rejected for a tag that is left out from now on
    "refused",  # our question or cancel was rejected for good
    "traced",  # the provider's records show how it ended
    "untraced",  # they do not, or it has none
    "logout",
    "logon",
]
Action = Literal[
    "ask",  # OrderStatusRequest
    "cancel",  # OrderCancelRequest
    "trace",  # TradeCaptureReportRequest, then RequestForPositions
    "call_dealer",
    "end_unfilled",  # with no more filled than was reported
    "assume_price",  # book it at the price that the provider showed, until it gives the true one
]


class Step(NamedTuple):
    stage: Stage
    actions: tuple[Action, ...] = ()


def _to(stage: Stage, *actions: Action) -> Step:
    return Step(stage, actions)


_ASK, _CANCEL, _PROBE = _to("asking", "ask"), _to("cancelling", "cancel"), _to("probing", "cancel")
_TRACE, _CLOSE = _to("tracing", "trace"), _to("closing")
_PRICE, _DISOWN = _to("pricing", "ask"), _to("disowned", "trace")
_OFFLINE = _to("offline")

_ANY: dict[Event, Step] = {"no_price": _PRICE, "not_live": _DISOWN, "logout": _OFFLINE}

# An event that a stage does not list changes nothing, and the stage's clock runs on.
TRANSITIONS: dict[Stage, dict[Event, Step]] = {
    "sent": _ANY | {"timeout": _ASK, "live": _to("working")},
    "working": _ANY | {"timeout": _CANCEL},
    "cancelling": _ANY | {"timeout": _to("resting", "call_dealer", "ask"), "reworded": _CANCEL},
    "resting": _ANY | {"timeout": _to("watched", "trace"), "reworded": _to("resting", "ask")},
    "watched": _ANY | {"traced": _CLOSE, "untraced": _CANCEL},
    "asking": _ANY | {"timeout": _PROBE, "refused": _PROBE, "reworded": _ASK, "live": _CANCEL},
    "probing": _ANY | {"timeout": _TRACE, "refused": _TRACE, "reworded": _PROBE, "live": _to("cancelling")},
    "tracing": _ANY | {"traced": _CLOSE, "untraced": _to("stuck", "call_dealer"), "live": _CANCEL},
    "disowned": {
        "no_price": _PRICE,
        "logout": _OFFLINE,
        "traced": _CLOSE,
        "untraced": _to("closing", "end_unfilled"),
    },
    "pricing": {
        **dict.fromkeys(("timeout", "refused", "no_price", "not_live"), _to("unpriced", "trace")),
        "reworded": _PRICE,
        "logout": _OFFLINE,
    },
    "unpriced": {"traced": _CLOSE, "untraced": _to("closing", "assume_price"), "logout": _OFFLINE},
    "closing": {"timeout": _ASK, "logout": _OFFLINE},
    "stuck": _ANY | {"timeout": _ASK, "live": _CANCEL},
    "offline": {"logon": _ASK},
}


def step_of(stage: Stage, event: Event) -> Step | None:
    return TRANSITIONS[stage].get(event)
