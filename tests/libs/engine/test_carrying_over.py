"""Positions and orders that new accounts bring from another server."""

from decimal import Decimal

import pytest
from msgspec import to_builtins
from msgspec.structs import replace

from dealdesk_analysis.log.operations import operations_of
from dealdesk_audit_log.verify import imbalances
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.settings.providers import OrderSession
from dealdesk_common.state.snapshot import state_hash
from dealdesk_engine.accounts import carrying_over
from dealdesk_proto import events as e
from dealdesk_proto.office import CarriedOrder, CarriedPosition, ChangeAccount, ChangeTerms, Enrol, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close
from tests.support.disputes import Court
from tests.support.hedging import Rig
from tests.support.rule_desk import RuleDesk, terms_of

LONG_AGO = 1_700_000_000 * SECOND
ONE = Decimal(1)
POSITION = CarriedPosition(7001, "EURUSD", ONE, Decimal("1.10000"), LONG_AGO, None, None, "", "buy")
ORDER = CarriedOrder(7002, "EURUSD", ONE, Decimal("1.09000"), LONG_AGO, None, None, "", "buy_limit")


def moved(*carried, number=2, type="main", deposit=10_000):
    positions, orders = (tuple(x for x in carried if isinstance(x, kind)) for kind in (CarriedPosition, CarriedOrder))
    money = {"deposit": Decimal(deposit), "source": "MetaTrader (old.htm)"}
    return NewAccount(number, type, "USD", 100, **money, positions=positions, orders=orders)


def desk_with(*carried, terms=None, deposit=10_000, **eurusd):
    desk = RuleDesk(terms_of("novotrend", terms={"swap_to": "position", **(terms or {})}, **eurusd))
    desk.done(Enrol((moved(*carried, deposit=deposit),)), 0)
    return desk, desk.book.accounts[2]


@pytest.mark.parametrize(("side", "profit"), [("buy", 500), ("sell", -520)])
@pytest.mark.parametrize(("owed", "charged"), [("-7.00", "-7.00"), ("0", "-3.50")])
def test_commission_that_covered_the_close_is_charged_once(side, profit, owed, charged):
    position = replace(POSITION, side=side, swap=Decimal("-1.20"), commission=Decimal(owed))
    desk, account = desk_with(position, commission_per_lot="3.5")
    [held] = account.positions.values()
    assert (held.open_price, held.opened, held.ref) == (position.price, LONG_AGO, "mt:7001")
    assert account.balance == 10_000 + Decimal(owed)
    desk.quote("1.10500", "1.10520")
    desk.done(Close(held.ticket, Decimal("0.4")), 2)
    desk.done(Close(next(iter(account.positions))), 2)
    assert account.balance == 10_000 + profit + Decimal("-1.20") + Decimal(charged)
    assert not imbalances(desk.book)


def test_they_roll_over_trigger_and_expire_after_a_restart_with_no_new_quote():
    position = replace(POSITION, swap=Decimal("-1.20"), tp=Decimal("1.11000"))
    lapsing = replace(ORDER, ticket=7003, price=Decimal("1.05000"), expires=RuleDesk(terms_of()).now + DAY)
    desk, _ = desk_with(position, ORDER, lapsing, swap_long=-6)
    before = state_hash(desk.book)
    desk.restart()
    assert state_hash(desk.book) == before
    desk.wait_until("2024-01-09T11:00")
    account = desk.book.accounts[2]
    assert [held.swap for held in account.positions.values()] == [Decimal("-7.20")]
    assert [order.ref for order in account.orders.values()] == ["mt:7002"]
    desk.quote("1.11000", "1.11020")
    desk.quote("1.08980", "1.09000")
    assert [closed.reason for closed in desk.events(e.Closed)] == ["tp"]
    assert [(held.ref, held.commission_paid) for held in account.positions.values()] == [("mt:7002", False)]


def test_a_position_needs_no_margin_to_come_and_is_stopped_out_like_any_other():
    desk, account = desk_with(replace(POSITION, commission=Decimal(-7)), deposit=60, commission_per_lot="3.5")
    assert [(closed.reason, closed.deal.commission) for closed in desk.events(e.Closed)] == [("stop_out", 0)]
    assert account.balance == 53


def test_a_position_that_has_paid_for_its_close_never_comes_under_netting():
    desk, account = desk_with(replace(POSITION, commission=Decimal(-7)))
    netting = replace(desk.book.facts.terms.types["main"], positions="netting")
    desk.done(ChangeTerms({"types": {"net": to_builtins(netting)}}, emergency=True), 0)
    turning = ChangeTerms({"types": {"main": {"positions": "netting"}}}, emergency=True)
    assert "has paid for its close" in desk.record(turning, 0).detail
    assert "has paid for its close" in desk.record(ChangeAccount(type="net"), 2).detail
    desk.done(Close(next(iter(account.positions))), 2)
    desk.done(ChangeAccount(type="net"), 2)


