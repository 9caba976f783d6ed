"""Orders that providers fill first. The account type's markup is 5 points."""

from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from dealdesk_common.base.times import SECOND
from dealdesk_common.settings.providers import OrderSession
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.hedging import HedgeChanged
from dealdesk_proto.log import Committed
from dealdesk_proto.provider_orders import NewOrder
from dealdesk_proto.queue import Foreseen
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Delete, Open, Place
from tests.support.hedging import PASS_THROUGH, Rig

both_sides = pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])


@pytest.fixture
def rig():
    return Rig()


def only(items):
    (item,) = items.values()
    return item


def sent(rig):
    return [(name, order.units) for name, order in rig.sent]


@pytest.mark.parametrize(("side", "sign", "opened", "closed"), [("buy", 1, 25, -5), ("sell", -1, -5, 25)])
def test_the_client_gets_the_best_providers_price_plus_markup(rig, side, sign, opened, closed):
    account = rig.open_account(1)
    deal = rig.trade(account, side).events[1].deal
    assert (deal.price, deal.basis) == (D("1.1") + D(opened) / 100_000, "provider")
    assert rig.held() == {"alpha": sign * 100_000}
    record = rig.act(account, Close(deal.ticket))
    assert record.events[1].deal.price == D("1.1") + D(closed) / 100_000
    assert (account.balance, rig.held(), len(rig.sent)) == (999_970, {}, 2)


def test_depth_is_swept_and_the_mean_price_rounded_against_the_client(rig):
    rig.show("alpha", "EURUSD", [], [("1.10020", 100_000), ("1.10040", 900_000)])
    rig.show("beta", "EURUSD", [], [("1.10030", 50_000)])
    deal = rig.trade(rig.open_account(1), lots=3).events[1].deal
    assert rig.held() == {"alpha": 250_000, "beta": 50_000}
    assert deal.price == D("1.10037")  # 1.1003166 and 5 points


def test_a_providers_minimum_and_step_are_kept():
    rig = Rig(alpha=OrderSession(min_units={"*": D(50_000)}, step_units={"EURUSD": D(10_000)}), beta=OrderSession())
    account = rig.open_account(1)
    assert [rig.trade(account, lots=lots).outcome for lots in ("0.3", "0.77")] == [Reason.DONE] * 2
    assert sent(rig) == [("beta", 30_000), ("alpha", 70_000), ("beta", 7_000)]


def test_the_order_is_locked_and_its_margin_reserved_meanwhile(rig):
    account = rig.open_account(1, deposit=1_500)
    rig.misbehave("alpha", "late", 2, delay_ms=1_000)
    waiting = rig.trade(account)
    assert waiting.outcome is Reason.IN_PROCESS
    assert margin_status.figures(rig.books[0].group(account), account, {}).free_margin == D("369.75")
    assert rig.trade(account).outcome is Reason.NOT_ENOUGH_MONEY
    rig.run(1)
    assert rig.outcome(waiting).outcome is Reason.DONE
    ticket = only(account.positions).ticket
    assert [rig.act(account, Close(ticket)).outcome for _ in "12"] == [Reason.IN_PROCESS, Reason.LOCKED]


@pytest.mark.parametrize(
    ("wrong", "held"),
    [
        ("refuse", {"beta": 100_000}),
        ("part_fill", {"alpha": 50_000, "beta": 50_000}),
        ("part_fill_rejected", {"alpha": 50_000, "beta": 50_000}),
        ("duplicate", {"alpha": 100_000}),
        ("no_exec_id", {"alpha": 100_000}),
    ],
)
def test_what_one_provider_leaves_goes_to_the_next(rig, wrong, held):
    rig.misbehave("alpha", wrong)
    assert rig.trade(rig.open_account(1)).events[1].position.lots == 1
    assert rig.held() == held


