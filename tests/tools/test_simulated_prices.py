from decimal import Decimal
from itertools import pairwise

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.settings.providers import SimulatedSettings
from dealdesk_proto.terms import Instrument
from dealdesk_provider.market import MadeUpMarket
from dealdesk_provider.playback import TickPlayback
from dealdesk_provider.pricer import Pricer, Steering
from tests.support.gateway import INSTRUMENTS

NOW = 1_767_614_400 * SECOND
ALL = INSTRUMENTS | {
    "EURJPY": Instrument(base="EUR", quote="JPY", digits=3),
    "ACME": Instrument(quote="USD", digits=2, asset_class="share"),
}


def prices(name="a", seed=1, start=NOW, steps=200):
    pricer = Pricer(name, SimulatedSettings(seed=seed), {}, Steering())
    pricer.list_instruments(start, ALL)
    return [{s: pricer.refresh(start + step * SECOND // 2, s) for s in ALL} for step in range(steps)]


def test_prices_follow_from_the_seed_and_carry_on_across_a_restart():
    assert prices()[100:] == prices(start=NOW + 50 * SECOND, steps=100)
    assert prices(seed=2) != prices()
    assert len({step["EURUSD"] for step in prices()}) > 10


def test_providers_with_one_seed_do_not_cross_even_when_one_is_a_step_behind():
    for ours, (before, theirs) in zip(prices("a", steps=2000)[1:], pairwise(prices("b", steps=2000)), strict=True):
        for symbol, (bid, ask) in ours.items():
            assert all(bid <= other[symbol][1] and other[symbol][0] <= ask for other in (before, theirs))


def test_a_high_rate_is_kept_up():
    pricer = Pricer("a", SimulatedSettings(quotes_per_second=50), {}, Steering())
    pricer.list_instruments(NOW, ALL)
    moves = [symbol for now in range(NOW, NOW + 10 * SECOND, SECOND // 1000) for symbol, _ in pricer.moves(now, ALL)]
    assert moves.count("EURUSD") == pytest.approx(500, abs=5)


def test_levels_stay_plausible_and_crosses_consistent():
    market = MadeUpMarket(1, {"acme": Decimal(40)})
    for time in range(NOW, NOW + 400 * DAY, 3 * DAY + 7 * SECOND):
        middle = {symbol: market.middle(symbol, instrument, time) for symbol, instrument in ALL.items()}
        assert middle["EURUSD"] == pytest.approx(1.1, rel=0.02)
        assert middle["ACME"] == pytest.approx(40, rel=0.04)
        assert middle["EURJPY"] == pytest.approx(middle["EURUSD"] * middle["USDJPY"])


@pytest.fixture
def playback(tmp_path):
    times = ["00:00:00", "00:00:10", "00:00:20", "12:00:00", "12:00:10"]
    rows = [f"2015.01.15 {time}.000,1.1000{number},1.10020\n" for number, time in enumerate(times)]
    (tmp_path / "ticks.csv").write_text("time,bid,ask\n" + "".join(rows))
    settings = SimulatedSettings(speed=10, lead_in_seconds=5, pause_seconds_max=3)
    return lambda: TickPlayback("EURUSD", tmp_path / "ticks.csv", settings, tmp_path)


def played(playback, since, until):
    """The second at which each tick came, by its number."""
    times = range(NOW + since * SECOND, NOW + until * SECOND, SECOND // 2)
    return {int(bid * 10**5) % 10: (time - NOW) / SECOND for time in times for bid, _ in playback.due(time)}


def test_a_file_plays_at_its_speed_after_a_lead_in_with_long_pauses_cut(playback):
    first = playback()
    assert played(first, 0, 20) == {0: 0, 1: 6, 2: 7, 3: 10, 4: 11}
    assert first.has_ended


def test_providers_play_a_file_in_step_and_either_may_start_it(playback):
    first, second = playback(), playback()
    assert played(first, 0, 1) == {0: 0}
    second.play(NOW + SECOND)
    assert played(second, 1, 4) == {0: 1, 1: 2, 2: 3}
    assert played(first, 1, 4) == {1: 2, 2: 3}


def test_a_desk_that_is_started_again_carries_on_from_the_same_tick(playback):
    assert list(played(playback(), 0, 8)) == [0, 1, 2]
    assert played(playback(), 1000, 1010) == {2: 1000, 3: 1002.5, 4: 1003.5}


def test_a_split_divides_pinned_made_up_and_played_prices(playback):
    pricer = Pricer("a", SimulatedSettings(), {"EURUSD": playback()}, Steering(pins={"USDJPY": (Decimal(150),) * 2}))
    pricer.list_instruments(NOW, ALL)
    made_up = pricer.prices["ACME"][0]
    for symbol in ALL:
        pricer.split(symbol, Decimal(4))
    assert next(pricer.moves(NOW, ALL)) == ("EURUSD", (Decimal("0.275"), Decimal("0.27505")))
    assert pricer.refresh(NOW, "USDJPY") == (Decimal("37.5"),) * 2
    assert abs(pricer.refresh(NOW, "ACME")[0] - made_up / 4) < Decimal("0.05")


def test_a_file_with_no_ticks_is_refused(tmp_path):
    (tmp_path / "empty.csv").write_text("")
    with pytest.raises(InputError, match=r"empty\.csv"):
        TickPlayback("EURUSD", tmp_path / "empty.csv", SimulatedSettings(), tmp_path)
