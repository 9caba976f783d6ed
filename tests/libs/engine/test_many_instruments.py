"""The log's prices, with a long list of shares."""

from decimal import Decimal as D

import pytest

from dealdesk_proto import events as e
from tests.support.rule_desk import RuleDesk, terms_of

SHARES = {f"SHARE{number}": {"quote": "USD", "digits": 2, "contract_size": 1} for number in range(300)}


@pytest.fixture
def desk():
    made = RuleDesk(terms_of(instruments=SHARES), currency="EUR")
    for symbol in SHARES:
        made.quote("100.00", "100.10", symbol)
    return made


def test_their_first_quotes_are_marked_together_at_the_next_minute(desk):
    assert [len(marked.quotes) for marked in desk.events(e.Marked)] == [1]
    desk.wait_until("2024-01-08T10:01")
    desk.quote("1.10000", "1.10020")
    assert [len(marked.quotes) for marked in desk.events(e.Marked)] == [1, 1 + len(SHARES)]


@pytest.mark.parametrize(("side", "symbol"), [("buy", "SHARE7"), ("sell", "SHARE299")])
def test_one_that_is_dealt_before_then_can_be_valued_from_the_log_alone(desk, side, symbol):
    desk.open(side, 10, symbol)
    desk.open(side, 10, "SHARE8")
    assert len(desk.events(e.Marked)) == 2
    desk.restart()
    assert desk.figures.equity == D("9998.18")