def test_too_little_liquidity_fills_in_part_or_refuses(rig):
    account = rig.open_account(1)
    rig.show("alpha", "EURUSD", [("1.1", 25_000)], [("1.10020", 40_000)])
    rig.misbehave("beta", "refuse", 9)
    opened = rig.trade(account)
    assert (opened.outcome, opened.events[0].lots, only(account.positions).units) == (Reason.DONE, D("0.4"), 40_000)
    rig.act(account, Close(only(account.positions).ticket))
    assert (only(account.positions).lots, rig.held()) == (D("0.15"), {"alpha": 15_000})
    rig.misbehave("alpha", "refuse")
    assert rig.trade(account).outcome is Reason.NO_LIQUIDITY
    assert not account.pass_throughs


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_fill_or_kill_goes_whole_to_one_provider_or_to_none(rig, side):
    account, whole = rig.open_account(1), Open("EURUSD", side, D(1), all_or_none=True)
    rig.show("alpha", "EURUSD", [("1.10000", 60_000)], [("1.10020", 60_000)])
    rig.show("beta", "EURUSD", [("1.09990", 60_000)], [("1.10030", 60_000)])
    rig.act(account, whole, 0.5)
    assert (account.positions, account.pass_throughs, rig.held()) == ({}, {}, {})
    rig.show("beta", "EURUSD", [("1.09990", 100_000)], [("1.10030", 100_000)])
    rig.act(account, whole, 0.5)
    assert (only(account.positions).lots, rig.held()) == (1, {"beta": 100_000 if side == "buy" else -100_000})
    rig.show("beta", "EURUSD", [("1.09990", 60_000)], [("1.10030", 60_000)])
    rig.act(account, Close(only(account.positions).ticket, all_or_none=True), 0.5)
    assert (only(account.positions).lots, account.pass_throughs) == (1, {})


def test_the_least_volume_is_secured_before_the_rest_is_asked_for(rig):
    account = rig.open_account(1)
    rig.show("alpha", "EURUSD", [], [("1.10020", 30_000)])
    rig.show("beta", "EURUSD", [], [("1.10030", 60_000)])
    rig.act(account, Open("EURUSD", "buy", D(1), min_lots=D("0.7")), 0.5)
    assert (account.positions, rig.held()) == ({}, {})
    rig.act(account, Open("EURUSD", "buy", D(1), min_lots=D("0.495")), 0.5)
    assert (only(account.positions).lots, rig.held()) == (D("0.9"), {"alpha": 30_000, "beta": 60_000})
    first = rig.events(HedgeChanged)[0].hedge
    assert [(o.slice.provider, o.slice.units, o.slice.all_or_none) for o in first.orders] == [("beta", 50_000, True)]


def test_a_provider_that_part_fills_a_fill_or_kill_leaves_the_client_with_nothing(monkeypatch):
    rig = Rig(alpha=OrderSession())
    account = rig.open_account(1)
    monkeypatch.setattr("dealdesk_hedger.orders.NewOrder", lambda *fields: NewOrder(*fields[:-1]))
    rig.misbehave("alpha", "part_fill")
    rig.act(account, Open("EURUSD", "buy", D(1), all_or_none=True), 1)
    assert any(event.hedge.filled == 50_000 for event in rig.events(HedgeChanged))
    assert (account.positions, account.pass_throughs, rig.events(e.Opened)) == ({}, {}, [])


def test_no_provider_fills_beyond_a_market_orders_limit(rig):
    account = rig.open_account(1)
    rig.show("alpha", "EURUSD", [], [("1.10020", 40_000), ("1.10090", None)])
    rig.show("beta", "EURUSD", [], [])
    rig.act(account, Open("EURUSD", "buy", D(1), limit=D("1.10050")), 0.5)
    assert only(account.positions).lots == D("0.4")


def test_a_stop_limit_that_providers_refuse_waits_as_a_limit_order():
    rig = Rig(alpha=OrderSession())
    account = rig.open_account(1)
    rig.act(account, Place("EURUSD", "buy_stop", D(1), D("1.101"), limit=D("1.102")))
    rig.misbehave("alpha", "refuse")
    rig.quote("EURUSD", "1.10100", "1.10120")
    rig.quote("EURUSD", "1.10300", "1.10320")
    rig.run(1)
    assert (only(account.orders).type, only(account.orders).price, account.positions) == ("buy_limit", D("1.102"), {})


