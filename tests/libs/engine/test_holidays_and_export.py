"""One holiday does not undo another, and the live terms make a file that changes nothing."""

import tomllib
from decimal import Decimal

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY
from dealdesk_common.rules.holiday_edits import by_date
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import patched
from dealdesk_common.settings.terms_export import as_toml, differences
from dealdesk_common.settings.terms_file import bundled_types, terms_from
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from tests.support.rule_desk import RuleDesk, terms_of

A, B, C = "2030-01-01", "2030-04-19", "2030-12-25"


def holidays(value):
    return {"instruments": {"EURUSD": {"holidays": value}}}


def dates(instrument):
    return [str(day.date) for day in instrument.holidays]


def test_a_table_by_date_adds_changes_and_removes_days_and_a_list_replaces_them():
    terms = patched(terms_of(holidays=[C, A]), holidays({B: {}, C: {"closes": "13:00"}, A: None}))
    eurusd = terms.instruments["EURUSD"]
    assert (dates(eurusd), str(eurusd.holidays[1].closes)) == ([B, C], "13:00:00")
    assert dates(patched(terms, holidays([A])).instruments["EURUSD"]) == [A]
    days_off = patched(patched(terms, {"non_working_days": {B: {}}}), {"non_working_days": {A: {}}})
    assert list(map(str, days_off.non_working_days)) == [A, B]


def test_an_account_types_first_holiday_keeps_those_of_the_instrument():
    terms = patched(terms_of(holidays=[A]), {"types": {"main": holidays({B: {}})}})
    assert dates(Market(terms).groups["main"].specs["EURUSD"].instrument) == [A, B]
    assert dates(terms.instruments["EURUSD"]) == [A]


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        (holidays({"soon": {}}), "holidays.soon: write it as"),
        (holidays({A: {"shuts": "13:00"}}), "unknown key"),
        (holidays({A: 5}), "expected a table"),
        ({"non_working_days": {A: {"closes": "13:00"}}}, "has no hours"),
        ({"types": {"main": {"instruments": {"*": {"holidays": {A: {}}}}}}}, "give a list"),
    ],
)
def test_a_bad_day_is_refused_by_name(patch, words):
    with pytest.raises(InputError, match=words):
        patched(terms_of(), patch)


def test_a_lone_day_stands_for_a_table_that_adds_it():
    assert by_date(A, "") == {A: {}}
    assert by_date({"date": A, "opens": "9:00"}, "") == {A: {"opens": "09:00:00"}}


def test_a_scheduled_holiday_keeps_one_that_was_added_meanwhile():
    desk = RuleDesk(terms_of())
    assert desk.ask(office.Schedule(desk.now + DAY, office.ChangeTerms(holidays({B: {}}))), 0) is Reason.DONE
    assert desk.ask(office.ChangeTerms(holidays({A: {}})), 0) is Reason.DONE
    desk.wait_until("2024-01-10T10:00")
    assert dates(desk.book.facts.terms.instruments["EURUSD"]) == [A, B]


def test_a_scheduled_holiday_whose_list_has_gone_is_dropped():
    def of_every_instrument(value):
        return office.ChangeTerms({"types": {"main": {"instruments": {"*": {"holidays": value}}}}})

    desk = RuleDesk(terms_of(holidays=[A]))
    desk.done(of_every_instrument([B]), 0)
    desk.done(office.Schedule(desk.now + DAY, of_every_instrument({C: {}})), 0)
    desk.done(of_every_instrument(None), 0)
    desk.wait_until("2024-01-10T10:00")
    assert not desk.book.facts.scheduled
    assert dates(desk.book.market.groups["main"].specs["EURUSD"].instrument) == [A]


def test_an_edit_of_the_files_holidays_keeps_a_dealers():
    desk = RuleDesk(terms_of(holidays=[A]))
    desk.ask(office.ChangeTerms(holidays({B: {}})), 0)
    assert desk.ask(office.FileTerms(terms_of(holidays=[C])), 0) is Reason.DONE
    assert dates(desk.book.facts.terms.instruments["EURUSD"]) == [B, C]


def test_exported_terms_load_as_they_were():
    odd = {
        "description": 'a "quoted"\nline, ü',
        "quote": "USD",
        "digits": 2,
        "hours": [],
        "tick_size": "0.250",
        "max_lots": "1E+3",
        "max_leverage": "33.3",
        "swap_long": "-0.00000001",
        "expires": "2031-03-21T18:00:00.5+02:00",
        "holidays": [A, {"date": B, "closes": "13:00"}],
        "spike_filter": 900,
        "swap_days": [1, 1, 1, 1, 1, 1, 1],
        "leverage_by_notional": [{"up_to": 500_000, "leverage": 500}, {"leverage": 200}],
    }
    overrides = {"*": {"markup": 2}, "S&P.500": {"swap_long": "-1.5", "holidays": [{"date": C, "opens": None}]}}
    types = {name: {"extends": name} for name in bundled_types()} | {"bare": {}, "own": {"instruments": overrides}}
    rules = {"rules": [{}, {"accounts": [7], "min_lots": "0.5"}]}
    table = {"instrument_list": "bundled", "instruments": {"S&P.500": odd}, "types": types, "timezone": "NY+7"}
    terms = terms_from(table | {"hedging": rules | {"limit_lots": {"*": 5}}, "dealing": rules, "non_working_days": [A]})
    again = terms_from(tomllib.loads(as_toml(terms, ["A comment."]), parse_float=Decimal))
    assert list(differences(terms, again)) == []
    assert (again.instruments, again.hedging, list(again.types)) == (terms.instruments, terms.hedging, list(types))


def test_differences_name_each_key_and_ignore_spelling():
    terms = terms_of(swap_long="-2")
    changes = {"swap_long": "-2.0", "markup": 3}
    other = patched(terms, {"instruments": {"EURUSD": changes}, "types": {"main": {"instruments": {"*": changes}}}})
    assert list(differences(terms, other)) == [
        (("instruments", "EURUSD", "markup"), 0, 3),
        (("types", "main", "instruments", "*", "swap_long"), None, "-2.0"),
        (("types", "main", "instruments", "*", "markup"), None, 3),
    ]
