"""The schedule follows the terms file as it stands, and each key has its own notice."""

from random import Random

import pytest

from dealdesk_common.base.times import DAY, HOUR, iso
from dealdesk_common.rules.patches import difference, leaves
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from tests.support.rule_desk import EURUSD, RuleDesk, terms_of


def file(terms=None, **eurusd):
    """Seven days' notice, and a stop-out level of 20."""
    return terms_of("nordfx-pro", terms=terms, **eurusd)


def save(desk, terms, at=None):
    if at:
        desk.wait_until(at)
    return desk.done(office.FileTerms(terms), 0)


def schedule(desk):
    return sorted(
        (iso(each.effective)[5:10], path[-1], value)
        for each in desk.book.facts.scheduled.values()
        for path, value in leaves(each.change.patch).items()
    )


def save_as_the_first_release_did(desk, terms):
    """It scheduled a whole edit as one, and nothing for an edit that led back to the terms in force."""
    step, patch = desk.offline.engine.journal.shard_step(), difference(desk.book.facts.filed, terms)
    if terms != desk.book.facts.terms:
        step.emit(e.Scheduled(f"terms:0:{desk.now}", desk.now + 7 * DAY, office.ChangeTerms(patch)))
    step.emit(e.TermsFiled(terms))
    step.write()
    desk.wait_until(iso(desk.now + HOUR))
    desk.records += desk.offline.engine.take_records()
    desk.restart()


@pytest.fixture
def desk():
    return RuleDesk(file())


def test_a_typo_that_is_undone_after_a_restart_never_applies_and_clients_are_told(desk):
    save(desk, file({"stop_out_level": 2}))
    assert schedule(desk) == [("01-15", "stop_out_level", "2")]
    desk.restart()
    save(desk, file())
    assert schedule(desk) == []
    assert desk.events(e.Notice)[-1].text == "main accounts:\nstop_out_level: the change to 2 is called off"
    desk.wait_until("2024-01-16T10:00")
    assert desk.book.facts.terms == file()


def test_a_corrected_key_starts_its_notice_again_and_an_unchanged_one_keeps_its_date(desk):
    save(desk, file({"stop_out_level": 3, "margin_call_level": 50}))
    desk.restart()
    save(desk, file({"stop_out_level": 30, "margin_call_level": "50.0"}), "2024-01-10T10:00")
    assert schedule(desk) == [("01-15", "margin_call_level", "50"), ("01-17", "stop_out_level", "30")]
    assert desk.events(e.Notice)[-1].text == "main accounts:\nstop_out_level: 30"
    desk.wait_until("2024-01-15T10:00")
    assert desk.book.facts.terms == file({"margin_call_level": 50})
    desk.wait_until("2024-01-17T10:00")
    assert desk.book.facts.terms == file({"stop_out_level": 30, "margin_call_level": 50})


def test_saving_the_same_file_again_tells_nobody_anything(desk):
    save(desk, file(stops_level=50))
    assert [type(event) for event in save(desk, file(stops_level=50), "2024-01-09T10:00").events] == [e.TermsFiled]


def test_each_key_waits_for_the_notice_of_the_types_that_it_touches():
    def types(level, **eurusd):
        kinds = {"main": "nordfx-pro", "soon": "fxprivate", "now": "esma", "empty": "nordfx-pro"}
        tables = {name: {"extends": kind, "stop_out_level": level} for name, kind in kinds.items()}
        return terms_from({"currencies": [], "types": tables, "instruments": {"EURUSD": EURUSD | eurusd}})

    desk = RuleDesk(types(5))
    desk.done(office.Enrol((office.NewAccount(2, "soon", "USD", 100), office.NewAccount(3, "now", "USD", 30))), 0)
    save(desk, types(6, stops_level=50, swap_long=-9))
    terms = desk.book.facts.terms
    assert [terms.types[name].stop_out_level for name in ("main", "soon", "now", "empty")] == [5, 5, 6, 6]
    assert terms.instruments["EURUSD"].swap_long == -9
    assert schedule(desk) == [
        ("01-10", "stop_out_level", "6"),
        ("01-15", "stop_out_level", "6"),
        ("01-15", "stops_level", 50),
    ]


def test_a_new_instrument_is_listed_at_once_with_its_overrides(desk):
    gold = {"instruments": {"GOLD": {"quote": "USD", "digits": 2}}}
    overrides = {"instruments": {"GOLD": {"markup": 5}}}
    save(desk, file(overrides | {"stop_out_level": 30}, **gold))
    assert desk.book.facts.terms == file(overrides, **gold)