def test_a_part_fill_leaves_no_position_under_the_least_volume():
    rig = Rig(alpha=OrderSession(min_units={"*": D(1)}))
    account = rig.open_account(1)
    rig.quote("ACME", "50.00", "50.10")
    rig.trade(account, lots=5, symbol="ACME")
    rig.show("alpha", "ACME", [("50.00", 4)], [("50.10", 1)])
    rig.act(account, Close(only(account.positions).ticket), 1)
    assert only(account.positions).lots == 2
    assert rig.trade(account, lots=3, symbol="ACME", seconds=1).outcome is Reason.NO_LIQUIDITY
    assert rig.held() == {"alpha": 2}


def test_with_no_provider_logged_on_the_refusal_comes_in_three_seconds(rig):
    rig.disconnect("alpha")
    rig.disconnect("beta")
    assert rig.trade(rig.open_account(1), seconds=3.2).outcome is Reason.NO_LIQUIDITY
    assert rig.hedger.is_ready


def test_instant_execution_takes_no_price_beyond_the_deviation(rig):
    account = rig.open_account(1, "instant")
    rig.show("alpha", "EURUSD", [], [("1.10023", None)])
    rig.show("beta", "EURUSD", [], [])
    assert rig.trade(account, price=D("1.10020"), deviation=2).outcome is Reason.NO_LIQUIDITY
    rig.misbehave("alpha", "slip")
    assert rig.trade(account, price=D("1.10020"), deviation=4).events[1].deal.price == D("1.10024")


@both_sides
def test_a_triggered_order_tries_while_its_condition_holds_and_then_is_placed_again(rig, side, sign):
    account = rig.open_account(1)
    order = rig.act(account, Place("EURUSD", f"{side}_stop", D(1), D("1.1") + sign * D("0.005"))).events[0].order
    beyond = [str(D(price) + sign * D("0.006")) for price in ("1.10000", "1.10020")]
    for name in rig.providers:
        rig.misbehave(name, "refuse", 100)
    rig.quote("EURUSD", *beyond)
    rig.run(1.7)
    assert len(rig.sent) == 8
    assert rig.act(account, Delete(order.ticket), 0).outcome is Reason.LOCKED
    rig.quote("EURUSD", "1.10000", "1.10020")
    rig.run(2)
    assert (account.orders, account.pass_throughs, len(rig.sent)) == ({order.ticket: order}, {}, 8)
    rig.quote("EURUSD", *beyond)
    rig.run(0.2)
    rig.providers["beta"].behave()
    rig.run(0.6)
    assert (only(account.positions).ticket, rig.held()) == (order.ticket, {"beta": sign * 100_000})


def test_the_rest_of_a_part_filled_limit_order_goes_on_under_a_new_ticket():
    rig = Rig(alpha=OrderSession())
    account = rig.open_account(1)
    rig.act(account, Place("EURUSD", "buy_limit", D(1), D("1.09905")))
    rig.misbehave("alpha", "part_fill")
    rig.misbehave("alpha", "slip")
    rig.quote("EURUSD", "1.09870", "1.09890")
    rig.run(1)
    assert [(p.lots, p.open_price) for p in account.positions.values()] == [
        (D("0.5"), D("1.09895")),
        (D("0.5"), D("1.09905")),
    ]
    assert (account.orders, rig.held()) == ({}, {"alpha": 100_000})


def test_an_order_that_expires_while_it_is_tried_is_cancelled(rig):
    account = rig.open_account(1)
    rig.act(account, Place("EURUSD", "buy_stop", D(1), D("1.101"), expires=rig.now + SECOND))
    for name in rig.providers:
        rig.misbehave(name, "refuse", 100)
    rig.quote("EURUSD", "1.10200", "1.10220")
    rig.run(2)
    assert ([event.reason for event in rig.events(e.Cancelled)], account.pass_throughs) == (["expired"], {})


def test_a_stop_loss_goes_to_the_providers_and_keeps_its_gap_mark(rig):
    account = rig.open_account(1)
    rig.trade(account, sl=D("1.099"))
    rig.misbehave("alpha", "refuse")
    rig.quote("EURUSD", "1.09000", "1.09020")
    rig.run(0.2)
    (closed,) = rig.events(e.Closed)
    assert (closed.reason, closed.marks, closed.deal.price) == ("sl", ("sl/gap",), D("1.08994"))
    assert rig.held() == {"alpha": 100_000, "beta": -100_000}


