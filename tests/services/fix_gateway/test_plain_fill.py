"""The fast path for a plain fill writes what the general wording does, and leaves every other record to it."""

from decimal import Decimal as D
from itertools import product

import pytest

from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_fix_gateway.reports.order_context import context_of
from dealdesk_fix_gateway.reports.plain_fill import plain_fill
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from tests.support.rule_desk import RuleDesk, terms_of

ORDER = {35: "D", 55: "EURUSD", 54: "1", 38: "10000", 40: "1"}
BUY = Open("EURUSD", "buy", D("0.1"))
VARIANTS = [{}, {59: "3"}, {59: "4", 77: "O"}, {44: "1.1002"}, {55: "EUR/USD"}, {40: "2", 44: "1.2", 59: "3"}]
ACTIONS = [
    BUY,
    Open("EURUSD", "buy", D("1.00"), sl=D("1.05")),
    Open("EURUSD", "sell", D("0.15"), tp=D("1.05")),
    Open("EURUSD", "sell", D(2)),
    Open("EURUSD", "buy", D("0.001")),
]


def sent(desk, action, fields):
    ref = f"é {len(desk.records)}"
    request = Request(f"fix:ann:{ref}", 1, action, desk.now, "client", "ann", "", ref, context_of(ORDER | fields))
    return desk.offline.request(request)


@pytest.mark.parametrize("commission", [0, 3])
@pytest.mark.parametrize("positions", ["hedging", "netting"])
def test_it_writes_what_the_general_wording_does(positions, commission):
    terms = {"positions": positions, "execution": "market", "stops_on_market_order": True}
    desk = RuleDesk(terms_of(terms=terms, commission_per_lot=commission), balance=10**6)
    assert plain_fill(sent(desk, BUY, {}))
    for fields, action in product(VARIANTS, ACTIONS):
        sent(desk, action, fields)
    desk.open()  # not over FIX
    for record, login, extras in product(desk.records, ("ann", "a drop copy"), (False, True)):
        if quick := plain_fill(record):
            general = Wording(0, record)
            assert (quick.messages(login, extras), [*quick.news]) == (general.messages(login, extras), general.news)
