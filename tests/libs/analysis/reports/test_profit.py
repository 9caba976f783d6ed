"""The profit report counts as income only money that clients paid in."""

from decimal import Decimal as D

import pytest
from msgspec.structs import astuple, replace

from dealdesk_analysis.reports.profit import profit_report
from dealdesk_proto.office import Credit, ReceiveTransfer, SettleTransfer, Transfer
from dealdesk_proto.trading import Close
from dealdesk_tools.cli.risk.tables import show_profit
from tests.support.hedging import Rig

TERMS = """
types.safe = { extends = "novotrend", negative_balance_protection = true, stop_out_level = 0 }
types.owing = { extends = "novotrend", stop_out_level = 0 }
hedging.limit_lots."*" = 1000
"""
FAR = 10_000_001  # an account in the second shard


def lose(rig, account, side="buy", points=3_000, credit=4_000):
    """One lot loses a dollar a point, and 20 for the spread."""
    rig.ask(account.number, Credit(D(credit)))
    rig.trade(account, side)
    bid = D("1.10000") + D(-points if side == "buy" else points).scaleb(-5)
    rig.quote("EURUSD", str(bid), str(bid + D("0.00020")))


def report_of(rig, currency=None):
    report = profit_report(rig.books, currency)
    assert sum(book.total for book in report.books) + sum(report.other.values()) == report.total
    return report


def shown(report):
    return {kind: amount for kind, amount in report.other.items() if amount}


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_credit_is_no_income_while_the_position_is_open_nor_once_it_is_closed(side, capsys):
    rig = Rig(TERMS)
    account = rig.open_account(1, "safe", 1_000)
    lose(rig, account, side)
    report = report_of(rig)
    assert (report.total, shown(report)) == (1_000, {"credit_in_use": -2_020})
    assert astuple(report.credit) == (4_000, 0, 0, 4_000, 2_020)
    rig.act(account, Close(1))
    rig.ask(1, Credit(D(-1_500)))
    report = report_of(rig)
    assert (report.total, shown(report)) == (1_000, {"credit_lost": -2_020})
    assert astuple(report.credit) == (4_000, 1_500, 2_020, 480, 0)
    show_profit(report)
    assert capsys.readouterr().out.split()[-5:] == ["4,000.00", "1,500.00", "2,020.00", "480.00", "0.00"]


def test_a_loss_beyond_the_credit_is_the_brokers_own():
    rig = Rig(TERMS)
    lose(rig, rig.open_account(1, "safe", 1_000), points=8_000)
    report = report_of(rig)
    assert (report.total, shown(report)) == (1_000, {"protection": -3_020, "credit_lost": -4_000})


def test_a_debt_is_no_income_whether_or_not_credit_stands_against_it():
    rig = Rig(TERMS)
    lose(rig, rig.open_account(1, "owing", 1_000), points=8_000)
    assert shown(report_of(rig)) == {"credit_in_use": -4_000, "owed_by_clients": -3_020}
    rig.ask(1, Credit(D(-4_000)))
    report = report_of(rig)
    assert (report.total, shown(report)) == (1_000, {"owed_by_clients": -7_020})


def test_accrued_swap_counts_only_as_far_as_the_clients_money_goes():
    rig = Rig(TERMS)
    account = rig.open_account(1, "safe", 1_000)
    lose(rig, account, points=900)
    account.positions[1] = replace(account.positions[1], swap=D(-100))
    report = report_of(rig)
    assert (report.total, shown(report)) == (1_000, {"swap": 100, "credit_in_use": -20})


def test_other_currencies_and_shards_give_what_was_paid_in_at_any_later_rate():
    rig = Rig(TERMS, shards=2)
    account = rig.open_account(FAR, "safe", 1_000, "EUR")
    rig.open_account(1, "safe", 700)
    lose(rig, account)
    rig.act(account, Close(next(iter(account.positions))))
    rig.quote("EURUSD", "0.89990", "0.90010")
    assert (report_of(rig, "EUR").total, report_of(rig, "USD").total) == (1_000, 900)


@pytest.mark.parametrize("target", [2, FAR])
@pytest.mark.parametrize("arrives", [True, False])
def test_a_transfer_earns_its_spread_at_each_step_and_never_its_amount(target, arrives):
    rig = Rig(TERMS, shards=2)
    rig.open_account(1, "safe", 10_000, "EUR")
    rig.open_account(target, "safe", 1)
    rig.ask(1, Transfer(target=target, target_currency="USD", amount=D(10_000)))
    (remittance,) = rig.books[0].facts.transfers.values()
    assert shown(report_of(rig)) == {"transfers": 1}
    if arrives:
        rig.ask(target, ReceiveTransfer(remittance))
        assert report_of(rig).total == 1
    rig.ask(1, SettleTransfer(remittance.number, arrives))
    assert report_of(rig).total == arrives
