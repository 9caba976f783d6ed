"""Dividends, splits, swaps and expiries that look like slips are refused until they are confirmed."""

import re
from decimal import Decimal as D

import pytest
from click.testing import CliRunner

from dealdesk_common.base.times import DAY
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_engine.terms.plausibility import of_swaps_in_force
from dealdesk_proto.office import ChangeTerms, Delist, Dividend, FileTerms, Schedule, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_tools.cli.dealing.terms import command
from tests.support.rule_desk import RuleDesk, terms_of

SHARE = {"quote": "USD", "digits": 2, "contract_size": 1}


def file(terms=None, **acme):
    return terms_of(terms=terms, instruments={"ACME": SHARE | acme, "NEVER": SHARE})


def of_acme(**keys):
    return ChangeTerms({"instruments": {"ACME": keys}})


def confirm(desk, action):
    return desk.offline.request(Request("sure", 0, action, desk.now, "dealer", confirmed=True)).outcome


@pytest.fixture
def desk():
    desk = RuleDesk(file())
    desk.quote("200.00", "200.02", "ACME")
    desk.open(lots=10, symbol="ACME")
    return desk


@pytest.mark.parametrize("is_scheduled", [False, True])
@pytest.mark.parametrize(
    ("change", "why"),
    [
        (Dividend("ACME", D(260), D("0.26")), "260 for longs is over 20% of the price of ACME, 200.00"),
        (Dividend("ACME", D("0.26"), D("40.01")), "40.01 for shorts"),
        (Dividend("NEVER", D(1), D(1)), "no price"),
        (Split("EURUSD", D(2)), "currency pair"),
        (of_acme(swap_long="-680"), "swap_long of -680 points is 3.40%"),
        (of_acme(swap_short="201"), "swap_short of 201 points"),
        (of_acme(swap_mode="percent", swap_long="-361"), "-361 percent"),
        (of_acme(swap_long="-21", digits=1), "1.05%"),
        (ChangeTerms({"types": {"main": {"instruments": {"*": {"swap_long": -500}}}}}), "ACME swap_long"),
        (ChangeTerms({"types": {"new": {"instruments": {"ACME": {"swap_long": -500}}}}}), "ACME swap_long"),
        (of_acme(expires="2023-01-19T18:00:00"), "expires at 2023-01-19T18:00"),
    ],
)
def test_a_slip_is_refused_with_the_reason_unless_it_is_confirmed(desk, change, why, is_scheduled):
    action = Schedule(desk.now + DAY, change) if is_scheduled else change
    record = desk.record(action, 0)
    assert (record.outcome, record.events) == (Reason.IMPLAUSIBLE, [])
    assert why in record.detail
    assert confirm(desk, action) is Reason.DONE


@pytest.mark.parametrize(
    "change",
    [
        Dividend("ACME", D(40), D(40)),
        Split("ACME", D(4)),
        Delist("ACME"),
        of_acme(swap_long="-200", swap_short="200"),
        of_acme(swap_mode="percent", swap_long="-360"),
        of_acme(expires="2024-01-08T10:00:01"),
    ],
)
def test_what_is_just_within_the_limits_is_not_questioned(desk, change):
    desk.done(change, 0)


def test_a_confirmed_dividend_is_paid_when_it_is_due_after_a_restart(desk):
    confirm(desk, Schedule(desk.now + DAY, Dividend("ACME", D(260), D(260))))
    desk.restart()
    desk.wait_until("2024-01-09T10:00")
    assert desk.account.balance == 12_600


def test_a_halted_instrument_is_judged_by_its_last_price(desk):
    desk.done(of_acme(halted=True), 0)
    desk.restart()
    assert desk.ask(Dividend("ACME", D(260), D(260)), 0) is Reason.IMPLAUSIBLE
    desk.done(Dividend("ACME", D("0.26"), D("0.26")), 0)


def test_no_confirmation_makes_a_dividend_negative(desk):
    assert confirm(desk, Dividend("ACME", D(-260), D(0))) is Reason.INVALID_AMOUNT


def test_an_expiry_is_judged_by_when_the_change_applies(desk):
    change = Schedule(desk.now + 3 * DAY, of_acme(expires="2024-01-10T18:00:00"))
    assert desk.ask(change, 0) is Reason.IMPLAUSIBLE


def test_a_confirmed_swap_is_not_asked_about_again(desk):
    confirm(desk, of_acme(swap_long="-680"))
    desk.done(of_acme(swap_short="1", halted=True), 0)
    desk.done(ChangeTerms({"types": {"new": {}}}), 0)


@pytest.mark.parametrize(
    ("slip", "next_slip"),
    [({"swap_long": -680}, {"swap_long": -6800}), ({"expires": "2023-01-19T18:00"}, {"expires": "2022-01-19T18:00"})],
)
def test_a_file_confirms_one_value_and_not_the_next_slip(desk, slip, next_slip):
    record = desk.record(FileTerms(file(**slip)), 0)
    assert (record.outcome, record.events) == (Reason.IMPLAUSIBLE, [])
    confirmed = tuple(re.findall(r'"(.*?)"', record.detail))
    desk.done(FileTerms(file(**slip), confirmed), 0)
    assert desk.book.facts.terms == file(**slip)
    assert desk.ask(FileTerms(file(**next_slip), confirmed), 0) is Reason.IMPLAUSIBLE


def test_a_swap_set_with_no_price_is_found_once_there_is_one(desk):
    desk.done(ChangeTerms({"instruments": {"NEVER": {"swap_long": "-680"}}}), 0)
    desk.quote("200.00", "200.02", "NEVER")
    assert [doubt.name for doubt in of_swaps_in_force(desk.book.market)] == ["NEVER swap_long -680 points"]


def test_the_record_says_what_was_confirmed(desk):
    confirm(desk, Split("EURUSD", D(2)))
    [detail] = [record.detail for record in desk.records if record.request and record.request.confirmed]
    assert detail.startswith("confirmed, though EURUSD is a currency pair")


def test_a_new_desk_may_list_a_contract_that_has_ended():
    assert RuleDesk(file(expires="2023-01-19T18:00")).book.facts.terms_seq


def test_checking_a_file_warns_of_a_slip_in_its_list_until_it_is_confirmed(tmp_path):
    (tmp_path / "list.csv").write_text("symbol,quote,digits,swap_mode,swap_long\nACME,USD,2,percent,-700\n")
    path, text = tmp_path / "terms.toml", 'instrument_list = "list.csv"\ntypes.main.extends = "esma"\n'
    path.write_text(text)
    [line] = re.findall(r"confirm = \[.*\]", CliRunner().invoke(command, ["check", str(path)]).output)
    path.write_text(f"{line}\n{text}")
    [warning] = re.findall("Warning.*", CliRunner().invoke(command, ["check", str(path)]).output)
    assert "main accounts cannot open ACME" in warning
    source = TermsFile(path)
    source.load()
    assert source.confirmed == ("ACME swap_long -700 percent",)