def test_a_weekends_import_is_valued_at_fridays_close_and_waits_for_the_opening():
    desk = RuleDesk(terms_of("novotrend", hours="Mon-Fri 00:00-22:00"), start="2024-01-12T10:00")
    desk.wait_until("2024-01-13T12:00")
    desk.done(Enrol((moved(replace(POSITION, sl=Decimal("1.10100"))),)), 0)
    desk.restart()
    desk.wait_until("2024-01-15T00:01")
    assert (len(desk.book.accounts[2].positions), desk.swaps()) == (1, [])
    desk.quote("1.10050", "1.10070")
    assert [closed.reason for closed in desk.events(e.Closed)] == ["sl"]


def test_a_debt_stands_though_an_order_follows_it():
    assert desk_with(ORDER, terms={"negative_balance_protection": True}, deposit=-5)[1].balance == -5


@pytest.mark.parametrize(
    ("carried", "words"),
    [
        ([replace(POSITION, symbol="NOPE")], "does not list NOPE"),
        ([replace(POSITION, symbol="ACME", price=ONE)], "never had a price for ACME"),
        ([replace(POSITION, lots=Decimal("NaN"))], "must be above 0"),
        ([replace(POSITION, sl=Decimal("1.000001"))], "has 5 decimals"),
        ([replace(POSITION, time=2 * LONG_AGO)], "in the future"),
        ([replace(POSITION, swap=Decimal("0.001"))], "not amounts of USD"),
        ([replace(POSITION, commission=-ONE)], "paid for its close"),
        ([POSITION, replace(POSITION, ticket=7003)], "ticket 7003: a netting account holds one position"),
        ([replace(ORDER, expires=LONG_AGO)], "has expired"),
        ([replace(ORDER, limit=ONE)], "only a stop order"),
    ],
)
def test_one_that_cannot_be_held_opens_nothing(carried, words):
    acme = {"ACME": {"quote": "USD", "digits": 2}}
    desk = RuleDesk(terms_of("novotrend", terms={"positions": "netting"}, instruments=acme))
    record = desk.record(Enrol((moved(POSITION), moved(*carried, number=3))), 0)
    assert (record.outcome, words in record.detail) == (Reason.INVALID_TERMS, True), record.detail
    assert (list(desk.book.accounts), desk.book.facts.last_ticket) == ([1], 0)


def test_an_import_is_one_commit_of_bounded_size(monkeypatch):
    monkeypatch.setattr(carrying_over, "CARRIED_AT_ONCE_MAX", 2)
    desk = RuleDesk(terms_of())
    assert desk.ask(Enrol((moved(POSITION, ORDER), moved(ORDER, number=3))), 0) is Reason.LIMIT_EXCEEDED
    first = desk.book.facts.seq + 1
    last = desk.done(Enrol((moved(POSITION, ORDER),)), 0).seq
    assert desk.offline.engine.journal.commits_with_next >= set(range(first, last))


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
@pytest.mark.parametrize("type", ["plain", "direct"])
@pytest.mark.parametrize("hedged_at", ["alpha", ""])
def test_the_hedger_makes_only_a_hedge_that_is_missing_and_unwinds_either(side, sign, type, hedged_at):
    rig = Rig(alpha=OrderSession())
    if hedged_at:
        rig.providers["alpha"].positions["EURUSD"] = Decimal(sign * 100_000)
    rig.ask(0, Enrol((moved(replace(POSITION, side=side, hedged_at=hedged_at), type=type),)))
    rig.run(2)
    assert (len(rig.sent), rig.held()) == (0 if hedged_at else 1, {"alpha": sign * 100_000})
    account = rig.books[0].accounts[2]
    rig.act(account, Close(next(iter(account.positions))), 2)
    assert (account.positions, rig.held()) == ({}, {})
    if hedged_at:
        assert not any(book.hedged for book in rig.books[0].facts.hedges.results["EURUSD"].values())


def test_explain_says_where_they_came_from_and_judges_only_what_followed(tmp_path):
    court = Court(tmp_path)
    court.quote("1.10000")
    # This order is nearer to the price than a client could place it.
    near, position = replace(ORDER, price=Decimal("1.10005"), kind="sell_limit"), replace(POSITION, sl=Decimal("1.099"))
    court.do(0, Enrol((moved(replace(position, commission=Decimal(-7)), near, type="fees"),)), "dealer")
    court.quote("1.09890")
    for ticket, old in ((1, 7001), (2, 7002)):
        told = court.explain(ticket)
        assert told["verdict"] == "correct", told["summary"]
        assert f"MetaTrader (old.htm), where it was ticket {old} of 2023-11-14 22:13:20 UTC" in told["life"][0]["words"]
    assert "by the stop loss" in court.explain(1)["life"][-1]["words"]
    rows = [row for record in court.records for row in operations_of(record) if row.reason == "import"]
    assert [(row.kind, row.comment) for row in rows] == [("imported", "was ticket 7001"), ("placed", "was ticket 7002")]
    court.close()


def test_a_remedy_for_a_missed_stop_charges_no_second_commission(tmp_path):
    court = Court(tmp_path)
    court.quote("1.10003")
    position = replace(POSITION, sl=Decimal("1.09900"), commission=Decimal(-7))
    court.do(0, Enrol((moved(position, type="fees"),)), "dealer")
    court.fill("1.09903")
    court.quote("1.10003")
    court.apply(court.plan(1))
    assert court.desk.book.accounts[2].balance == 10_000 - 7 - 100
    court.close()
