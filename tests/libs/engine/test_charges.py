"""Commission in percent, swaps in money and by weekday, holidays' swaps, and the currencies' own units."""

import datetime as dt
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from dealdesk_common.base.decimals import padded_money, round_money
from dealdesk_common.base.errors import InputError
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.nights import nights_charged
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeAccount, ChangeTerms, Enrol, NewAccount, Transfer
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, CloseBy
from tests.support.rule_desk import EURUSD, RuleDesk, terms_of

EVERY_NIGHT = [1] * 7
GBPUSD = {"base": "GBP", "quote": "USD", "digits": 5}
IN_PENCE = {"quote": "GBX", "digits": 2, "contract_size": 1, "max_lots": 10_000}


def changed(desk, **keys):
    return desk.record(ChangeTerms({"instruments": {"EURUSD": keys}}, emergency=True), 0)


@pytest.mark.parametrize(("side", "opening", "closing"), [("buy", "-4.84", "-4.83"), ("sell", "-4.83", "-4.84")])
def test_each_part_of_a_commission_is_rounded_by_itself_at_each_deals_own_price(side, opening, closing):
    desk = RuleDesk(terms_of(commission_per_lot="3.35", commission_percent="0.04091"))
    desk.quote("1.09800", "1.10000")
    desk.done(Close(desk.open(side, "0.1")))
    posted = [each.amount for each in desk.events(e.Posted) if each.kind == "commission"]
    assert posted == [D(opening), D(closing)]


def test_close_by_is_free_of_the_percentage_too():
    desk = RuleDesk(terms_of(commission_percent="0.01"))
    desk.done(CloseBy(desk.open("buy"), desk.open("sell")))
    assert [each.deal.commission for each in desk.events(e.Closed)] == [0, 0]


def test_the_percentage_counts_in_the_margin_check():
    desk = RuleDesk(terms_of(commission_percent="0.01"), balance="1131.19")
    with pytest.raises(AssertionError, match="NOT_ENOUGH_MONEY"):
        desk.open()
    RuleDesk(terms_of(commission_percent="0.01"), balance="1131.20").open()


@pytest.mark.parametrize(
    ("keys", "holidays", "nights"),
    [
        ({}, [], [1, 1, 3, 1, 1, 0, 0]),
        ({}, [10], [1, 4, 0, 1, 1, 0, 0]),
        ({}, [9, 10, 12], [5, 0, 0, 2, 0, 0, 0]),
        ({}, [15], [1, 1, 3, 1, 2, 0, 0]),
        ({}, [13, 14], [1, 1, 3, 1, 1, 0, 0]),
        ({}, [{"date": "2024-01-10", "closes": "18:00"}], [1, 1, 3, 1, 1, 0, 0]),
        ({"holiday_swap": "charged"}, [10], [1, 1, 3, 1, 1, 0, 0]),
        ({"swap_days": EVERY_NIGHT}, [15], [1, 1, 1, 1, 1, 1, 2]),
        ({"swap_days": [2, 0, 2, 0, 3, 0, 0]}, [10], [4, 0, 0, 0, 3, 0, 0]),
        ({"swap_days": [0] * 7}, [10], [0] * 7),
    ],
)
def test_a_holidays_nights_go_to_the_last_day_before_it_that_charges(keys, holidays, nights):
    dates = [f"2024-01-{day:02}" if isinstance(day, int) else day for day in holidays]
    instrument = terms_of(**{"holiday_swap": "day_before", "holidays": dates} | keys).instruments["EURUSD"]
    assert [nights_charged(instrument, dt.date(2024, 1, day)) for day in range(8, 15)] == nights


def test_a_midnight_rollover_in_new_york_plus_seven_charges_each_night_once_across_a_clock_change_and_a_restart():
    keys = {"swap_days": EVERY_NIGHT, "holiday_swap": "day_before", "holidays": ["2024-03-11"], "swap_mode": "money"}
    terms = terms_of(terms={"rollover_time": "00:00"}, timezone="NY+7", swap_short="-12.5", **keys)
    desk = RuleDesk(terms, start="2024-03-08T10:00")
    ticket = desk.open("sell", 2)
    desk.wait_until("2024-03-10T00:00")
    desk.restart()
    desk.wait_until("2024-03-13T00:00")
    assert desk.swaps() == [("2024-03-08", 1), ("2024-03-09", 1), ("2024-03-10", 2), ("2024-03-12", 1)]
    assert desk.account.positions[ticket].swap == -125
    times = [r.time for r in desk.records if any(isinstance(event, e.SwapCharged) for event in r.events)]
    assert [time // 3_600_000_000 % 24 for time in times] == [22, 22, 21, 21]


def test_a_weekends_rollover_leaves_other_instruments_alone():
    coin = {"quote": "USD", "digits": 2, "swap_days": EVERY_NIGHT}
    desk = RuleDesk(terms_of(instruments={"COIN": coin}, swap_long=-5), start="2024-01-12T10:00")
    desk.open()
    desk.wait_until("2024-01-16T10:00")
    assert desk.swaps() == [("2024-01-12", 1), ("2024-01-15", 1)]


def test_weekend_nights_that_have_passed_are_not_charged_when_the_terms_begin_to_charge_them():
    desk = RuleDesk(terms_of(swap_long=-5), start="2024-01-12T10:00")
    desk.open()
    desk.wait_until("2024-01-14T10:00")
    assert changed(desk, swap_days=EVERY_NIGHT).outcome is Reason.DONE
    desk.wait_until("2024-01-15T10:00")
    assert desk.swaps() == [("2024-01-12", 1), ("2024-01-14", 1)]


def test_an_account_may_move_between_types_of_which_one_rolls_over_at_weekends():
    terms = terms_of()
    nightly = replace(terms.types["main"], instruments={"*": {"swap_days": EVERY_NIGHT}})
    desk = RuleDesk(replace(terms, types=terms.types | {"nightly": nightly}), start="2024-01-12T10:00")
    desk.open()
    desk.wait_until("2024-01-14T10:00")
    desk.done(ChangeAccount(type="nightly"))
    desk.wait_until("2024-01-16T10:00")
    assert desk.swaps() == [("2024-01-12", 1), ("2024-01-14", 1), ("2024-01-15", 1)]


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"triple_swap_day": "Sat"}, "give swap_days"),
        ({"swap_days": [1, 1, 3, 1, 1]}, "seven numbers"),
        ({"swap_days": []}, "seven numbers"),
        ({"swap_days": [1, 1, 1, 1, 1, 1, -1]}, "less than 0"),
        ({"commission_percent": "-0.1"}, "must not be negative"),
        ({"commission_percent": 101}, "above 100"),
    ],
)
def test_charges_that_make_no_sense_are_refused_in_a_file_and_from_a_dealer(keys, why):
    with pytest.raises(InputError, match=why):
        terms_of(**keys)
    assert why in changed(RuleDesk(terms_of()), **keys).detail