def test_overrides_come_and_go_key_by_key(desk):
    both = file({"instruments": {"EURUSD": {"markup": 5, "swap_long": -3}}})
    save(desk, both)
    assert desk.book.facts.terms == file({"instruments": {"EURUSD": {"swap_long": -3}}})
    save(desk, file(), "2024-01-15T10:00")
    assert desk.book.facts.terms == file({"instruments": {"EURUSD": {"markup": 5}}})
    desk.wait_until("2024-01-22T10:00")
    assert desk.book.facts.terms == file()


def test_a_swap_waits_for_the_mode_that_it_is_written_in(desk):
    save(desk, file(swap_mode="percent", swap_long=-4, close_only=True))
    assert desk.book.facts.terms == file(close_only=True)
    assert schedule(desk) == [("01-15", "swap_long", "-4"), ("01-15", "swap_mode", "percent")]


def test_a_key_that_makes_no_sense_without_a_later_one_waits_for_it(desk):
    save(desk, file({"stop_out_level": 30}, min_lots=200, max_lots=500))
    save(desk, file({"stop_out_level": 30}, min_lots=200, max_lots=600), "2024-01-09T10:00")
    assert schedule(desk) == [
        ("01-15", "stop_out_level", "30"),
        ("01-16", "max_lots", "600"),
        ("01-16", "min_lots", "200"),
    ]


def test_what_a_dealer_set_or_scheduled_outlives_a_typo_in_the_same_key(desk):
    def level(value, **more):
        return office.ChangeTerms({"types": {"main": {"stop_out_level": value}}}, **more)

    desk.done(level("25", emergency=True), 0)
    desk.done(office.Schedule(desk.now + 9 * DAY, level("35")), 0)
    for value in (2, 3, 20):
        save(desk, file({"stop_out_level": value}))
        desk.restart()
    assert schedule(desk) == [("01-17", "stop_out_level", "35")]
    assert desk.book.facts.terms == file({"stop_out_level": 25})


def test_an_edit_that_a_dealer_cancelled_does_not_come_back_with_the_next(desk):
    save(desk, file(stops_level=50))
    desk.done(office.Unschedule(*desk.book.facts.scheduled), 0)
    save(desk, file(stops_level=50, swap_long=-9))
    assert (schedule(desk), desk.book.facts.terms) == ([], file(swap_long=-9))


def test_a_refused_file_changes_nothing(desk):
    desk.open()
    save(desk, file(stops_level=50))
    record = desk.record(office.FileTerms(file(swap_long=-9, contract_size=1000)), 0)
    assert (record.outcome, record.events) == (Reason.INVALID_TERMS, [])


def test_the_first_releases_schedule_is_brought_into_line(desk):
    save_as_the_first_release_did(desk, file({"stop_out_level": 3}, stops_level=50, swap_long=-9))
    meant = file({"stop_out_level": 30}, stops_level=50, swap_long=-9)
    save_as_the_first_release_did(desk, meant)
    save(desk, meant, "2024-01-10T10:00")
    assert schedule(desk) == [("01-15", "stop_out_level", "30"), ("01-15", "stops_level", 50)]
    assert desk.book.facts.terms == file(swap_long=-9)


def test_the_first_releases_typo_does_not_apply_even_before_the_file_is_read_again(desk):
    save_as_the_first_release_did(desk, file({"stop_out_level": 2}))
    save_as_the_first_release_did(desk, file())
    desk.wait_until("2024-01-16T10:00")
    assert (schedule(desk), desk.book.facts.terms) == ([], file())


@pytest.mark.parametrize("seed", range(25))
def test_after_any_edits_a_term_changes_only_to_what_the_file_has_said_for_a_week(desk, seed):
    dice, saved = Random(seed), [(0, file())]

    def some(**choices):
        return {key: dice.choice(values) for key, values in choices.items() if dice.random() < 0.6}

    def owed(terms):
        overrides = terms.types["main"].instruments
        markups = (overrides.get(name, {}).get("markup") for name in ("*", "EURUSD"))
        return terms.types["main"].stop_out_level, terms.instruments["EURUSD"].stops_level, *markups

    for _ in range(8):
        overrides = {name: keys for name in ("*", "EURUSD") if (keys := some(markup=[1, 2], swap_short=[1, 2]))}
        terms = file(some(stop_out_level=[2, 30]) | {"instruments": overrides}, **some(stops_level=[5], swap_long=[1]))
        was = owed(desk.book.facts.terms)
        save(desk, terms)
        saved.append((desk.now, terms))
        desk.wait_until(iso(desk.now + dice.choice([1, 3, 5]) * DAY))
        week_ago = max(place for place, (time, _) in enumerate(saved) if time <= desk.now - 7 * DAY)
        for place, value in enumerate(owed(desk.book.facts.terms)):
            said = {owed(each)[place] for _, each in saved[week_ago:]}
            assert value == (said.pop() if len(said) == 1 else was[place])
    desk.wait_until(iso(desk.now + 7 * DAY))
    assert (schedule(desk), desk.book.facts.terms) == ([], saved[-1][1])
