"""Verdicts and remedies where several deals share one position."""

from contextlib import closing
from decimal import Decimal as D
from random import Random

import pytest

from dealdesk_analysis.disputes import surveys
from dealdesk_common.base.times import SECOND
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.trading import Open, Place
from tests.support.disputes import TERMS, Court
from tests.support.random_day import POINT, Trader

NETTING = "\n".join(
    line.replace("= {", '= { positions = "netting",', 1) if line.startswith("types.") else line
    for line in TERMS.splitlines()
)


@pytest.fixture
def court(tmp_path):
    with closing(Court(tmp_path, NETTING)) as court:
        court.quote("1.10000", "1.10000")
        yield court


def equity(court, account):
    return margin_status.equity(court.desk.book.group(account), account)


def long_account(court, **stops):
    account = court.account()
    return account, court.do(account, Open("EURUSD", "buy", D(1), **stops))


@pytest.mark.parametrize(
    ("kind", "lots", "gain"), [("buy_stop", 1, 900), ("sell_stop", 1, 1000), ("sell_stop", 3, 3000)]
)
def test_an_order_that_a_spike_filled_is_settled_in_money_under_its_own_ticket(court, kind, lots, gain):
    account, position = long_account(court)
    level, spiked = ("1.10100", "1.10900") if kind == "buy_stop" else ("1.09900", "1.09000")
    order = court.do(account, Place("EURUSD", kind, D(lots), D(level)))
    court.quote("1.10000", "1.10000", after=60 * SECOND)
    spike = court.quote(spiked, spiked, after=60 * SECOND)
    court.quote("1.10000", "1.10000")
    court.strike(spike)
    assert court.inquiry(position).verdict == "correct"
    assert court.plan(order).only_money == ("its volume has been netted with another deal's",)
    assert court.plan(order).balance_change == gain
    court.remedy(order)
    assert equity(court, account) == 10_000


@pytest.mark.parametrize(("kind", "lots"), [("buy_limit", 1), ("sell_stop", 1), ("sell_stop", 3)])
def test_a_missed_order_is_worth_its_own_volume(court, kind, lots):
    account, position = long_account(court)
    order = court.do(account, Place("EURUSD", kind, D(lots), D("1.09900")))
    court.fill("1.09880")
    court.quote("1.10000", "1.10000")
    court.remedy(order)
    assert (list(account.positions), equity(court, account)) == (
        [position],
        10_100 if "buy" in kind else 10_000 - 120 * lots,
    )


def test_a_position_is_not_restored_beside_a_newer_one(court):
    account, position = long_account(court, sl=D("1.09900"))
    spike = court.quote("1.09000", "1.09000", after=60 * SECOND)
    court.quote("1.10000", "1.10000")
    court.strike(spike)
    in_kind = court.plan(position)
    newer = court.do(account, Open("EURUSD", "sell", D(1)))
    assert "only one position" in court.ask(account, in_kind.remedy, "dealer").detail
    court.remedy(position)
    assert (list(account.positions), equity(court, account)) == ([newer], 10_000)


@pytest.mark.slow
def test_random_trading_gets_no_false_verdict(court):
    trader, dice, bid = Trader(court, 1), Random(1), D("1.10000")
    trader.accounts = [each for each in trader.accounts if each.currency == "USD" and each.balance > 1_000]
    for _ in range(600):
        bid += POINT * (dice.randint(-150, 150) if dice.random() < 0.05 else dice.randint(-25, 25))
        court.quote(bid)
        trader.answer_as_providers(bid)
        trader.act(bid)
    deals = [x for record in court.records for x in record.events if isinstance(x, (e.Opened, e.Closed))]
    assert any(e.order_behind(x) and isinstance(x, e.Closed) and x.deal.routing for x in deals)
    report = surveys.fairness(court.evidence(), 0, court.now + 1, [])
    assert (report["not_correct"], report["deals"]) == ([], len(deals))
