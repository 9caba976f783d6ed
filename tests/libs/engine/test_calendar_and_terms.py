"""Hours, holidays and daylight saving; scheduled and emergency changes of terms."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import DAY, iso
from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open, Place, SetLeverage
from tests.support.rule_desk import RuleDesk, terms_of

BUY = Open("EURUSD", "buy", D("0.01"))
LIMIT = Place("EURUSD", "buy_limit", D("0.01"), D(1))
NEW_YORK = {"timezone": "America/New_York", "hours": ["Mon-Fri 09:30-16:00"]}
HOLIDAYS = ["2024-07-04", {"date": "2024-07-03", "closes": "13:00"}, {"date": "2024-07-05", "opens": "11:00"}]


def of_eurusd(**keys):
    return {"instruments": {"EURUSD": keys}}


def of_the_type(**keys):
    return {"types": {"main": keys}}


@pytest.mark.parametrize(
    ("time", "is_open"),
    [
        ("2024-03-08T14:29:59Z", False),
        ("2024-03-08T14:30:00Z", True),
        ("2024-03-08T20:59:59Z", True),
        ("2024-03-11T13:30:00Z", True),  # the clocks went forward on Sunday
        ("2024-03-11T20:00:00Z", False),
        ("2024-11-04T13:30:00Z", False),  # and back
        ("2024-11-04T14:30:00Z", True),
        ("2024-07-03T12:59:59", True),
        ("2024-07-03T13:00:00", False),
        ("2024-07-04T12:00:00", False),
        ("2024-07-05T10:59:59", False),
        ("2024-07-05T11:00:00", True),
    ],
)
def test_hours_follow_the_zone_and_the_holidays(time, is_open):
    desk = RuleDesk(terms_of(**NEW_YORK, holidays=HOLIDAYS), start=time)
    assert desk.ask(BUY) is (Reason.DONE if is_open else Reason.MARKET_CLOSED)


def test_a_day_order_ends_with_a_shortened_session_and_a_holiday_still_has_its_swap():
    desk = RuleDesk(terms_of("novotrend", **NEW_YORK, holidays=HOLIDAYS), start="2024-07-03T10:00")
    desk.done(LIMIT)
    desk.open()
    assert [order.expires for order in desk.account.orders.values()] == [desk.time("2024-07-03T13:00")]
    desk.wait_until("2024-07-05T11:00")
    assert desk.swaps() == [("2024-07-03", 3), ("2024-07-04", 1)]
    assert desk.ask(BUY) is Reason.OFF_QUOTES


def test_novotrend_keeps_orders_on_what_trades_round_the_clock():
    desk = RuleDesk(terms_of("novotrend", hours=["Sun 22:00-Fri 22:00"]))
    desk.done(LIMIT)
    desk.wait_until("2024-01-16T10:00")
    assert len(desk.account.orders) == 1


def test_the_rollover_keeps_its_local_time_when_the_clocks_change():
    desk = RuleDesk(terms_of("broco", timezone="Europe/Athens"), start="2024-03-29T10:00")
    desk.open()
    desk.wait_until("2024-04-02T10:00")
    times = [iso(r.time) for r in desk.records if any(isinstance(event, e.SwapCharged) for event in r.events)]
    assert times == ["2024-03-29T21:59:00+00:00", "2024-04-01T20:59:00+00:00"]


def test_the_day_is_fixed_before_its_swap():
    desk = RuleDesk(terms_of("novotrend", swap_long=-7))
    desk.open()
    desk.wait_until("2024-01-09T10:00")
    assert [(day.balance, day.equity) for day in desk.events(e.DayClosed)] == [(10_000, 9980)]
    assert desk.account.balance == 9993


def test_a_contract_that_ends_on_monday_is_close_only_from_friday():
    desk = RuleDesk(terms_of(expires="2024-01-15T18:00"), start="2024-01-12T17:59:59")
    desk.done(BUY)
    desk.wait_until("2024-01-12T18:00")
    assert desk.ask(BUY) is Reason.CLOSE_ONLY


@pytest.mark.parametrize(
    ("type_name", "earliest"), [("nordfx-pro", "2024-01-19T10:00"), ("fxprivate", "2024-01-16T10:00")]
)
def test_a_scheduled_change_needs_notice_outlives_a_restart_and_applies_to_open_positions(type_name, earliest):
    desk = RuleDesk(terms_of(type_name), start="2024-01-12T10:00")
    desk.open()
    change, effective = office.ChangeTerms(of_eurusd(max_leverage=20)), desk.time(earliest)
    assert desk.ask(change, 0) is Reason.NOTICE_TOO_SHORT
    assert desk.ask(office.Schedule(effective - 1, change), 0) is Reason.NOTICE_TOO_SHORT
    desk.done(office.Schedule(effective, change), 0)
    assert "EURUSD max_leverage: 20" in desk.events(e.Notice)[-1].text
    desk.restart()
    desk.offline.advance(effective - 1)
    assert desk.figures.margin == D("1100.20")
    desk.offline.advance(effective)
    assert desk.figures.margin == 5501


def test_a_scheduled_change_can_be_called_off():
    desk = RuleDesk(terms_of())
    record = desk.done(office.Schedule(desk.now + DAY, office.Delist("EURUSD")), 0)
    desk.done(office.Unschedule(record.request.id), 0)
    desk.wait_until("2024-01-10T10:00")
    assert desk.ask(BUY) is Reason.DONE


def test_an_edit_of_the_file_waits_for_the_notice_but_swaps_do_not():
    desk = RuleDesk(terms_of("nordfx-pro"))
    desk.done(office.FileTerms(terms_of("nordfx-pro", swap_long=-9)), 0)
    desk.done(office.FileTerms(terms_of("nordfx-pro", swap_long=-9, stops_level=50)), 0)
    assert desk.book.facts.terms == terms_of("nordfx-pro", swap_long=-9)
    desk.wait_until("2024-01-15T10:00")
    assert desk.book.facts.terms == terms_of("nordfx-pro", swap_long=-9, stops_level=50)


def test_emergency_measures_work_at_once():
    desk = RuleDesk(terms_of("nordfx-pro"))
    ticket = desk.open(sl="1.09")

    def emergency(patch):
        desk.done(office.ChangeTerms(patch, emergency=True), 0)

    emergency(of_eurusd(markup=10))
    assert desk.figures.equity == 9970
    emergency(of_eurusd(margin_factor_long="2"))
    emergency(of_the_type(max_leverage=50))
    assert desk.figures.margin == D("4400.80")
    emergency(of_eurusd(close_only=True))
    assert desk.ask(BUY) is Reason.CLOSE_ONLY
    emergency(of_eurusd(halted=True))
    desk.quote("1.08900", "1.08920")
    assert desk.ask(Close(ticket)) is Reason.HALTED
    desk.done(Close(ticket), origin="dealer")
    assert [(event.reason, event.deal.price) for event in desk.events(e.Closed)] == [("dealer", D("1.09990"))]


@pytest.mark.parametrize("lowers", [office.ChangeTerms(of_the_type(max_leverage=1), emergency=True), SetLeverage(1)])
def test_lower_leverage_stops_an_account_out_with_no_new_quote(lowers):
    desk = RuleDesk(terms_of())
    desk.open()
    desk.done(lowers, int(isinstance(lowers, SetLeverage)), "dealer")
    assert [event.reason for event in desk.events(e.Closed)] == ["stop_out"]


def test_delisting_closes_positions_and_cancels_orders():
    desk = RuleDesk(terms_of("nordfx-pro"))
    desk.open("sell")
    desk.done(LIMIT)
    desk.done(office.Delist("EURUSD"), 0)
    assert [event.reason for event in desk.events((e.Closed, e.Cancelled))] == ["contract_end"] * 2
    assert (desk.account.balance, desk.ask(BUY)) == (9980, Reason.MARKET_CLOSED)


@pytest.mark.parametrize(
    ("patch", "named"),
    [
        ({"instruments": {"EURUSD": None}}, "delist it first"),
        (of_eurusd(contract_size="1000"), "contract_size: cannot change"),
        (of_eurusd(stop_level=5), "the nearest is stops_level"),
        (of_eurusd(hedged_margin=50_000), "hedged_margin: is a percent"),
        ({"types": {"main": None}}, "account 1 is of this type"),
    ],
)
def test_a_change_that_cannot_work_is_refused_whole(patch, named):
    desk = RuleDesk(terms_of())
    desk.open()
    record = desk.record(office.ChangeTerms(patch, emergency=True), 0)
    assert record.outcome is Reason.INVALID_TERMS
    assert named in record.detail
    assert desk.book.facts.terms == terms_of()


def test_a_scheduled_split_waits_for_orders_that_are_with_the_providers():
    desk = RuleDesk(terms_of())
    desk.done(office.ChangeTerms({"hedging": {"rules": [{"mode": "pass_through"}]}}), 0)
    split = office.Schedule(desk.time("2024-01-08T10:00:01"), office.Split("EURUSD", D(2)))
    assert desk.offline.request(Request("split", 0, split, desk.now, "dealer", confirmed=True)).outcome is Reason.DONE
    assert desk.ask(BUY) is Reason.IN_PROCESS
    desk.wait_until("2024-01-08T10:00:02")
    assert [each.effective for each in desk.book.facts.scheduled.values()] == [desk.time("2024-01-08T10:00:06")]


@pytest.mark.parametrize(("lots", "fee"), [("9.99", 90), ("10", 0)])
def test_the_early_withdrawal_fee_when_switched_on(lots, fee):
    desk = RuleDesk(terms_of("novotrend", terms={"early_withdrawal_percent": 90}, contract_size=1), balance=1000)
    desk.done(Close(desk.open(lots=lots)))
    desk.done(office.Withdraw(D(100)))
    ledger = desk.book.facts.ledger["USD"]
    assert (ledger.get("fee", 0), ledger["withdrawal"], desk.account.balance) == (fee, 100 - fee, 900)
