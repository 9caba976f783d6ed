"""The reports over any period, on cases that are worked out by hand."""

import datetime as dt
import io
from decimal import Decimal as D

import pytest
from openpyxl import load_workbook

from dealdesk_analysis.periods import accounts, files
from dealdesk_analysis.periods.table import rounded_to_add_up
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_common.base.errors import InputError, NotFoundError
from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_proto.hedging import BookCost
from dealdesk_proto.office import ChangeAccount, ChangeTerms, Credit, Deposit, Enrol, NewAccount, Transfer, Withdraw
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open
from tests.support.hedging import Rig
from tests.support.rule_desk import EURUSD, RuleDesk
from tests.support.tallies import Reports, column

MONDAY, TUESDAY, WEDNESDAY = "2024-01-08", "2024-01-09", "2024-01-10"
TERMS = {
    "currencies": ["USD", "EUR"],
    "types": {
        "main": {"execution": "market", "notice_days": 30},
        "early": {"execution": "market", "rollover_time": dt.time(17)},
        "late": {"execution": "market", "rollover_time": dt.time(5)},
        "play": {"execution": "market", "demo": True},
    },
    "instruments": {"EURUSD": EURUSD | {"swap_long": -6, "swap_short": 1, "commission_per_lot": 3}},
}


@pytest.fixture
def desk(tmp_path):
    desk = RuleDesk(terms_from(TERMS), accounts=3)
    desk.report = Reports(tmp_path, [desk.records], [desk.book])
    return desk


def enrol(desk, number, type="main", currency="USD", name="", deposit=10_000):
    desk.done(Enrol((NewAccount(number, type, currency, 100, name, D(deposit)),)), 0)


def shown(row):
    return {key: value for key, value in row.items() if value and key != "group"}


@pytest.mark.parametrize(("side", "monday", "tuesday", "swap"), [("buy", -80, -200, 6), ("sell", 120, 200, -1)])
def test_each_day_has_what_the_position_made_on_that_day(desk, side, monday, tuesday, swap):
    ticket = desk.open(side)
    desk.quote("1.10100", "1.10120")
    desk.wait_until(f"{TUESDAY}T10:00")
    desk.quote("1.10300", "1.10320")
    before = desk.report("profit", last=MONDAY)
    assert column(desk.report("profit"), "open") == {MONDAY: monday, TUESDAY: tuesday}
    assert column(desk.report("charges"), "swap_accrued") == {TUESDAY: swap}
    desk.done(Close(ticket))
    first, second = desk.report("profit").rows
    assert shown(first) == {"open": monday, "commission": 3, "total": monday + 3}
    closed = {"closed": monday + tuesday, "open": -monday, "commission": 3, "swap": swap}
    assert shown(second) == closed | {"total": tuesday + 3 + swap}
    after = desk.report("profit", last=MONDAY)
    assert (after.rows, after.final, desk.report("profit").final) == (before.rows, True, False)
    assert shown(desk.report("volume", "symbol").rows[0]) == {
        "deals": 2,
        "bought": 1,
        "sold": 1,
        "lots": 2,
        "value": 220_320,
    }


def test_a_day_ends_at_each_types_own_rollover_and_at_midnight_on_a_weekend(desk):
    enrol(desk, 4, "early")
    enrol(desk, 5, "late")
    for time, amount in ((f"{MONDAY}T18:00", 1), (f"{TUESDAY}T04:00", 10), ("2024-01-13T04:00", 100)):
        desk.wait_until(time)
        for number in (4, 5):
            desk.done(Withdraw(D(amount * number)), number)
    desk.wait_until("2024-01-14T00:01")
    desk.done(Withdraw(D(7)), 5)
    paid = {MONDAY: 55, TUESDAY: 44, "2024-01-12": 500, "2024-01-13": 400, "2024-01-14": 7}
    assert column(desk.report("payments"), "withdrawals") == paid
    assert desk.report("payments").chart.axis == tuple(f"2024-01-{day:02}" for day in range(8, 15))
    assert column(desk.report("client-money", last=TUESDAY), "owed") == {MONDAY: 49_945, TUESDAY: 49_901}


@pytest.mark.parametrize(("start", "end"), [("early", "main"), ("main", "early")])
def test_an_account_that_changes_its_type_is_counted_once_a_day(desk, start, end):
    desk.done(ChangeTerms({"instruments": {"EURUSD": {"swap_days": [1] * 7}}}, emergency=True), 0)
    enrol(desk, 4, start)
    desk.open(account=4)
    desk.wait_until("2024-01-13T12:00")
    desk.done(ChangeAccount(type=end), 4)
    desk.wait_until("2024-01-15T12:00")
    assert set(column(desk.report("client-money"), "balance").values()) == {39_997}


