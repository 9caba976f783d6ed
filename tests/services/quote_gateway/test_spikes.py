from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dealdesk_common.base.times import NEVER, SECOND
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.providers.spikes import guard_for, tolerance_for
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.terms import Instrument, SpikeFilter
from dealdesk_proto.values import Quote
from tests.support.gateway import GatewayRig
from tests.support.made_up_ticks import crash_file

FILTERED = Instrument(quote="USD", digits=0, spike_filter=SpikeFilter(points=10))


def quote(bid, time=0, ask=None):
    return Quote("X", time, Decimal(bid), Decimal(ask or bid + 1), time)


def through(bids):
    """The bids let through at each tick."""
    guard = guard_for(FILTERED)
    return [[int(q.bid) for q in guard.take(quote(bid, time))] for time, bid in enumerate(bids)], guard.spikes


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("moves", "expected", "spikes"),
    [
        ([10, 20], [[10], [20]], 0),
        ([11, 0], [[], [0]], 1),
        ([50, 50, 1], [[], [], [1]], 2),
        ([50, 51, 52], [[], [], [50, 51, 52]], 0),
        ([50, -50, 50, 0], [[], [], [], [0]], 3),
        ([50, 100, 150, 200, 250], [[], [], [50, 100], [], [150, 200]], 0),
        ([900, 50, 51], [[], [], [50, 51]], 1),
        ([50, 900, 51], [[], [], [50, 51]], 1),
        ([50, 51, 900, 52], [[], [], [50, 51], [52]], 1),
        ([50, -900, 51, 52], [[], [], [], [50, 51, 52]], 1),
    ],
)
def test_what_goes_out_at_each_tick(moves, expected, spikes, sign):
    published, counted = through([1000, *(1000 + sign * move for move in moves)])
    assert published == [[1000], *([1000 + sign * move for move in tick] for tick in expected)]
    assert counted == spikes


def test_a_spike_in_one_side_is_held_and_is_not_confirmed_by_the_other():
    guard = guard_for(FILTERED)
    guard.take(quote(1000))
    assert guard.take(quote(900, 1, ask=1001)) == []
    assert [guard.take(quote(900, time, ask=1000 + time), new_bid=False) for time in range(2, 8)] == [[]] * 6
    assert guard.take(quote(1000, 8)) == [quote(1000, 8)]
    assert guard.spikes == 1


def test_a_jump_that_stands_goes_out_when_its_time_is_up():
    guard = guard_for(FILTERED)
    guard.take(quote(1000))
    guard.take(quote(2000, SECOND))
    assert guard.expire(6 * SECOND - 1) == []
    assert [(q.bid, q.time) for q in guard.expire(7 * SECOND)] == [(2000, 6 * SECOND)]
    assert guard.due == NEVER


def test_a_fast_market_widens_the_limit_for_a_while_and_never_without_bound():
    jumps = [1000] + [level for level in (1500, 2000, 2500) for _ in range(3)]
    assert through([*jumps, 2590, 2500])[0][-2:] == [[2590], [2500]]
    assert through([*jumps, 2610, 2500])[0][-2:] == [[], [2500]]
    assert through([*jumps, *[2500] * 50, 2590, 2500])[0][-2:] == [[], [2500]]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.integers(-60, 60), min_size=6, max_size=40), st.integers(1, 30), st.sampled_from([10, 10**6]))
def test_no_lone_tick_gets_out_and_no_real_move_is_kept_back(steps, place, bad):
    bids = [10_000 + sum(steps[:count]) for count in range(len(steps))]
    bids.insert(min(place, len(bids)), bad)
    published = [bid for tick in through([*bids, *[bids[0]] * 5])[0] for bid in tick]
    assert bad not in published
    assert published[-1] == bids[0]


def test_which_filter_an_instrument_gets():
    pair, desk = Instrument(base="EUR", quote="USD", digits=5), QuoteSettings()
    assert guard_for(pair) is None
    assert tolerance_for(pair, desk).limit(Quote("X", 0, Decimal("1.2"), Decimal("1.2001"))) == Decimal("0.0012")
    assert tolerance_for(pair, QuoteSettings(spike_basis_points=0)) is None
    assert tolerance_for(FILTERED, desk).limit(quote(5000)) == 10
    assert tolerance_for(Instrument(quote="USD", digits=2, spike_filter=SpikeFilter(points=0)), desk) is None


@pytest.mark.parametrize("providers", [["a"], ["a", "b"]])
def test_a_crash_gets_through_a_few_ticks_late_at_most(tmp_path, providers):
    rig = GatewayRig(*providers, instruments={"EURCHF": Instrument(base="EUR", quote="CHF", digits=5)})
    ticks = list(TickFile(crash_file(tmp_path)))
    for number, tick in enumerate(ticks):
        for provider in providers:
            rig.quote(provider, f"{tick.bid}/{tick.ask}", "EURCHF")
        assert rig.quotes[-1].bid in [recent.bid for recent in ticks[max(0, number - 4) : number + 1]]
    assert min(q.bid for q in rig.quotes) == min(tick.bid for tick in ticks) == Decimal("0.85")