def test_stored_terms_with_a_triple_swap_on_a_weekend_still_open():
    terms = terms_of()
    stored = replace(terms, instruments={"EURUSD": replace(terms.instruments["EURUSD"], triple_swap_day="Sun")})
    Market(stored).check_triple_swap_days(Market(stored))
    assert nights_charged(stored.instruments["EURUSD"], dt.date(2024, 1, 14)) == 0


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ({"commission_percent": 2}, {"commission_percent": "2.1"}),
        ({"swap_days": EVERY_NIGHT}, {"swap_days": [1, 1, 3, 1, 1, 1, 1]}),
        ({"swap_mode": "money", "swap_long": -1100}, {"swap_mode": "money", "swap_long": -1101}),
    ],
)
def test_unlikely_charges_wait_to_be_confirmed(usual, odd):
    desk = RuleDesk(terms_of())
    assert [changed(desk, **keys).outcome for keys in (odd, usual)] == [Reason.IMPLAUSIBLE, Reason.DONE]


@pytest.mark.parametrize("days", ["1 1 1 1 3 0 0", "1,1,1,1,3,0,0", "[1, 1, 1, 1, 3, 0, 0]", "1;1;1;1;3;0;0"])
@pytest.mark.parametrize("percent", ["0.1", "0.1%", "0,10 %"])
def test_a_list_takes_the_charges_as_people_type_them(tmp_path, days, percent):
    heading = "Symbol,Quote,Digits,Swap days,Holiday swap,Commission percent"
    (tmp_path / "list.csv").write_text(f'{heading}\nOIL,usd,2,"{days}",Day_Before,"{percent}"\n')
    oil = terms_from({"instrument_list": "list.csv"}, tmp_path).instruments["OIL"]
    assert (oil.swap_days, oil.holiday_swap, oil.commission_percent) == ((1, 1, 1, 1, 3, 0, 0), "day_before", D("0.1"))


@pytest.mark.parametrize(
    ("currency", "rounded"),
    [("USD", "1.56"), ("USC", "1.56"), ("JPY", "2"), ("KRW", "2"), ("KWD", "1.556"), ("BTC", "1.55555556")],
)
def test_each_currency_has_its_own_places(currency, rounded):
    assert [str(round_money(sign * D("1.555555555"), currency)) for sign in (1, -1)] == [rounded, f"-{rounded}"]


def test_cents_that_an_older_release_booked_in_won_are_shown_whole():
    assert [str(padded_money(D(text), "KRW")) for text in ("1000.55", "1000.00")] == ["1000.55", "1000"]


def test_pence_convert_into_cents_through_the_pound_in_a_trial_too():
    desk = RuleDesk(terms_of(instruments={"GBPUSD": GBPUSD, "M&S": IN_PENCE}), currency="USC")
    desk.quote("1.25000", "1.26000", "GBPUSD")
    desk.quote("250", "250", "M&S")
    ticket = desk.open("buy", 1000, "M&S")
    desk.quote("260", "260", "M&S")
    assert (desk.figures.margin, desk.figures.equity) == (3150, 22_500)
    trial = Trial.of_account(desk.book, desk.account, desk.now, ())
    trial.ask(1, Close(ticket), "client")
    assert trial.book.accounts[1].balance == 22_500


def test_a_pair_quoted_in_pence_is_a_route_between_the_main_currencies():
    desk = RuleDesk(terms_of(instruments={"EURGBX": EURUSD | {"quote": "GBX"}}))
    desk.quote("80", "80", "EURGBX")
    convert = desk.book.group(desk.account).rates.convert
    assert (convert(D(10), "EUR", "GBP", high=False), convert(D(8), "GBP", "EUR", high=False)) == (8, 10)


def test_sums_that_the_terms_state_in_dollars_are_a_hundred_times_as_many_cents():
    for balance, leverage in ((5_000_000, 200), (5_000_001, 100)):
        desk = RuleDesk(terms_of("fxprivate"))
        desk.done(Enrol((NewAccount(2, "main", "USC", 500, deposit=D(balance)),)), 0)
        assert desk.book.accounts[2].leverage == leverage


@pytest.mark.parametrize(
    ("source", "sent", "target", "got"), [("USD", "1.01", "USC", 101), ("USC", "150.5", "USD", 1.5)]
)
def test_a_transfer_between_dollars_and_cents_needs_no_quote_and_never_gains(source, sent, target, got):
    desk = RuleDesk(terms_of(), currency=source)
    desk.done(Transfer(2, target, D(sent)))
    assert desk.events(e.TransferSent)[0].remittance.amount == got