def test_a_quiet_weekend_has_its_days_before_the_log_has_a_record_of_them(desk):
    desk.wait_until("2024-01-14T10:00")
    report = desk.report("client-money", first="2024-01-14")
    assert column(report, "owed") == {"2024-01-14": 30_000}


def test_one_clients_debt_does_not_lessen_what_the_others_are_owed(desk):
    desk.done(Credit(D(20_000)))
    desk.open(lots=5)
    desk.quote("1.07020", "1.07040")
    [row] = desk.report("client-money").rows
    owed = {"balance": 29_985, "floating": -15_000, "deficit": 5_015, "owed": 20_000, "credit": 20_000}
    assert shown(row) == {"currency": "USD", **owed}
    assert desk.report("profit").totals[0]["total"] == profit_report([desk.book]).total == 10_000


def test_the_share_that_lost_money_follows_esmas_method(desk):
    for number, type in ((4, "main"), (5, "main"), (6, "early"), (7, "play"), (8, "main"), (9, "main")):
        enrol(desk, number, type)
    desk.done(Close(desk.open(account=1)), 1)  # It lost before the period, and has no position in it.
    desk.open("buy", account=2)  # It is ahead since it opened, but behind within the period.
    desk.open("sell", account=3)  # It is the other way round.
    desk.quote("1.11000", "1.11020")
    desk.wait_until(f"{TUESDAY}T10:00")
    desk.quote("1.10500", "1.10520")
    tickets = {number: desk.open(account=number) for number in (4, 5, 6, 7, 8)}
    desk.quote("1.10525", "1.10545")
    desk.done(Close(tickets[4]), 4)  # It gains 5 and pays 6 of commission.
    desk.done(Deposit(D(1_000)), 4)
    desk.quote("1.10526", "1.10546")
    desk.done(Close(tickets[8]), 8)  # It gains 6, and so is even.
    desk.done(Withdraw(D(1_000)), 5)  # It is ahead by 3 on a position that is still open.
    desk.done(Withdraw(D(1_000)), 9)  # It never traded.
    results = column(desk.report("accounts", first=TUESDAY), "result", "account")
    assert results == {3: 475, 5: 3, 6: 3, 4: -1, 2: -480}
    assert desk.report("retail-losses", first=TUESDAY).totals[0]["accounts"] == 6
    desk.done(ChangeTerms({"types": {"early": {"retail": False}}}), 0)
    report = desk.report("retail-losses", first=TUESDAY)
    assert shown(report.totals[0]) == {"accounts": 5, "lost": 2, "gained": 2, "even": 1, "percent": 40}
    assert report.notes[0] == "40.00% of retail accounts lost money."
    desk.done(ChangeTerms({"types": {"main": {"retail": False}}}), 0)  # Its clients are owed no notice of this.
    assert desk.report("retail-losses", first=None).totals[0]["percent"] is None


@pytest.mark.parametrize(
    ("last", "first"), [("2024-03-31", "2023-04-01"), ("2024-02-28", "2023-03-01"), ("2025-02-28", "2024-03-01")]
)
def test_twelve_months(last, first):
    assert str(accounts.year_ending(dt.date.fromisoformat(last))) == first


def test_a_demo_account_is_in_no_report(desk):
    names = ("profit", "volume", "payments", "client-money", "charges", "accounts", "execution", "refusals")
    before = [desk.report(name).rows for name in names]
    enrol(desk, 7, "play")
    desk.done(Close(desk.open(account=7)), 7)
    desk.open(account=7)
    desk.ask(Open("EURUSD", "buy", D(9_999)), 7)
    assert [desk.report(name).rows for name in names] == before


def test_speed_slippage_and_refusals(desk):
    desk.open(sl="1.09900")
    desk.open("sell", tp="1.09900")
    received, desk.now = desk.now, desk.now + 30 * MILLISECOND
    desk.quote("1.09850", "1.09870")
    desk.offline.request(Request("slow", 1, Open("EURUSD", "buy", D(1)), received, "client"))
    for symbol, lots in (("EURUSD", 50), ("EURUSD", 60), ("=cmd()", 1)):
        desk.ask(Open(symbol, "buy", D(lots)))
    report = desk.report("execution", "symbol")
    assert column(report, "refused") == {"EURUSD": 2, "(none)": 1}
    assert shown(report.totals[0]) == {
        "requests": 6,
        "refused": 3,
        "refused_percent": 50,
        "mean_ms": 10,
        "half_within_ms": 1,
        "most_within_ms": 50,
        "exact": 3,
        "better": 1,
        "worse": 1,
        "better_by": 30,
        "worse_by": 50,
    }
    assert column(desk.report("refusals"), "refused") == {"Not enough money": 2, "Unknown symbol": 1}


