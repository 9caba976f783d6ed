"""Who may set leverage, what needs margin, how long days last, and what an early withdrawal costs."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import DAY
from dealdesk_common.state.activity import visits
from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open, Place, SetLeverage
from dealdesk_proto.values import Login
from tests.support.rule_desk import RuleDesk, terms_of

both_sides = pytest.mark.parametrize("side", ["buy", "sell"])


@pytest.mark.parametrize(("terms", "most"), [({}, 1_000), ({"max_leverage": 2_000}, 2_000), ({"max_leverage": 50}, 50)])
def test_a_client_chooses_up_to_1000_unless_the_type_says_otherwise(terms, most):
    desk = RuleDesk(terms_of(terms={"client_leverage": True, **terms}))
    assert [desk.ask(SetLeverage(value)) for value in (most + 1, most)] == [Reason.LIMIT_EXCEEDED, Reason.DONE]


def test_a_dealers_cut_stands_until_a_dealer_raises_it():
    desk = RuleDesk(terms_of("fxprivate"))
    for cut in (20, 200):
        desk.done(SetLeverage(cut), origin="dealer")
        desk.restart()
        for value, outcome in ((10, Reason.DONE), (cut + 1, Reason.LIMIT_EXCEEDED), (cut, Reason.DONE)):
            desk.now += DAY
            assert desk.ask(SetLeverage(value)) is outcome


@both_sides
@pytest.mark.parametrize(("type_name", "outcome"), [("novotrend", Reason.NOT_ENOUGH_MONEY), ("paladin", Reason.DONE)])
def test_only_some_types_lock_with_negative_free_margin(side, type_name, outcome):
    desk = RuleDesk(terms_of(type_name, hedged_margin=0), balance=1_200)
    desk.open(side)
    desk.quote(*["1.09500" if side == "buy" else "1.10500"] * 2)
    assert desk.ask(Open("EURUSD", "sell" if side == "buy" else "buy", D("0.1"))) is outcome


@both_sides
def test_an_instrument_that_loses_its_class_can_be_closed_but_not_entered(side):
    desk = RuleDesk(terms_of("esma", asset_class="fx_major"))
    held = desk.open(side)
    desk.done(Place("EURUSD", f"{side}_limit", D(1), D("1.09900" if side == "buy" else "1.10100")))
    desk.done(office.ChangeTerms({"instruments": {"EURUSD": {"asset_class": "exotic"}}}), 0)
    desk.quote(*["1.09900" if side == "buy" else "1.10100"] * 2)
    assert [event.reason for event in desk.events(e.Cancelled)] == ["not_allowed"]
    assert (desk.ask(Open("EURUSD", side, D(0))), desk.ask(Close(held))) == (Reason.NOT_ALLOWED, Reason.DONE)


@pytest.mark.parametrize(
    ("hours", "start", "end"),
    [
        ("Mon 00:00-Fri 22:00", "2024-01-12T10:00", "2024-01-12T22:00"),
        ("Sun 22:00-Fri 22:00", "2024-01-07T23:00", "2024-01-08T00:00"),
        ("Mon-Fri 09:00-02:00", "2024-01-08T10:00", "2024-01-09T02:00"),
    ],
)
def test_a_day_order_ends_at_midnight_only_in_a_session_of_over_a_day(hours, start, end):
    desk = RuleDesk(terms_of(pending_life="day", hours=[hours]), start=start)
    desk.done(Place("EURUSD", "sell_limit", D(1), D("1.2")))
    assert [order.expires for order in desk.account.orders.values()] == [desk.time(end)]


@pytest.mark.parametrize(("holiday", "outcome"), [({}, Reason.CLOSE_ONLY), ({"closes": "13:00:00"}, Reason.DONE)])
def test_close_only_skips_a_day_that_is_closed(holiday, outcome):
    terms = terms_of(expires="2024-01-16T18:00:00", holidays=[{"date": "2024-01-15", **holiday}])
    assert RuleDesk(terms, start="2024-01-12T18:00").ask(Open("EURUSD", "sell", D(1))) is outcome


@both_sides
def test_moving_the_rollover_past_midnight_charges_each_night_once(side):
    desk = RuleDesk(terms_of())
    desk.open(side)
    for day, time in ((9, "05:00:00"), (11, "23:00:00")):
        desk.wait_until(f"2024-01-{day:02}T03:00")
        desk.done(office.ChangeTerms({"types": {"main": {"rollover_time": time}}}), 0)
    desk.wait_until("2024-01-15T10:00")
    assert desk.swaps() == [(f"2024-01-{day:02}", 3 if day == 10 else 1) for day in range(8, 13)]


def early():
    return RuleDesk(terms_of("novotrend", terms={"early_withdrawal_percent": 90}), accounts=2)


@pytest.mark.parametrize(("arrived", "balance"), [(True, 9_000), (False, 10_000)])
def test_a_transfer_bears_the_fee_unless_it_comes_back(arrived, balance):
    desk = early()
    desk.done(office.Transfer(2, "USD", D(1_000)), origin="client")
    (remittance,) = desk.book.facts.transfers.values()
    desk.done(office.SettleTransfer(remittance.number, arrived))
    assert (remittance.amount, desk.account.balance) == (100, balance)
    assert desk.book.facts.ledger["USD"]["fee"] == 900 * arrived


@both_sides
def test_a_deposit_goes_back_whole_with_positions_open_but_never_out_of_their_margin(side):
    desk = early()
    desk.open(side)
    assert desk.ask(office.Withdraw(D(9_500), is_return=True)) is Reason.NOT_ENOUGH_MONEY
    assert desk.ask(office.Withdraw(D(1_000), is_return=True), origin="client") is Reason.NOT_ALLOWED
    record = desk.done(office.Withdraw(D(1_000), is_return=True))
    assert ([(p.kind, p.amount) for p in record.events], desk.account.deposited) == ([("deposit", -1_000)], 9_000)


def test_logging_in_counts_as_activity_once_a_day():
    desk, login = RuleDesk(terms_of()), Login("ann", "", accounts=(1,))
    desk.now += 50 * DAY
    assert visits(Login("copy", "", drop_copy=True), [desk.account], desk.now) == []
    (visit,) = visits(login, [desk.account, None], desk.now)
    desk.offline.request(visit)
    desk.restart()
    assert (desk.account.last_active, visits(login, [desk.account], desk.now + DAY - 1)) == (desk.now, [])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (office.ChangeTerms({"instruments": {"EURUSD": {"swap_long": "-3"}}}), "EURUSD swap long: -3"),
        (
            office.ChangeTerms(
                {"instruments": {"EURUSD": {"holidays": [{"date": "2024-02-01", "closes": "13:00:00"}]}}}
            ),
            "EURUSD holidays: 2024-02-01 closes at 13:00",
        ),
        (
            office.ChangeTerms({"instruments": {"EURUSD": {"expires": "2024-03-01T18:00:00"}}}),
            "EURUSD the contract ends on 2024-03-01 18:00",
        ),
        (office.Dividend("EURUSD", D("0.01"), D("0.02")), "EURUSD dividend: longs are paid 0.01"),
    ],
)
@pytest.mark.parametrize("is_scheduled", [False, True])
def test_clients_are_told_once_and_beforehand_if_it_is_scheduled(change, words, is_scheduled):
    desk = RuleDesk(terms_of())
    record = desk.done(office.Schedule(desk.now + DAY, change) if is_scheduled else change, 0)
    desk.wait_until("2024-01-10T10:00")
    (notice,) = desk.events(e.Notice)
    assert notice in record.events
    assert notice.text.startswith(words)
