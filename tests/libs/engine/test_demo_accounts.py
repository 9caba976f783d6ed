"""Play money never becomes real, is never hedged, and is in none of the broker's totals."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.reports.profit import profit_report
from dealdesk_analysis.reports.stress import stress
from dealdesk_audit_log.verify import imbalances
from dealdesk_engine.hedging.cover import covers
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.office import (
    CarriedPosition,
    ChangeAccount,
    ChangeTerms,
    Credit,
    Enrol,
    NewAccount,
    ReceiveTransfer,
    Transfer,
    Withdraw,
)
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close
from tests.support.rule_desk import RuleDesk, terms_of

REAL, DEMO = 1, 2


@pytest.fixture
def desk():
    """Every real deal would wait for a dealer, and then go to the providers."""
    desk = RuleDesk(terms_of("novotrend"))
    rules = {"hedging": {"rules": [{"mode": "pass_through"}]}, "dealing": {"rules": [{"mode": "manual"}]}}
    desk.done(ChangeTerms({"types": {"play": {"demo": True}}, **rules}), 0)
    desk.done(Enrol((NewAccount(DEMO, "play", "USD", 100, deposit=D(50_000)),)), 0)
    return desk


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_demo_trading_leaves_the_brokers_figures_alone(desk, side):
    def figures():
        books, facts = [desk.book], desk.book.facts
        shocked = stress(books, ["EURUSD=-20%"], now=desk.now)
        return repr((profit_report(books), covers(books), shocked.accounts, facts.ledger, facts.credit, facts.hedges))

    before = figures()
    desk.done(Credit(D(500)), DEMO)
    ticket = desk.open(side, 10, account=DEMO)
    desk.quote("1.10120", "1.10140")
    desk.done(Close(ticket, D(4)), DEMO)
    desk.wait_until("2024-01-09T10:00")
    desk.restart()
    desk.quote("1.10000", "1.10020")
    assert desk.book.accounts[DEMO].balance == 50_000 + (400 if side == "buy" else -560)
    assert not desk.events((e.PassedThrough, e.Referred))
    assert figures() == before
    assert not imbalances(desk.book)


def test_play_money_cannot_leave(desk):
    for action in (Withdraw(D(1)), Withdraw(D(1), is_return=True), Transfer(REAL, "USD", D(1))):
        assert desk.ask(action, DEMO) is Reason.NOT_ALLOWED
        trial = Trial.of_account(desk.book, desk.book.accounts[DEMO], desk.now)
        assert trial.ask(DEMO, action, "dealer").outcome is Reason.NOT_ALLOWED
    assert desk.book.accounts[DEMO].balance == 50_000


def test_real_money_does_not_arrive(desk):
    desk.done(Transfer(DEMO, "USD", D(100)))
    (sent,) = desk.events(e.TransferSent)
    assert desk.ask(ReceiveTransfer(sent.remittance), DEMO, "system") is Reason.NOT_ALLOWED


def test_an_account_never_changes_between_demo_and_real(desk):
    assert desk.ask(ChangeAccount(type="main"), DEMO) is Reason.NOT_ALLOWED
    assert desk.ask(ChangeAccount(type="play"), REAL) is Reason.NOT_ALLOWED
    for name, demo in (("play", False), ("play", None), ("main", True)):
        record = desk.record(ChangeTerms({"types": {name: {"demo": demo}}}), 0)
        assert (record.outcome, f"types.{name}.demo" in record.detail) == (Reason.INVALID_TERMS, True)


def test_an_imported_demo_position_brings_no_hedge(desk):
    def imported(hedged_at):
        held = CarriedPosition(7001, "EURUSD", D(1), D("1.1"), desk.now, None, None, "", "buy", hedged_at=hedged_at)
        return desk.ask(Enrol((NewAccount(3, "play", "USD", 100, deposit=D(10_000), positions=(held,)),)), 0)

    assert (imported("alpha"), imported("")) == (Reason.INVALID_TERMS, Reason.DONE)
    assert not desk.book.facts.hedges.holdings


def test_a_sign_up_never_opens_a_real_account(desk):
    new = NewAccount(3, "main", "USD", 100, deposit=D(10_000), must_be_demo=True)
    assert desk.ask(Enrol((new,)), 0) is Reason.INVALID_TERMS