def test_the_accounts_between_the_best_and_the_worst_are_one_row(desk, monkeypatch):
    monkeypatch.setattr(accounts, "LISTED", 1)
    for number in (1, 2, 3):
        desk.open("buy" if number == 1 else "sell", number, account=number)
    desk.quote("1.10100", "1.10120")
    report = desk.report("accounts")
    assert [(row["account"], row["result"]) for row in report.rows] == [(1, 77), (None, -246), (3, -369)]
    assert report.totals[0]["result"] == -538


def test_days_of_a_clock_that_was_ahead_count_on_the_real_day(desk):
    desk.wait_until(f"{TUESDAY}T10:00")
    desk.done(Withdraw(D(1)))
    desk.wait_until("2024-01-12T10:00")
    desk.done(Withdraw(D(10)))
    desk.wait_until("2024-01-16T10:00")
    desk.done(Withdraw(D(100)))
    assert len(column(desk.report("payments"), "withdrawals")) == 3
    desk.now = desk.time(f"{TUESDAY}T11:00")
    desk.offline.engine.set_back(desk.now)
    desk.done(Withdraw(D(1_000)))
    desk.wait_until(f"{WEDNESDAY}T10:00")
    assert column(desk.report("payments"), "withdrawals") == {TUESDAY: 1_111}
    assert column(desk.report("client-money"), "owed") == {MONDAY: 30_000, TUESDAY: 28_889, WEDNESDAY: 28_889}


def test_hedges_charges_and_transfers_of_every_shard_make_the_profit_reports_total(tmp_path):
    rig = Rig(shards=2)
    rig.trade(rig.open_account(1), lots=2)
    rig.trade(rig.open_account(10_000_001, "plain", currency="EUR"), "sell")
    rig.ask(0, BookCost("alpha", "swap", D(12), "USD"), shard=0)
    rig.open_account(2)
    rig.ask(2, Transfer(target=10_000_001, target_currency="EUR", amount=D(100_000)))
    rig.quote("EURUSD", "1.10500", "1.10520")
    report, whole = Reports(tmp_path, rig.logs, rig.books)("profit", "book"), profit_report(rig.books)
    assert abs(report.totals[0]["total"] - whole.total) <= D("0.02")  # Each rounds its own lines.
    assert column(report, "hedges") == {"Internal": whole.books[0].hedges, "Pass-through": whole.books[1].hedges}
    assert column(report, "provider_costs") == {"(none)": -12}
    assert column(report, "other") == {"(none)": whole.other["transfers"]}


def test_rounded_rows_add_up_to_the_rounded_total():
    assert rounded_to_add_up([D("0.004"), D(0), D("0.004"), D("0.004")], "USD") == [0, 0, D("0.01"), 0]


def test_a_clients_name_stays_text_in_both_files(desk):
    enrol(desk, 4, name="=1+1")
    desk.open(account=4)
    report = desk.report("accounts")
    assert "4,'=1+1,main,USD,-3.00,-20.00,-23.00" in files.as_csv(report).decode()
    rows = list(load_workbook(io.BytesIO(files.as_workbook(report, "=Broker\x07"))).active.iter_rows())
    assert [cell.value for cell in rows[-2]] == [4, "=1+1", "main", "USD", -3, -20, -23]
    assert {cell.data_type for row in rows for cell in row} == {"s", "n"}
    assert rows[-1][-1].number_format == "#,##0.00"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"name": "proft"}, "^there is no report 'proft'; the nearest is profit"),
        ({"name": "payments", "by": "symbol"}, "by day or month or type"),
        ({"name": "payments", "currency": "EUR"}, "converts nothing"),
        ({"name": "profit", "currency": "XXX"}, "unknown currency"),
        ({"name": "profit", "first": TUESDAY, "last": MONDAY}, "is after its last"),
        ({"name": "profit", "first": "2030-01-01"}, "has not begun"),
        ({"name": "profit", "first": "0001-01-01"}, "1971"),
    ],
)
def test_a_wrong_question_is_told_why(desk, query, words):
    with pytest.raises((InputError, NotFoundError), match=words):
        desk.report(**query)
