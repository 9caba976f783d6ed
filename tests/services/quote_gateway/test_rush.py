"""When prices pour in faster than they are read, each still counts, but nobody deals at an old one."""

from decimal import Decimal

from dealdesk_common.base.times import MILLISECOND
from dealdesk_quote_gateway.rush import RUSH_UPDATES
from dealdesk_quote_gateway.updates import snapshot
from tests.support.gateway import GatewayRig

USUAL = "1.10000/1.10010"


def pour(rig, count, late_ms, symbol="EURUSD"):
    """Provider a's prices, all in one turn. The last is the usual one."""
    rig.now += (late_ms + 1) * MILLISECOND
    for left in reversed(range(count)):
        bid = Decimal("1.10000") - Decimal(left % 2).scaleb(-5)
        rig.core.update(rig.now, "a", snapshot(symbol, bid, Decimal("1.10010"), sent=rig.now - late_ms * MILLISECOND))
    return rig.turn()


def started(*providers):
    rig = GatewayRig(*providers)
    rig.quote("a", USUAL)
    return rig


def test_a_rush_that_is_read_in_time_stays_dealable():
    rig = started("a")
    assert len(pour(rig, RUSH_UPDATES, 100)) == RUSH_UPDATES
    assert (rig.core.rush.is_on, rig.shown()) == (True, USUAL)
    rig.wait(1.1)
    assert not rig.core.rush.is_on


def test_late_prices_in_a_rush_are_all_published_and_then_withdrawn_in_the_same_turn():
    rig = started("a")
    published = pour(rig, RUSH_UPDATES, 200)
    assert published == ["1.09999/1.10010", USUAL] * (RUSH_UPDATES // 2) + ["off"]
    assert rig.shown() == "behind"
    assert len(rig.raws) == RUSH_UPDATES + 1
    assert rig.levels("bids") == [("1.10000", None)]  # for the orders that they triggered
    assert pour(rig, 2, 200) == ["1.09999/1.10010", USUAL, "off"]


def test_the_same_delay_is_borne_when_there_is_no_rush():
    assert pour(started("a"), 2, 200) == ["1.09999/1.10010", USUAL]


def test_an_instrument_that_did_not_move_is_withdrawn_too_and_returns_when_the_provider_has_caught_up():
    rig = started("a")
    rig.quote("a", "150.000/150.010", "USDJPY")
    pour(rig, RUSH_UPDATES, 200)
    assert rig.shown("USDJPY") == "behind"
    pour(rig, 1, 0)
    assert (rig.shown(), rig.shown("USDJPY")) == (USUAL, "150.000/150.010")


def test_a_provider_that_is_on_time_makes_the_price_alone():
    rig = started("a", "b")
    rig.quote("b", "1.09990/1.10020")
    assert pour(rig, RUSH_UPDATES, 200)[-2:] == [USUAL, "1.09990/1.10020"]
    assert pour(rig, 1, 0) == [USUAL]


def test_a_provider_that_was_outvoted_does_not_make_the_price_because_the_others_are_late():
    rig = started("a", "b")
    assert rig.quote("b", "1.10050/1.10060") == []
    assert pour(rig, RUSH_UPDATES, 130)[-2:] == [USUAL, "off"]


def test_a_rush_is_seen_by_a_gateway_that_is_too_slow_to_read_at_its_rate():
    rig = started("a")
    began = rig.now
    for number in range(RUSH_UPDATES):
        rig.now += MILLISECOND
        rig.core.update(rig.now, "a", snapshot("EURUSD", Decimal("1.1"), Decimal("1.1001"), sent=began + 200 * number))
        rig.turn()
    assert rig.shown() == "behind"
