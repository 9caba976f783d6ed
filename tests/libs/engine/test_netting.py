"""Netting accounts, long and short. The random scenarios of `test_twin` mix them with every other term."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.log.operations import operations_of
from dealdesk_proto.dealing import OpenAt
from dealdesk_proto.office import ChangeAccount, ChangeTerms
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open, Place
from dealdesk_proto.values import opposite
from tests.support.rule_desk import RuleDesk, terms_of

both_sides = pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])


def netting(balance=10_000, terms=None, **eurusd):
    desk = RuleDesk(terms_of(terms={"positions": "netting", **(terms or {})}, **eurusd), balance=balance)
    move(desk, 0)
    return desk


def at(points):
    return D("1.10000") + D(points) / 100_000


def move(desk, points):
    desk.quote(at(points), at(points))


def only(desk):
    (position,) = desk.account.positions.values()
    return position


def change(desk, patch):
    return desk.record(ChangeTerms(patch, emergency=True), 0)


@both_sides
def test_a_deal_on_its_side_averages_the_price_and_replaces_only_the_stops_that_it_names(side, sign):
    desk = netting(terms={"max_orders": 1})
    ticket = desk.open(side, 1, sl=at(-500 * sign), tp=at(900 * sign))
    move(desk, 100)
    record = desk.done(Open("EURUSD", side, D(2), sl=at(-300 * sign)))
    position = only(desk)
    assert (position.ticket, position.lots, str(position.open_price)) == (ticket, 3, "1.1006666667")
    assert (position.sl, position.tp, desk.figures.margin) == (at(-300 * sign), at(900 * sign), 3302)
    (row,) = operations_of(record)
    assert (row.lots, row.price, row.comment) == (2, at(100), "added; now 3 lots at 1.1006666667")
    desk.restart()
    assert only(desk) == position


@both_sides
def test_a_reversal_pays_both_commissions_and_takes_the_swap(side, sign):
    desk = netting(commission_per_lot=3, commission_percent="0.001", swap_long=-5, swap_short=-5)
    first = desk.open(side, 1)
    desk.wait_until("2024-01-09T10:00")
    move(desk, 200 * sign)
    desk.open(opposite(side), 3)
    assert (only(desk).ticket, only(desk).side, only(desk).lots, only(desk).swap) == (first + 1, opposite(side), 2, 0)
    assert desk.account.balance == 10_000 + 200 - 5 - 4 * 3 - D("1.10") - D("1.10") - D("2.20")


@both_sides
def test_only_a_deal_that_opens_nothing_passes_close_only(side, sign):
    desk = netting(min_lots="0.1")
    desk.open(side, 1)
    assert change(desk, {"instruments": {"EURUSD": {"close_only": True}}}).outcome is Reason.DONE
    asked = ((side, "0.1"), (opposite(side), "1.1"), (opposite(side), "0.95"), (opposite(side), "0.9"))
    outcomes = [desk.ask(Open("EURUSD", each, D(lots))) for each, lots in asked]
    assert outcomes == [Reason.CLOSE_ONLY, Reason.CLOSE_ONLY, Reason.INVALID_VOLUME, Reason.DONE]
    assert only(desk).lots == D("0.1")


def test_a_reversal_is_judged_on_the_account_as_the_close_leaves_it():
    desk = netting(2_500, {"max_total_lots": 2}, initial_margin=1_250, maintenance_margin=1_000)
    desk.open("buy", 2)
    assert desk.ask(Open("EURUSD", "sell", D("4.01"))) is Reason.LIMIT_EXCEEDED
    move(desk, -1)
    assert (desk.ask(Open("EURUSD", "sell", D(4))), only(desk).side) == (Reason.NOT_ENOUGH_MONEY, "buy")
    move(desk, 0)
    desk.open("sell", 4)
    assert (only(desk).side, only(desk).lots) == ("sell", 2)


@both_sides
def test_triggered_orders_add_reduce_and_reverse(side, sign):
    desk, other = netting(), opposite(side)
    desk.open(side, 1)
    desk.done(Place("EURUSD", f"{side}_stop", D(1), at(10 * sign)))
    desk.done(Place("EURUSD", f"{other}_limit", D("0.5"), at(20 * sign)))
    desk.done(Place("EURUSD", f"{other}_limit", D(2), at(30 * sign), sl=at(100 * sign)))
    held = []
    for points in (10, 20, 30):
        move(desk, points * sign)
        held.append((only(desk).ticket, only(desk).side, only(desk).lots, only(desk).sl))
    assert held == [(1, side, 2, None), (1, side, D("1.5"), None), (4, other, D("0.5"), at(100 * sign))]
    desk.restart()
    assert (desk.account.orders, desk.account.pending_lots, desk.account.balance) == ({}, 0, 10_045)


def test_the_stop_loss_that_an_added_order_brings_is_checked_on_the_same_quote():
    desk = netting()
    desk.open("buy", 1)
    desk.done(Place("EURUSD", "buy_limit", D(1), at(-100), sl=at(-200)))
    move(desk, -300)
    assert (desk.account.positions, desk.account.balance) == ({}, 9_700)


def test_a_dealers_named_price_nets_too():
    desk = netting()
    desk.open("buy", 1)
    action = OpenAt("EURUSD", "sell", D(3), at(10))
    record = desk.offline.request(Request("named", 1, action, desk.now, "dealer", "dora", why="phoned"))
    rows = [(row.kind, row.lots, row.reason, row.comment) for row in operations_of(record) if row.group == "deals"]
    assert rows == [("close", 1, "dealer", "closed/dealer"), ("open", 2, "dealer", "started/dealer")]


def test_neither_a_type_nor_an_account_turns_to_netting_with_several_positions_in_an_instrument():
    desk = RuleDesk(terms_of(), accounts=2)
    desk.open(account=2)
    desk.open()
    desk.open()
    why = "netting allows one position in EURUSD, and account 1 has several"
    refused = change(desk, {"types": {"main": {"positions": "netting"}}})
    assert (refused.outcome, refused.detail) == (Reason.INVALID_TERMS, f"types.main.positions: {why}")
    assert change(desk, {"types": {"net": {"positions": "netting"}}}).outcome is Reason.DONE
    assert desk.record(ChangeAccount(type="net")).detail == why
    desk.done(ChangeAccount(type="net"), 2)
