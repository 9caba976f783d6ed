"""A netting account whose deals providers fill: part fills, busts, corrections and orders in flight."""

from decimal import Decimal as D

import pytest

from dealdesk_common.settings.providers import OrderSession
from dealdesk_engine.margin import margin_status
from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_proto import events as e
from dealdesk_proto.hedging import AskToReconcile, FinishPassThrough
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Delete, Open, Place
from dealdesk_proto.wire import decode_record
from tests.support.hedging import Rig

TERMS = """
types.net = { extends = "novotrend", positions = "netting" }
hedging.rules = [{ mode = "pass_through", min_lots = 1 }]
"""


@pytest.fixture
def rig():
    rig = Rig(TERMS, alpha=OrderSession())
    rig.quote("EURUSD", "1.10000", "1.10000")
    return rig


@pytest.fixture
def account(rig):
    account = rig.open_account(1, "net")
    rig.trade(account, "buy", 2)
    return account


def held(account):
    return [(each.side, each.lots) for each in account.positions.values()]


def equity(rig, account):
    return margin_status.equity(rig.books[0].group(account), account)


def test_adding_reducing_and_reversing_are_each_one_order_to_the_provider(rig, account):
    for side, lots, after in (("buy", 1, ("buy", 3)), ("sell", "0.5", ("buy", D("2.5"))), ("sell", 4, ("sell", 1.5))):
        assert rig.trade(account, side, lots).outcome is Reason.DONE
        assert held(account) == [after]
    assert [order.units for _, order in rig.sent] == [200_000, 100_000, 50_000, 400_000]
    assert (rig.held(), account.pass_throughs) == ({"alpha": -150_000}, {})


def test_a_large_position_cannot_be_kept_from_the_providers_by_small_deals(rig):
    account = rig.open_account(1, "net")
    for _ in range(2):
        rig.trade(account, "buy", "0.6")
    assert [each.pass_through for each in account.positions.values()] == [True]


def test_the_instrument_waits_while_providers_have_an_order_in_it(rig, account):
    rig.act(account, Place("EURUSD", "sell_stop", D(1), D("1.09990")))
    rig.act(account, Place("EURUSD", "sell_stop", D(3), D("1.09990")))
    rig.quote("EURUSD", "1.09990", "1.09990")
    asked = (Open("EURUSD", "sell", D(1)), Close(1), Delete(2))
    assert [rig.ask(1, action, "client").outcome for action in asked] == [Reason.LOCKED] * 3
    group = rig.books[0].group(account)
    assert margin_status.reserved(group, account, account.pending_lots) == 0
    rig.run(0.5)
    assert (held(account), account.orders, rig.held()) == ([("sell", 2)], {}, {"alpha": -200_000})


@pytest.mark.parametrize(("units", "after"), [(100_000, [("buy", 1)]), (200_000, []), (300_000, [("sell", 1)])])
def test_a_part_fill_closes_first(rig, account, units, after):
    rig.act(account, Place("EURUSD", "sell_limit", D(4), D("1.10010")))
    rig.quote("EURUSD", "1.10010", "1.10010")
    order = rig.books[0].facts.pass_throughs[2]
    rig.states[0].quote("EURUSD", rig.now, D("1.10000"), D("1.10000"))
    assert rig.ask(0, FinishPassThrough(order.number, D(units), D("1.10010")), "system").outcome is Reason.DONE
    assert (held(account), [each.units for each in account.orders.values()]) == (after, [400_000 - units])
    records = [decode_record(entry.body) for entry in rig.logs[0]]
    record = next(each for each in reversed(records) if any(isinstance(x, e.Closed) for x in each.events))
    *_, fill, rest = Wording(0, record).reports
    assert (fill.ticket, fill.status, fill.filled, rest.exec_type, rest.ticket) == (2, "1", units, "D", 3)


@pytest.mark.parametrize(("side", "lots"), [("buy", 1), ("sell", 1), ("sell", 2), ("sell", 5)])
@pytest.mark.parametrize("by_order", [False, True])
def test_a_bust_leaves_the_account_as_if_the_deal_had_not_been(rig, account, side, lots, by_order):
    if by_order:
        rig.act(account, Place("EURUSD", "buy_stop" if side == "buy" else "sell_limit", D(lots), D("1.10300")))
    rig.misbehave("alpha", "bust", delay_ms=500)
    rig.quote("EURUSD", "1.10300", "1.10300")
    if not by_order:
        rig.trade(account, side, lots)
    rig.run(2)
    assert rig.events(e.DealAnnulled)
    rig.quote("EURUSD", "1.10500", "1.10500")
    assert (held(account), equity(rig, account)) == ([("buy", 2)], 1_001_000)
    assert (rig.held(), rig.alerts) == ({"alpha": 200_000}, [])


@pytest.mark.parametrize(("side", "lots", "gain"), [("buy", 1, -10), ("sell", 5, 50)])
def test_a_corrected_price_changes_the_result_of_the_whole_deal_and_no_more(rig, account, side, lots, gain):
    rig.trade(account, side, lots)
    rig.providers["alpha"].amend(rig.sent[-1][1].id, D("1.10010"))
    rig.ask(0, AskToReconcile())
    rig.run(3)
    assert equity(rig, account) == 1_000_000 + gain


def test_a_bust_that_would_make_a_second_position_is_left_to_a_dealer(rig, account):
    rig.misbehave("alpha", "bust", delay_ms=1_000)
    rig.trade(account, "sell", 2)
    rig.trade(account, "sell", 1)
    rig.run(2)
    assert (held(account), rig.alerts) == ([("sell", 1)], ["a client's deal cannot follow its hedge"])
    assert rig.held() == {"alpha": -100_000}
