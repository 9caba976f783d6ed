"""Faults that have been reported against comparable systems."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import HOUR
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open, Place, Trail
from tests.support.rule_desk import RuleDesk, terms_of

EURGBP = {"EURGBP": {"base": "EUR", "quote": "GBP", "digits": 5}}
GBPUSD = {"GBPUSD": {"base": "GBP", "quote": "USD", "digits": 5}}


@pytest.mark.parametrize("type_name", ["paladin", "novotrend"])
@pytest.mark.parametrize("records_after_rollover", range(6))
def test_a_restart_at_any_record_of_a_rollover_charges_each_swap_once(type_name, records_after_rollover):
    desk = RuleDesk(terms_of(type_name, swap_long=-7), accounts=3)
    tickets = [desk.open(account=number) for number in (1, 2, 3)]
    before = len(desk.records)
    desk.wait_until("2024-01-09T00:00")
    assert len(desk.records) == before + 5
    desk.restart(before + records_after_rollover)
    desk.wait_until("2024-01-09T10:00")
    desk.quote("1.10020", "1.10040")
    for number, ticket in enumerate(tickets, 1):
        desk.done(Close(ticket), number)
    assert sorted(event.ticket for event in desk.events(e.SwapCharged)) == tickets
    assert [account.balance for account in desk.book.accounts.values()] == [9993] * 3


def test_nights_that_pass_while_the_desk_is_down_are_each_charged():
    desk = RuleDesk(terms_of(swap_long=-7))
    ticket = desk.open()
    desk.restart()
    desk.wait_until("2024-01-15T10:00")
    assert desk.swaps() == [(f"2024-01-{day:02}", 3 if day == 10 else 1) for day in range(8, 13)]
    assert desk.account.positions[ticket].swap == -49


def test_a_clock_set_back_over_the_rollover_does_not_charge_it_again():
    desk = RuleDesk(terms_of(swap_long=-7))
    desk.open()
    desk.wait_until("2024-01-09T00:10")
    desk.restart()
    desk.wait_until("2024-01-08T23:00")
    desk.quote("1.10000", "1.10020")
    desk.wait_until("2024-01-09T10:00")
    assert desk.swaps() == [("2024-01-08", 1)]


@pytest.mark.parametrize(
    ("rollover_time", "start", "days"),
    [
        ("23:30:00", "2024-10-31", ["2024-10-31", "2024-11-01"]),  # Thursday has 23:30 twice
        ("00:30:00", "2024-04-25", ["2024-04-25", "2024-04-26"]),  # Friday has no 00:30
    ],
)
def test_a_rollover_in_a_repeated_or_a_skipped_hour_happens_once(rollover_time, start, days):
    desk = RuleDesk(terms_of(terms={"rollover_time": rollover_time}, timezone="Africa/Cairo"), start=f"{start}T10:00")
    desk.open()
    for _ in range(60):
        desk.now += HOUR
        desk.quote("1.10000", "1.10020")
        desk.restart()
    assert desk.swaps() == [(day, 1) for day in days]


@pytest.mark.parametrize(
    ("side", "bid", "ask", "sign"),
    [
        ("sell", "1.09880", "1.09900", 1),
        ("sell", "1.10080", "1.10100", -1),
        ("buy", "1.10120", "1.10140", 1),
        ("buy", "1.09920", "1.09940", -1),
    ],
)
def test_a_partial_close_has_the_right_sign_and_leaves_no_stale_profit(side, bid, ask, sign):
    desk = RuleDesk(terms_of())
    ticket = desk.open(side)
    desk.quote(bid, ask)
    assert desk.figures.equity == 10_000 + 100 * sign
    desk.done(Close(ticket, D("0.4")))
    assert desk.account.balance == 10_000 + 40 * sign
    assert desk.figures.equity == 10_000 + 100 * sign
    assert (desk.account.positions[ticket].side, desk.account.positions[ticket].lots) == (side, D("0.6"))


def test_the_kept_sums_follow_a_partial_close():
    desk = RuleDesk(terms_of(), balance=8000)
    tickets = [desk.open("sell") for _ in range(6)]
    desk.quote("1.09880", "1.09900")
    for ticket in tickets:
        desk.done(Close(ticket, D("0.5")))
    assert desk.figures == (8600, 3300, 5300)
    # A lot holds 1,098.80 and loses 20 on the spread.
    assert desk.ask(Open("EURUSD", "sell", D("4.74"))) is Reason.NOT_ENOUGH_MONEY
    assert desk.ask(Open("EURUSD", "sell", D("4.73"))) is Reason.DONE


@pytest.mark.parametrize(
    ("side", "bids", "stop", "closed_at"),
    [
        ("buy", ["1.10500", "1.10410", "1.10100"], "1.10400", "1.10100"),
        ("sell", ["1.09480", "1.09570", "1.09880"], "1.09600", "1.09900"),
    ],
)
def test_a_gap_never_loosens_a_trailing_stop(side, bids, stop, closed_at):
    desk = RuleDesk(terms_of())
    desk.done(Trail(desk.open(side), 100))
    for bid in bids:
        desk.quote(bid, D(bid) + D("0.00020"))
    assert [event.after.sl for event in desk.events(e.PositionChanged) if event.cause == "trailing"] == [D(stop)]
    assert [(event.reason, event.deal.price) for event in desk.events(e.Closed)] == [("sl", D(closed_at))]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("late", "fills"), [(-1, True), (0, False), (HOUR, False)])
def test_an_expired_order_never_fills_though_no_clock_event_came(late, fills, restarts):
    desk = RuleDesk(terms_of())
    expires = desk.now + HOUR
    desk.done(Place("EURUSD", "buy_limit", D(1), D("1.09990"), expires=expires))
    if restarts:
        desk.restart()
    desk.now = expires + late
    desk.quote("1.09900", "1.09920")
    assert bool(desk.account.positions) == fills
    assert [event.reason for event in desk.events(e.Cancelled)] == ([] if fills else ["expired"])


def test_a_missing_rate_refuses_the_opening_and_cancels_the_trigger():
    desk = RuleDesk(terms_of(instruments=EURGBP | GBPUSD))
    desk.quote("0.88000", "0.88020", "EURGBP")
    assert desk.ask(Open("EURGBP", "buy", D(1))) is Reason.NO_CONVERSION_RATE
    desk.done(Place("EURGBP", "sell_stop", D(1), D("0.87990")))
    desk.quote("0.87990", "0.88010", "EURGBP")
    assert [event.reason for event in desk.events(e.Cancelled)] == ["no_conversion_rate"]
    assert desk.figures == (10_000, 0, 10_000)


def test_rates_outlive_a_restart():
    desk = RuleDesk(terms_of(instruments=EURGBP | GBPUSD))
    desk.quote("0.88000", "0.88020", "EURGBP")
    desk.quote("1.25000", "1.25100", "GBPUSD")
    desk.open(symbol="EURGBP")
    desk.restart()
    assert desk.figures.equity == D("9974.98")


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("parts", [["0.01"] * 7, ["0.03", "0.03", "0.01"], ["0.02", "0.05"]])
def test_the_parts_of_a_swap_add_up_to_the_whole(side, parts):
    desk = RuleDesk(terms_of(swap_long="-1.43", swap_short="1.43"))
    ticket = desk.open(side, "0.07")
    desk.wait_until("2024-01-09T10:00")
    for lots in parts:
        desk.done(Close(ticket, D(lots)))
    whole = D("-0.10") if side == "buy" else D("0.10")
    assert sum(event.swap for event in desk.events(e.Closed)) == whole
    assert desk.account.balance == 10_000 - D("1.40") + whole
    assert desk.account.balance + sum(desk.book.facts.ledger["USD"].values()) == 0
