"""Every term is described, and its kind and default are the struct's own."""

import re

import pytest

from dealdesk_common.settings.term_catalogue import WORDS, sections, terms_of
from dealdesk_proto import terms
from tests.support.paths import ROOT

OWN_SECTIONS = {"instruments", "types", "hedging", "dealing"}
STRUCTS = [struct for struct in terms.Section.__subclasses__() if struct.__module__ == terms.__name__]


@pytest.mark.parametrize("struct", STRUCTS, ids=lambda struct: struct.__name__)
def test_every_term_has_one_entry(struct):
    fields = set(struct.__struct_fields__) - (OWN_SECTIONS if struct is terms.Terms else set())
    assert sorted(key for group in WORDS[struct].values() for key in group) == sorted(fields)


def test_every_entry_has_whole_sentences_and_says_what_unset_means():
    for term in (term for struct in STRUCTS for term in terms_of(struct)):
        assert re.fullmatch(r"[A-Z].*\.", term.help), term.key
        assert "_" not in term.label
        assert term.is_required or term.default not in (None, [], {}) or term.unset, term.key


def test_every_rule_that_is_cited_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    cited = {rule for struct in STRUCTS for term in terms_of(struct) for rule in term.rules}
    assert cited <= set(re.findall(r"\*\*([A-Z]\d+)\*\*", manual))


def test_kinds_choices_and_defaults_are_read_from_the_structs():
    found = {(section.name, term.key): term for section in sections() for term in section.terms}
    leverage, holidays = found["type", "leverage_by_class"], found["instrument", "holidays"]
    assert (leverage.shape, leverage.kind, leverage.minimum, leverage.maximum) == ("table", "number", 1, 10_000)
    assert (holidays.shape, [part.kind for part in holidays.parts]) == ("list", ["date", "time", "time"])
    assert set(found["instrument", "execution"].choices) == {"market", "instant", "request"}
    assert found["instrument", "triple_swap_day"].choices[:3] == ("Mon", "Tue", "Wed")
    assert (found["type", "stop_out_level"].default, found["type", "rollover_time"].default) == ("50", "23:59:00")
    assert found["instrument", "digits"].is_required
    assert found["type", "instruments"].kind == "overrides"
