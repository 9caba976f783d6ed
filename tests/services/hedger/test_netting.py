"""Net exposure: limits, shares, shards, splits and contract ends."""

from decimal import Decimal as D

import pytest

from dealdesk_proto import hedging as h
from dealdesk_proto.office import ChangeTerms, Delist, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from tests.support.hedging import Rig


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
@pytest.mark.parametrize(
    ("terms", "lots", "hedged"),
    [
        ("", 3, 300_000),
        ("hedging.limit_lots.EURUSD = 5", 5, 0),
        ('hedging.limit_lots."*" = 5', 7, 200_000),
        ("hedging.limit_lots.EURUSD = 5\nhedging.rules = [{ share = 30 }]", 2, 60_000),
        ("hedging.limit_lots.EURUSD = 5\nhedging.rules = [{ share = 30 }]", 10, 500_000),
        ("hedging.limit_lots.EURUSD = 5\nhedging.rules = [{ share = 30, min_lots = 3 }]", 2, 0),
        ("hedging.limit_lots.EURUSD = 5\nhedging.rules = [{ share = 30, accounts = [2] }]", 2, 0),
    ],
)
def test_the_share_and_what_is_beyond_the_limit_are_hedged(terms, lots, hedged, side, sign):
    rig = Rig(terms)
    account = rig.open_account(1, "plain")
    record = rig.ask(1, Open("EURUSD", side, D(lots)))
    assert record.outcome is Reason.DONE
    rig.run(0.2)
    assert rig.held() == ({"alpha": sign * hedged} if hedged else {})
    rig.act(account, Close(record.events[0].deal.ticket))
    assert rig.held() == {}


def test_deals_that_come_while_a_hedge_is_out_share_the_next():
    rig = Rig()
    account = rig.open_account(1, "plain")
    rig.misbehave("alpha", "late", delay_ms=2_000)
    for _ in range(30):
        rig.trade(account, lots="0.1", seconds=0.05)
    rig.run(1)
    assert [order.units for _, order in rig.sent] == [10_000, 290_000]


def test_providers_that_keep_refusing_are_asked_ever_less_often():
    rig = Rig()
    for name in rig.providers:
        rig.misbehave(name, "refuse", 1_000)
    rig.trade(rig.open_account(1, "plain"), seconds=20)
    assert len(rig.sent) == 16
    rig.providers["beta"].behave()
    rig.run(5)
    assert rig.held() == {"beta": 100_000}


def test_shards_net_against_each_other_and_split_as_one():
    rig = Rig(shards=2)
    rig.quote("ACME", "50.00", "50.10")
    for number, side, lots in ((1, "sell", 10), (10_000_001, "buy", 30)):
        rig.open_account(number, "plain")
        rig.ask(number, Open("ACME", side, D(lots)))
    rig.run(0.2)
    rig.providers["alpha"].positions["ACME"] *= 2
    for shard in (0, 1):
        assert rig.ask(0, Split("ACME", D(2)), shard=shard).outcome is Reason.DONE
        rig.run(1)
    assert (rig.held(), len(rig.sent)) == ({"alpha": 40}, 1)


@pytest.mark.parametrize("is_settled_by_the_provider", [False, True])
def test_an_ended_contract_leaves_nothing_with_the_provider(is_settled_by_the_provider):
    rig = Rig()
    rig.quote("ACME", "50.00", "50.10")
    for number, kind in ((1, "plain"), (2, "direct")):
        rig.trade(rig.open_account(number, kind), lots=10, symbol="ACME")
    if is_settled_by_the_provider:
        rig.providers["alpha"].positions.clear()
    assert rig.ask(0, Delist("ACME")).outcome is Reason.DONE
    rig.run(15)
    assert (rig.held(), len(rig.sent)) == ({}, 2 if is_settled_by_the_provider else 3)
    assert len(rig.events(h.HoldingAdjusted)) == is_settled_by_the_provider
    assert rig.alerts == []


def test_nothing_is_hedged_at_the_prices_of_a_halted_instrument():
    rig = Rig("")
    rig.open_account(1, "plain")
    rig.ask(1, Open("EURUSD", "buy", D(1)))
    for halted, orders in ((True, 0), (False, 1)):
        rig.ask(0, ChangeTerms({"instruments": {"EURUSD": {"halted": halted}}}, emergency=True))
        rig.run(1)
        assert len(rig.sent) == orders
