"""Silence, late and repeated reports, crashes, busts, corrections and reconciliation."""

from decimal import Decimal as D
from random import Random
from typing import get_args

import pytest

from dealdesk_common.base.times import SECOND
from dealdesk_common.state import hedges, snapshot
from dealdesk_proto import events as e
from dealdesk_proto import hedging as h
from dealdesk_proto.office import EndDay
from dealdesk_proto.provider_orders import NewOrder, OrderReport
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close
from dealdesk_provider.order_book import FaultKind
from tests.support.hedging import PASS_THROUGH, Rig

both_books = pytest.mark.parametrize("kind", ["plain", "direct"])


@pytest.fixture
def rig():
    return Rig()


def statuses(rig):
    return [order.status for hedge in rig.hedges.active.values() for order in hedge.orders]


@both_books
@pytest.mark.parametrize(("wrong", "filler"), [("silent", "alpha"), ("lose", "beta"), ("late", "alpha")])
def test_an_unanswered_order_is_asked_about_before_it_goes_elsewhere(rig, kind, wrong, filler):
    account = rig.open_account(1, kind)
    rig.misbehave("alpha", wrong, delay_ms=8_000)
    rig.trade(account, seconds=4.9)
    assert (statuses(rig), len(rig.sent)) == (["sent"], 1)
    rig.run(4)
    assert (rig.held(), len(account.positions), statuses(rig)) == ({filler: 100_000}, 1, [])


@both_books
def test_an_order_cut_off_stays_unknown_until_the_provider_is_back(rig, kind):
    account = rig.open_account(1, kind)
    rig.misbehave("alpha", "disconnect")
    rig.trade(account, seconds=20)
    assert (statuses(rig), len(rig.sent), rig.hedger.orders.unknown) == (["unknown"], 1, {"alpha": 1})
    rig.trade(account, lots=2)
    rig.connect("alpha")
    rig.run(0.5)
    assert (rig.held(), len(account.positions)) == ({"alpha": 100_000, "beta": 200_000}, 2)


def test_a_client_waits_three_minutes_at_most_and_a_later_fill_is_unwound(rig):
    rig.misbehave("alpha", "disconnect")
    waiting = rig.trade(rig.open_account(1))
    rig.run(181, SECOND)
    assert rig.outcome(waiting).outcome is Reason.NO_LIQUIDITY
    rig.connect("alpha")
    rig.run(1)
    assert (rig.held(), [order.side for _, order in rig.sent]) == ({}, ["buy", "sell"])


@both_books
def test_a_fill_of_an_order_that_was_denied_is_taken_and_unwound(rig, kind):
    account = rig.open_account(1, kind)
    rig.misbehave("alpha", "deny", delay_ms=7_000)
    rig.trade(account, seconds=8)
    assert (sum(rig.held().values()), len(account.positions), len(rig.sent)) == (100_000, 1, 3)


@both_books
def test_no_order_leaves_before_its_intent_is_on_disk_nor_long_after(rig, kind):
    account = rig.open_account(1, kind)
    serve, rig._serve = rig._serve, lambda shard, message: None
    rig.trade(account, seconds=3)
    assert rig.sent == []
    rig._serve = serve
    rig.run(2)
    assert [event.cause for event in rig.events(h.HedgeChanged)][:3] == ["sent", "withdrawn", "sent"]
    assert (len(rig.sent), sum(rig.held().values())) == (1, 100_000)


@both_books
@pytest.mark.parametrize("lost", [NewOrder, OrderReport])
def test_a_new_hedger_asks_about_its_predecessors_order_and_never_resends_it(rig, kind, lost):
    account = rig.open_account(1, kind)
    rig.meddle = lambda message: [] if isinstance(message, lost) else [0]
    rig.trade(account)
    rig.meddle = lambda _: [0]
    rig.restart_hedger(11)
    assert (sum(rig.held().values()), len(account.positions)) == (100_000, 1)
    assert len({order.id for _, order in rig.sent}) == len(rig.sent) == (2 if lost is NewOrder else 1)


def test_a_dead_hedgers_request_does_not_hedge_a_second_time(rig):
    rig.trade(rig.open_account(1, "plain"))
    stale = h.SendHedge("EURUSD", "buy", (h.Slice("alpha", D(100_000), None, D(1)),), 0)
    assert rig.ask(0, stale).outcome is Reason.STATE_CHANGED


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_correction_moves_the_clients_price(rig, side):
    account = rig.open_account(1)
    rig.misbehave("alpha", "correct", delay_ms=500, points=7)
    deal = rig.trade(account, side).events[1].deal
    rig.run(1)
    assert (
        rig.events(e.DealCorrected)[0].price == deal.price + D("0.00007") == account.positions[deal.ticket].open_price
    )
    assert not rig.hedges.active


def test_a_bust_annuls_the_clients_deal_or_its_part(rig):
    account = rig.open_account(1)
    rig.misbehave("alpha", "bust", delay_ms=500)
    rig.trade(account, seconds=2)
    assert (len(rig.events(e.DealAnnulled)), account.positions, rig.held()) == (1, {}, {})
    assert len(rig.sent) == 1
    rig.show("alpha", "EURUSD", [], [("1.10020", 60_000), ("1.10021", 40_000)])
    rig.show("beta", "EURUSD", [], [])
    rig.misbehave("alpha", "bust", delay_ms=500)
    rig.trade(account, seconds=2)
    assert [(p.lots, p.open_price) for p in account.positions.values()] == [(D("0.6"), D("1.10025"))]
    assert rig.held() == {"alpha": 60_000}