def test_a_take_profit_passed_while_the_opening_waited_fires_with_no_further_quote(rig):
    account = rig.open_account(1)
    rig.meddle = lambda _: [SECOND // 4]
    rig.trade(account, tp=D("1.101"), seconds=0.4)
    rig.quote("EURUSD", "1.10200", "1.10220")
    rig.run(1)
    assert [closed.reason for closed in rig.events(e.Closed)] == ["tp"]


@both_sides
def test_a_stop_out_closes_only_what_it_must_and_insists(rig, side, sign):
    account = rig.open_account(1, deposit=3_500)
    rig.trade(account, side, 2)
    rig.trade(account, side, 1)
    for name in rig.providers:
        rig.misbehave(name, "refuse", 2)
    rig.quote("EURUSD", *(str(D(price) - sign * D("0.01")) for price in ("1.10000", "1.10020")))
    rig.run(2)
    assert [(closed.reason, closed.deal.lots) for closed in rig.events(e.Closed)] == [("stop_out", 2)]
    assert (only(account.positions).lots, rig.held()) == (1, {"alpha": sign * 100_000})


def test_each_shard_hedges_its_own_clients():
    rig = Rig(PASS_THROUGH, shards=2)
    for number in (1, 10_000_001):
        assert rig.trade(rig.open_account(number)).outcome is Reason.DONE
    assert [book.facts.hedges.held("EURUSD") for book in rig.books] == [100_000, 100_000]
    assert len({order.id for _, order in rig.sent}) == len(rig.sent) == 2
    assert max(len(order.id) for _, order in rig.sent) <= 19


def foresee(rig, **changes):
    """The hedger hears of a new order from execution, and acts on that before the log has published it."""
    record = rig.ask(rig.open_account(1).number, Open("EURUSD", "buy", D(1)), "client")
    hint = Foreseen(0, [replace(record.events[0].routing, **changes)])
    rig.hedger.receive(rig.now, "", hint)
    requests = [request for _, submit in rig.hedger.drain(rig.now) for request in submit.requests]
    assert rig.hedger.take_outgoing() == []
    for request in requests:
        rig.states[0].request(request)
    return record, hint, requests


def test_a_foreseen_order_leaves_once_and_only_when_the_log_has_its_intent(rig):
    record, hint, requests = foresee(rig)
    assert len(requests) == 1
    for _ in range(2):
        rig.hedger.receive(rig.now, "", hint)
        rig.run(0.2)
    assert (sent(rig), rig.held()) == ([("alpha", 100_000)], {"alpha": 100_000})
    assert rig.outcome(record).events[1].deal.price == D("1.10025")
    assert [event.cause for event in rig.events(HedgeChanged)] == ["sent", "fill"]


def test_a_plan_for_a_dead_writers_order_never_leaves_for_the_order_that_took_its_number(rig):
    record, _, _ = foresee(rig, limit=D("1.10020"))
    rig.run(0.2)
    assert [order.status for order in rig.events(HedgeChanged)[-1].hedge.orders] == ["withdrawn", "answered"]
    assert (sent(rig), rig.outcome(record).outcome) == ([("alpha", 100_000)], Reason.DONE)


def test_the_intent_goes_straight_to_the_writer_that_gave_the_hint(rig):
    rig.hedger.receive(rig.now, "", Committed(0, len(rig.logs[0]), [], "execution-0a 123", 2, True))
    record = rig.ask(rig.open_account(1).number, Open("EURUSD", "buy", D(1)), "client")
    rig.hedger.receive(rig.now, "execution-0a", Foreseen(0, [record.events[0].routing]))
    ((to, dispatch),) = rig.hedger.drain(rig.now)
    assert (to, [item.request.action.routing for item in dispatch.items]) == ("execution-0a", [1])


def test_a_standby_plans_nothing_on_a_hint(rig):
    rig.hedger.is_leading = False
    assert foresee(rig)[2] == []
