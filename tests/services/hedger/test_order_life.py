"""Every cell of the table of an order's life, driven through the hedger."""

from decimal import Decimal as D
from typing import get_args

import pytest

from dealdesk_hedger.order_life import TRANSITIONS, Event, Stage
from dealdesk_proto.provider_orders import AskStatus, CancelOrder
from tests.support.literal_provider import LiteralRig

# A cell is the next stage, then what is done: H asks for the status, F cancels, T traces, ! calls a dealer, U ends it
# unfilled, and $ books it at the price shown. A dash is no change.
TABLE = """
stage      timeout     live         no_price   not_live   reworded     refused    traced  untraced     logout  logon
sent       asking:H    working      pricing:H  disowned:T -            -          -       -            offline -
working    cancelling:F -           pricing:H  disowned:T -            -          -       -            offline -
cancelling resting:!H  -            pricing:H  disowned:T cancelling:F -          -       -            offline -
resting    watched:T   -            pricing:H  disowned:T resting:H    -          -       -            offline -
watched    -           -            pricing:H  disowned:T -            -          closing cancelling:F offline -
asking     probing:F   cancelling:F pricing:H  disowned:T asking:H     probing:F  -       -            offline -
probing    tracing:T   cancelling   pricing:H  disowned:T probing:F    tracing:T  -       -            offline -
tracing    -           cancelling:F pricing:H  disowned:T -            -          closing stuck:!      offline -
disowned   -           -            pricing:H  -          -            -          closing closing:U    offline -
pricing    unpriced:T  -            unpriced:T unpriced:T pricing:H    unpriced:T -       -            offline -
unpriced   -           -            -          -          -            -          closing closing:$    offline -
closing    asking:H    -            -          -          -            -          -       -            offline -
stuck      asking:H    cancelling:F pricing:H  disowned:T -            -          -       -            offline -
offline    -           -            -          -          -            -          -       -            -       asking:H
"""
EVENTS, *ROWS = (line.split() for line in TABLE.strip().splitlines())
CELLS = {(row[0], event): cell for row in ROWS for event, cell in zip(EVENTS[1:], row[1:], strict=True)}
ALERTS = {"an order cannot be ended": "!", "an order is taken as ended": "U", "a fill with no price": "$"}


def test_the_table_here_has_every_stage_and_event():
    assert set(CELLS) == {(stage, event) for stage in get_args(Stage) for event in get_args(Event)}


@pytest.fixture(scope="module")
def rig():
    """It has one unknown order, and is never run again."""
    made = LiteralRig({})
    made.buy(1.5)
    return made


@pytest.mark.parametrize(("stage", "event"), CELLS)
def test_each_cell(rig, stage, event):
    orders, order = rig.hedger.orders, rig.orders[0].id
    life = orders._lives[order]
    life.stage, life.is_sought, life.dealer_called_at = stage, False, 0
    life.said_filled = D(100_000 if stage in ("pricing", "unpriced") else 0)
    rig.alerts.clear()
    orders.follow(order, event)
    done = [ALERTS[what] for what in rig.alerts]
    done += [{AskStatus: "H", CancelOrder: "F"}[type(message)] for _, message in rig.hedger.take_outgoing()]
    done += ["T" for _ in orders.take_sought(life.venue)]
    after, _, actions = CELLS[stage, event].partition(":")
    assert (orders.stage_of(order), "".join(done)) == (stage if after == "-" else after, actions)


def test_no_stage_waits_on_the_provider_for_ever():
    """Each is left by the clock, by the tracer, which has a clock of its own, or at the next logon."""
    for stage, steps in TRANSITIONS.items():
        exits = [steps[event].stage for event in ("timeout", "untraced", "logon") if event in steps]
        assert set(exits) - {stage}, stage
