"""One book, whichever mix of snapshots, increments and mass quotes feeds it. The messages are literal text."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dealdesk_common.settings.providers import PriceSession, ProviderSettings
from tests.support.gateway import GatewayRig


def rig_for(**session):
    return GatewayRig(a=ProviderSettings(prices=PriceSession(**session), instruments=("EURUSD",)))


def snapshot(first="", second=""):
    """Two levels a side, each with the names given."""
    levels = ((0, "1.1000", first), (0, "1.0999", second), (1, "1.1004", first), (1, "1.1005", second))
    text = "".join(f"269={side}|270={price}|271=5|{names.format('ba'[side])}" for side, price, names in levels)
    return f"35=W|262=1|55=EURUSD|268=4|{text}"


def increment(*entries):
    return f"35=X|262=1|268={len(entries)}|" + "".join(f"279={entry}|" for entry in entries)


def mass_quote(*entries):
    return f"35=i|296=1|302=1|295={len(entries)}|" + "".join(f"299={entry}|" for entry in entries)


def prices(rig, side="bids"):
    return [price for price, _ in rig.levels(side)]


@pytest.mark.parametrize(
    ("names", "change", "bids"),
    [
        (("299=0|", "299=1|"), mass_quote("0|188=1.0998"), ["1.0999", "1.0998"]),
        (("278=0|", "278=1|"), mass_quote("0|188=1.0998"), ["1.0999", "1.0998"]),
        (("299=1M|", "299=5M|"), mass_quote("1M|188=1.0998"), ["1.0999", "1.0998"]),
        (("299=0|", "299=1|"), mass_quote("2|188=1.0998"), ["1.1000", "1.0999", "1.0998"]),
        (("299=0|", "299=1|"), mass_quote("0|134=0|188=0"), ["1.0999"]),
        (("299={}1|", "299={}2|"), increment("1|269=0|278=b1|270=1.0998"), ["1.0999", "1.0998"]),
        (("299=0|", "299=1|"), increment("1|269=0|299=0|270=1.0998"), ["1.0999", "1.0998"]),
        (("278={}1|", "278={}2|"), increment("2|269=0|270=1.1"), ["1.0999"]),
        (("278={}1|", "278={}2|"), increment("2|269=0|290=1"), ["1.0999"]),
        # These changes could never name the snapshot's levels.
        ((), mass_quote("0|188=1.0998"), ["1.0998"]),
        (("299=Q81|", "299=Q82|"), mass_quote("0|188=1.0998"), ["1.0998"]),
        (("278={}1|", "278={}2|"), mass_quote("0|188=1.0998"), ["1.0998"]),
        ((), increment("1|269=0|278=b1|270=1.0998"), ["1.0998"]),
        (("299=Q81|", "299=Q82|"), increment("0|269=0|278=b1|270=1.0998"), ["1.0998"]),
    ],
)
def test_changes_after_a_snapshot_leave_none_of_its_prices_behind(names, change, bids):
    rig = rig_for()
    rig.hear("a", snapshot(*names))
    rig.hear("a", change)
    assert prices(rig) == bids
    assert prices(rig, "asks") == ["1.1004", "1.1005"]


def test_a_name_that_one_side_has_just_taken_does_not_keep_the_other_sides_old_levels():
    rig = rig_for()
    rig.hear("a", snapshot("299=Q81|", "299=Q82|"))
    assert rig.hear("a", mass_quote("0|188=1.0998|190=1.1006")) == ["1.09980/1.10060"]


@pytest.mark.parametrize(
    "change", [mass_quote("0|134=9"), increment("1|269=0|278=b|271=9"), increment("1|269=0|271=9")]
)
def test_a_change_to_a_side_with_one_level_is_a_change_to_that_level(change):
    rig = rig_for()
    rig.hear("a", "35=W|55=EURUSD|268=2|269=0|270=1.1|271=5|269=1|270=1.1001|271=5|")
    rig.hear("a", change)
    assert rig.levels("bids") == [("1.1", 9)]


def test_all_three_kinds_move_the_same_level_in_turn():
    rig = rig_for()
    rig.hear("a", mass_quote("0|188=1.1001|190=1.1003"))
    assert rig.hear("a", increment("1|269=0|278=0|270=1.1")) == ["1.10000/1.10030"]
    assert rig.hear("a", mass_quote("0|188=1.0999")) == ["1.09990/1.10030"]
    assert rig.hear("a", snapshot()) == ["1.10000/1.10040"]
    assert rig.hear("a", increment("0|269=J")) == ["off"]


@pytest.mark.parametrize("tag", [290, 1023])
@pytest.mark.parametrize("first", [0, 1])
def test_a_book_kept_by_position(tag, first):
    rig, (one, two) = rig_for(depth=2), (f"{tag}={first}", f"{tag}={first + 1}")
    rig.hear("a", snapshot(f"{one}|", f"{two}|"))
    for entry, bids in (
        (f"0|269=0|270=1.1001|{one}", ["1.1001", "1.1000"]),  # the third falls off
        (f"1|269=0|270=1.1002|{one}", ["1.1002", "1.1000"]),
        (f"1|269=0|270=1.1002|276=I|{one}", ["1.1000"]),  # not firm, and still in its place
        (f"1|269=0|270=1.0998|{two}", ["1.0998"]),
        (f"2|269=0|{one}", ["1.0998"]),
        (f"1|269=0|270=1.0997|{one}", ["1.0997"]),
    ):
        rig.hear("a", increment(entry))
        assert prices(rig) == bids


def test_a_level_that_fell_off_a_book_of_unknown_depth_is_never_the_best():
    rig = rig_for()
    rig.hear("a", snapshot("290=1|", "290=2|"))
    rig.hear("a", increment("0|269=0|270=1.1001|290=1"))
    rig.hear("a", increment("1|269=0|270=1.0997|290=1", "1|269=0|270=1.0996|290=2"))
    assert prices(rig) == ["1.0997", "1.0996"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sets(st.integers(90, 99), min_size=1, max_size=5), min_size=2, max_size=6))
def test_increments_by_position_always_give_the_providers_own_book(books):
    rig, book = rig_for(), []
    rig.hear("a", increment("0|269=1|270=1.1001|290=1"))
    for wanted in books:
        entries = []
        for gone in sorted(set(book) - wanted):
            entries.append(f"2|269=0|290={book.index(gone) + 1}")
            book.remove(gone)
        for new in sorted(wanted - set(book)):
            book = sorted([*book, new], reverse=True)
            entries.append(f"0|269=0|270=1.099{new}|290={book.index(new) + 1}")
        rig.hear("a", increment(*entries))
        assert prices(rig) == [f"1.099{each}" for each in book]


@pytest.mark.parametrize("has_changes", [True, False])
def test_lost_messages_make_us_subscribe_afresh_to_a_book_made_of_changes(has_changes):
    rig = rig_for()
    rig.hear("a", snapshot())
    if has_changes:
        rig.hear("a", increment("2|269=0|270=1.1"))
    assert rig.hear("a", "35=4|123=Y|36=9|") == ["off"] * has_changes
    assert [text[:16] for text in rig.sent[1:]] == ["35=V|262=1|263=2", "35=V|262=2|263=1"] * has_changes