def test_a_bust_of_a_close_restores_the_position(rig):
    account = rig.open_account(1)
    ticket = rig.trade(account).events[1].deal.ticket
    rig.misbehave("alpha", "bust", delay_ms=500)
    rig.act(account, Close(ticket), 2)
    assert (list(account.positions), account.balance, rig.held()) == ([ticket], 1_000_000, {"alpha": 100_000})


def test_a_bust_of_a_net_hedge_is_hedged_again_and_leaves_the_client_alone(rig):
    account = rig.open_account(1, "plain")
    rig.misbehave("alpha", "bust", delay_ms=500)
    rig.trade(account, seconds=2)
    assert (len(account.positions), rig.held(), len(rig.sent)) == (1, {"alpha": 100_000}, 2)


def test_a_hedge_too_old_for_the_state_is_read_back_from_the_log(rig, monkeypatch):
    monkeypatch.setattr(hedges, "RECENT_HEDGES_MAX", 2)
    account = rig.open_account(1)
    for _ in range(5):
        rig.trade(account)
    assert len(rig.hedges.recent) == 2
    rig.providers["alpha"].amend(rig.sent[0][1].id, None)
    rig.run(1)
    assert (sorted(account.positions), rig.held()) == ([2, 3, 4, 5], {"alpha": 400_000})
    assert rig.hedges.performance["alpha"]["EURUSD"].orders == 5


def test_a_report_on_a_foreign_order_is_an_alert_and_books_nothing(rig):
    for order in ("by phone", "128-1"):
        rig.hedger.hear(rig.now, "alpha", OrderReport(order, "fill", True, D(5), D(1), D(5), D(1), "x"))
    rig.run(0.2)
    assert (len(rig.alerts), rig.held()) == (2, {})


def test_reconciliation_is_at_logon_daily_and_on_request(rig):
    rig.ask(0, EndDay("2026-01-04"))
    rig.run(0.2)
    rig.ask(0, h.AskToReconcile())
    rig.run(5)
    made = [event.reconciliation for event in rig.events(h.Reconciled)]
    assert [each.occasion for each in made if each.provider == "beta"] == ["logon", "daily", "asked"]


def test_reconciliation_finds_a_bust_and_a_correction_that_were_never_heard(rig):
    account = rig.open_account(1)
    for _ in range(2):
        rig.trade(account)
    rig.disconnect("alpha")
    rig.providers["alpha"].amend(rig.sent[0][1].id, None)
    rig.providers["alpha"].amend(rig.sent[1][1].id, D("1.10030"))
    rig.run(0.1)
    rig.connect("alpha")
    rig.run(6)
    assert [(p.ticket, p.open_price) for p in account.positions.values()] == [(2, D("1.10035"))]
    assert (rig.held(), rig.alerts) == ({"alpha": 100_000}, [])


def test_a_difference_is_an_alert_and_stays_until_a_dealer_explains_it(rig):
    rig.providers["beta"].shift("EURUSD", D(-7_000))
    rig.restart_hedger(20)
    assert rig.hedges.reconciled["beta"].differences == (h.PositionLine("EURUSD", 0, -7_000),)
    assert (rig.alerts, rig.sent) == (["positions differ"], [])
    rig.ask(0, h.AdjustHolding("beta", "EURUSD", D(-7_000), D("1.1")))
    rig.run(20)
    assert (rig.hedges.reconciled["beta"].differences, rig.held()) == ((), {})
    assert [(name, order.side, order.units) for name, order in rig.sent] == [("beta", "buy", 7_000)]


@pytest.mark.parametrize("seed", range(12))
def test_whatever_goes_wrong_our_record_ends_equal_to_the_providers(seed):
    rig, dice = Rig(PASS_THROUGH, shards=2), Random(seed)
    accounts = [rig.open_account(n, kind) for n, kind in ((1, "plain"), (2, "direct"), (10_000_001, "direct"))]
    rig.meddle = lambda _: [dice.choice([0, 0, 0, SECOND // 10, SECOND]) for _ in range(dice.choice([0, 2, *[1] * 8]))]
    for _ in range(80):
        name, account, roll = dice.choice(list(rig.providers)), dice.choice(accounts), dice.random()
        if roll < 0.5 and not rig.providers[name].faults_waiting:
            rig.misbehave(name, dice.choice(get_args(FaultKind)), delay_ms=dice.choice([0, 300, 7_000]))
        elif roll > 0.95:
            rig.restart_hedger(0)
        elif name not in rig.connected:
            rig.connect(name)
        for provider in rig.providers:
            rig.show(provider, "EURUSD", [("1.1", 70_000), ("1.0999", None)], [("1.1002", 70_000), ("1.1003", None)])
        if account.positions and dice.random() < 0.4:
            rig.act(account, Close(dice.choice(list(account.positions))), 0)
        else:
            rig.trade(account, dice.choice(["buy", "sell"]), D(dice.randrange(1, 80)) / 50, seconds=0)
        rig.run(dice.choice([0.05, 0.3, 2]), SECOND // 20)
    rig.meddle = lambda _: [0]
    for provider in rig.providers.values():
        provider.behave()
    for _ in range(2):
        rig.restart_hedger(0)
        rig.run(25, SECOND // 4)
    clients = sum(book.facts.exposure["EURUSD"].net for book in rig.books)
    assert abs(sum(rig.held().values()) - clients) < 1_000
    assert len({order.id for _, order in rig.sent}) == len(rig.sent)
    for book in rig.books:
        assert (book.facts.pass_throughs, book.facts.hedges.active) == ({}, {})
        assert snapshot.book_of(book.shard, snapshot.parts_of(book)).facts.hedges == book.facts.hedges
