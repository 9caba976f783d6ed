"""Splits by a fraction, and levels on a tick that is coarser than a point."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.splits import read_ratio
from dealdesk_proto import events as e
from dealdesk_proto.office import Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Modify, Open, Place, Trail
from tests.support.rule_desk import RuleDesk, terms_of

ACME = {"quote": "USD", "digits": 2, "contract_size": 1, "min_lots": 1, "lot_step": 1, "max_lots": 1000}


def with_shares(**keys):
    desk = RuleDesk(terms_of(instruments={"ACME": ACME | keys}))
    desk.quote("10.00", "10.00", "ACME")
    return desk


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_what_the_step_cannot_hold_closes_at_the_last_quote_and_equity_stays(side, sign):
    desk = with_shares()
    large, _ = desk.open(side, 100, "ACME", sl=10 - 5 * sign), desk.open(side, 2, "ACME")
    desk.quote("11.00", "11.00", "ACME")
    desk.done(Split("ACME", read_ratio("1:3")), 0)
    desk.restart()
    (position,) = desk.account.positions.values()
    assert (position.ticket, str(position.lots), str(position.units)) == (large, "33", "33")
    assert (position.open_price, position.sl) == (30, 30 - 15 * sign)
    closes = [(each.reason, each.deal.price, each.profit) for each in desk.events(e.Closed)]
    assert (closes, desk.figures.equity) == ([("split", 33, sign), ("split", 33, 2 * sign)], 10_000 + 102 * sign)


def test_an_order_is_rounded_down_to_the_step_or_cancelled():
    desk = with_shares()
    for lots in (10, 2):
        desk.done(Place("ACME", "buy_limit", D(lots), D(9)))
    desk.done(Split("ACME", read_ratio("1:3")), 0)
    assert [(order.lots, order.units, order.price) for order in desk.account.orders.values()] == [(3, 3, 27)]
    assert [each.reason for each in desk.events(e.Cancelled)] == ["split"]


def test_a_fraction_undoes_a_split_exactly():
    desk = with_shares()
    desk.open("buy", 10, "ACME", sl=8)
    for ratio in ("3", "1:3"):
        desk.done(Split("ACME", read_ratio(ratio)), 0)
    assert [(each.lots, each.open_price, each.sl) for each in desk.account.positions.values()] == [(10, 10, 8)]


def test_ratios_as_people_write_them():
    assert {read_ratio(text) for text in ("1:3", " 1 : 3 ", "1/3", "1-for-3", "2 FOR 6")} == {D(1) / 3}
    assert [str(read_ratio(text)) for text in ("4", "3:2", "100:1")] == ["4", "1.5", "100"]
    for text in ("1:0", "1:", "-1:3", "1:3:4", "1,5:2", "1e9:1", ""):
        with pytest.raises(InputError, match="such as 4 or 1:3"):
            read_ratio(text)
    desk = with_shares()
    outcomes = [desk.ask(Split("ACME", read_ratio(text)), 0) for text in ("0:3", "1:10001", "1:10000")]
    assert outcomes == [Reason.INVALID_AMOUNT, Reason.INVALID_AMOUNT, Reason.DONE]


def test_every_level_that_a_request_sets_is_on_the_tick():
    desk = with_shares(tick_size="0.25")
    ticket = desk.open("buy", 1, "ACME", sl="9.75")
    for action in (
        Open("ACME", "buy", D(1), tp=D("10.60")),
        Modify(ticket, sl=D("9.10")),
        Place("ACME", "buy_limit", D(1), D(9), sl=D("8.10")),
        Place("ACME", "buy_stop", D(1), D(11), limit=D("11.10")),
    ):
        record = desk.record(action)
        assert (record.outcome, record.detail) == (Reason.INVALID_STOPS, "a level is above 0, and a multiple of 0.25")


def test_a_trailing_stop_follows_quotes_that_are_off_the_tick():
    desk = with_shares(tick_size="0.25")
    ticket = desk.open("buy", 1, "ACME")
    desk.done(Trail(ticket, 50))
    desk.quote("10.93", "10.93", "ACME")
    desk.done(Modify(ticket, tp=D(12)))
    assert desk.account.positions[ticket].sl == D("10.43")


@pytest.mark.parametrize("tick", [0, -1, "0.005"])
def test_a_tick_is_a_whole_number_of_points(tick):
    with pytest.raises(InputError, match=r"instruments\.ACME\.tick_size: is a step of the price"):
        Market(terms_of(instruments={"ACME": ACME | {"tick_size": tick}}))
