"""Previews and reversals on the rules alone, and suspensions across a restart."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.reports.impact import impact_of
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_common.base.times import DAY, iso
from dealdesk_engine.trial.copies import copy_of_book
from dealdesk_proto import events as e
from dealdesk_proto.office import (
    SUSPENSION_TOPIC,
    Booked,
    ChangeTerms,
    Note,
    ReverseBatchJob,
    Transfer,
    Withdraw,
)
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close
from tests.support.rule_desk import RuleDesk, terms_of


def preview(desk, effective=None, **eurusd):
    change = ChangeTerms({"instruments": {"EURUSD": eurusd}})
    return impact_of([(copy_of_book(desk.book), change)], desk.now, effective)


def reversal_of_swaps(desk):
    booked = [
        Booked(record.account, record.seq, event.ticket, event.amount)
        for record in desk.records
        for event in record.events
        if isinstance(event, e.SwapCharged)
    ]
    return ReverseBatchJob(1, "swap", "the swap", tuple(booked), 0)


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("swap_to", ["position", "balance"])
def test_a_swap_is_charged_as_previewed_and_reversed_once_after_a_partial_close(side, swap_to):
    desk = RuleDesk(terms_of(terms={"swap_to": swap_to}, swap_long="-1", swap_short="-1"))
    ticket = desk.open(side)
    swaps = {"swap_long": "-7.77", "swap_short": "-7.77"}
    impact = preview(desk, **swaps)
    desk.done(ChangeTerms({"instruments": {"EURUSD": swaps}}, emergency=True), 0)
    desk.wait_until("2024-01-09T10:00")
    [charged] = desk.events(e.SwapCharged)
    assert impact.money[0].charged == -charged.amount > impact.swaps_before[0].charged > 0
    desk.quote("1.10000", "1.10020")
    desk.done(Close(ticket, D("0.3")))
    desk.done(reversal_of_swaps(desk), 0)
    desk.restart()
    assert desk.ask(reversal_of_swaps(desk), 0) is Reason.STATE_CHANGED
    assert profit_report([desk.book], "USD").other["swap"] == 0


def test_a_reversal_that_would_be_written_off_books_nothing():
    desk = RuleDesk(terms_of(terms={"negative_balance_protection": True}), accounts=2)
    booked = (Booked(1, 5, 1, D(5)), Booked(2, 6, 2, D("10000.01")))
    assert "written off" in desk.record(ReverseBatchJob(1, "dividend", "it", booked, 0), 0).detail
    assert desk.account.balance == 10_000


def test_a_scheduled_expiry_is_previewed_as_if_it_came_now():
    desk = RuleDesk(terms_of(), accounts=2)
    desk.open()
    impact = preview(desk, desk.now + DAY, expires=iso(desk.now + 30 * DAY))
    assert (impact.accounts_touched, impact.positions_closed, impact.money[-1].charged) == (1, 1, 20)
    assert desk.account.positions


def test_a_stop_out_that_waits_for_a_price_is_counted():
    desk = RuleDesk(terms_of(), balance=1_200)
    desk.open()
    desk.book.market.withdraw_prices()
    impact = preview(desk, swap_long="-5000")
    assert (impact.stop_outs, impact.accounts[0].outcome) == (1, "stop_out_when_priced")


@pytest.mark.parametrize("account", [0, 1])
def test_a_suspension_survives_a_restart(account):
    desk = RuleDesk(terms_of(), accounts=2)
    desk.done(Note(SUSPENSION_TOPIC, str(account), {"suspended": True, "by": "dealer", "why": "a check"}), account)
    desk.restart()
    for action in (Withdraw(D(1)), Transfer(2, "USD", D(1))):
        assert desk.ask(action, origin="client") is Reason.PAYMENTS_SUSPENDED
    assert desk.ask(Withdraw(D(1)), 2) is (Reason.DONE if account else Reason.PAYMENTS_SUSPENDED)
