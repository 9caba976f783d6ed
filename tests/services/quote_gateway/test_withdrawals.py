"""When the quote gateway stops standing by a price, and when it must not."""

from decimal import Decimal
from random import Random

import pytest

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.market import zone_named
from dealdesk_common.settings.providers import PriceSession, ProviderSettings, QuoteSettings
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.freshness import Freshness
from dealdesk_quote_gateway.updates import snapshot
from tests.support.gateway import GatewayRig

USUAL, WIDER, RISEN = "1.10000/1.10010", "1.09990/1.10020", "1.12200/1.12210"
OLD, NEW = "200.00/200.04", "50.00/50.01"
THREE_SECONDS = Freshness(3 * SECOND)
PATIENT = ProviderSettings(prices=PriceSession(silence_seconds=600))


def both_at(price, **more):
    rig = GatewayRig(a=PATIENT, b=PATIENT, **more)
    rig.quote("a", price)
    rig.quote("b", price)
    return rig


def insist(rig, provider, price, symbol="EURUSD"):
    for _ in range(3):
        rig.quote(provider, price, symbol)
    return rig.shown(symbol)


def answer_probes(rig, provider, price, age=0):
    """Only this provider's session must be asking."""
    asked, rig.sent = [text for text in rig.sent if "263=0" in text], []
    for text in asked:
        request, (bid, ask) = text.split("|")[1], price.split("/")
        head = f"35=W|52={fix.timestamp(rig.now - age * SECOND)}|{request}|55=EURUSD"
        rig.hear(provider, f"{head}|268=2|269=0|270={bid}|269=1|270={ask}|")
    return len(asked)


def test_a_price_is_as_old_as_its_older_side():
    rig = GatewayRig("a", "b")
    rig.quote("a", "1.10000/1.10020")
    first = rig.now
    rig.wait(2)
    rig.quote("b", "1.09990/1.10010")
    assert (rig.shown(), rig.quotes[-1].stated) == (USUAL, first)
    rig.core.disconnected(rig.now, "b")
    assert (rig.turn(), rig.quotes[-1].stated) == (["1.10000/1.10020"], first)


def test_a_message_that_is_sent_again_is_as_old_as_its_first_sending():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    first = rig.now
    rig.wait(3)
    rig.hear("a", f"35=W|122={fix.timestamp(first)}|55=EURUSD|268=2|269=0|270=1.1|269=1|270=1.1002|")
    assert (rig.shown(), rig.quotes[-1].stated) == ("1.10000/1.10020", first)


def test_an_ageing_best_price_gives_way_to_a_fresh_one():
    rig = both_at(USUAL, freshness=THREE_SECONDS)
    for _ in range(12):
        rig.quote("a", WIDER)
        rig.wait(0.5)
        assert rig.now - rig.quotes[-1].stated < 2.5 * SECOND
    assert rig.shown() == WIDER


@pytest.mark.parametrize("style", ["snapshot", "incremental"])
def test_a_provider_that_is_quiet_in_one_instrument_is_asked_before_its_price_ages(style):
    rig = GatewayRig(a=ProviderSettings(prices=PriceSession(style=style)), freshness=THREE_SECONDS)
    rig.quote("a", USUAL)
    asked = 0
    for _ in range(100):
        rig.quote("a", "150.000/150.010", "USDJPY")
        rig.wait(0.2)
        asked += answer_probes(rig, "a", USUAL)
        assert rig.now - rig.core.composites["EURUSD"].last.stated < 2 * SECOND
    assert asked <= 20
    assert all(quote.live for quote in rig.quotes)


def test_an_answer_does_not_open_a_session_at_the_price_of_the_one_before():
    hours = Hours(["Mon 08:00-12:00:01", "Mon 12:00:02-16:00"], [], zone_named("UTC"))
    rig = GatewayRig("a", freshness=Freshness(3 * SECOND, (hours,)))
    rig.hear("a", "35=W|55=EURUSD|268=2|269=0|270=1.1|269=1|270=1.1001|")
    rig.wait(3.5)
    assert answer_probes(rig, "a", USUAL) == 1  # to learn that the provider is there
    assert len(rig.quotes) == 1


@pytest.mark.parametrize("spike_basis_points", [None, 0])
def test_a_frozen_provider_does_not_come_back_when_the_other_drops(spike_basis_points):
    rig = both_at(USUAL, quotes=QuoteSettings(spike_basis_points=spike_basis_points))
    insist(rig, "a", RISEN)
    rig.wait(0.5)
    assert rig.shown() == "jump"
    for _ in range(5):
        rig.wait(1)
        rig.quote("a", RISEN)
    assert (rig.shown(), rig.drops["b", "frozen"]) == (RISEN, 1)
    rig.core.disconnected(rig.now, "a")
    assert (rig.turn(), rig.shown(), rig.levels("asks")) == (["off"], "no_provider", [])
    assert rig.quote("b", RISEN) == [RISEN]


def test_a_frozen_provider_is_found_out_in_a_gradual_move_and_repeating_itself_does_not_help():
    rig = both_at(USUAL)
    for step in range(1, 20):
        rig.quote("a", f"1.10{step:02}0/1.10{step:02}5")
        rig.quote("b", USUAL)
        rig.wait(0.5)
    rig.core.disconnected(rig.now, "a")
    assert insist(rig, "b", USUAL) == "no_provider"
    assert rig.quote("b", "1.10191/1.10195") == ["1.10191/1.10195"]


def test_a_provider_that_was_out_is_in_again_when_the_market_returns_and_it_speaks():
    rig = both_at(USUAL)
    rig.wait(6)
    assert (insist(rig, "a", RISEN), insist(rig, "a", WIDER)) == (RISEN, WIDER)
    assert rig.quote("b", USUAL) == [USUAL]


def test_a_held_jump_withdraws_the_only_providers_price_at_once():
    rig = GatewayRig(a=PATIENT)
    rig.quote("a", USUAL)
    assert (rig.quote("a", RISEN), rig.shown()) == (["off"], "jump")
    jumped = rig.now
    assert (rig.wait(9.9), rig.wait(0.2), rig.quotes[-1].stated) == ([], [RISEN], jumped)


def test_a_jump_that_is_settled_within_one_turn_withdraws_nothing():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    for bid in ("1.2", "1.1"):
        rig.core.update(rig.now, "a", snapshot("EURUSD", Decimal(bid), Decimal(bid) + Decimal("0.0001")))
    assert rig.turn() == []


@pytest.mark.parametrize("bad", [RISEN, "0/1.1"])
def test_one_providers_bad_tick_withdraws_nothing_while_another_is_sound(bad):
    rig = both_at(USUAL)
    rig.quote("a", bad)
    for step in range(20):
        rig.wait(0.3)
        rig.quote("b", f"1.100{step:02}/1.10030")
    assert all(quote.live and quote.bid < Decimal("1.101") for quote in rig.quotes)


def test_a_slow_provider_stands_by_the_price_by_answering():
    rig = GatewayRig("b", a=ProviderSettings(prices=PriceSession(probe=False)))
    rig.quote("a", USUAL)
    rig.quote("b", USUAL)
    rig.quote("a", RISEN)
    for _ in range(20):
        rig.wait(0.2)
        answer_probes(rig, "b", USUAL)
    assert all(quote.live for quote in rig.quotes)


@pytest.mark.parametrize(("bad", "cause"), [(RISEN, "jump"), ("-1/0.5", "not_positive")])
def test_a_silent_provider_stands_by_nothing_even_when_the_one_that_jumped_has_gone(bad, cause):
    rig = both_at(USUAL)
    rig.quote("a", bad)
    assert (rig.wait(0.5), rig.shown()) == (["off"], cause)
    rig.core.disconnected(rig.now, "a")
    rig.wait(20)
    assert not rig.quotes[-1].live
    assert rig.quote("b", USUAL) == [USUAL]


def test_a_provider_that_has_long_only_repeated_itself_stands_by_nothing():
    rig = both_at(USUAL)
    for step in range(8):
        rig.wait(1)
        rig.quote("a", f"1.1000{step}/1.10010")
        rig.quote("b", USUAL)
    rig.quote("a", RISEN)
    rig.quote("b", USUAL)
    assert rig.shown() == "jump"


def test_an_outvoted_provider_is_not_believed_while_the_sound_ones_tick_is_held():
    rig = both_at(USUAL)
    assert insist(rig, "b", RISEN) == USUAL
    rig.quote("a", "1.05000/1.05010")
    rig.quote("b", "1.12201/1.12210")
    assert rig.shown() == "jump"
    assert rig.quote("a", USUAL) == [USUAL]


@pytest.fixture
def shares():
    rig = GatewayRig(a=PATIENT, b=PATIENT, instruments={"ACME": Instrument(quote="USD", digits=2, asset_class="share")})
    rig.quote("a", OLD, "ACME")
    rig.quote("b", OLD, "ACME")
    return rig


def book_split(rig, ratio, new):
    rig.core.split(rig.now, "ACME", Decimal(ratio), Quote("ACME", rig.now, *map(Decimal, new.split("/"))))
    rig.turn()


def test_after_an_early_booking_each_provider_counts_only_once_it_has_split(shares):
    book_split(shares, 4, NEW)
    for _ in range(15):
        assert insist(shares, "a", OLD, "ACME") == "split"
        shares.wait(1)
    assert shares.quote("b", NEW, "ACME") == [NEW]
    assert insist(shares, "a", OLD, "ACME") == NEW
    assert {level.provider for level in shares.depths["ACME"].bids} == {"b"}
    shares.core.disconnected(shares.now, "b")
    assert insist(shares, "a", OLD, "ACME") == "split"
    assert shares.quote("a", NEW, "ACME") == [NEW]


def test_a_ratio_of_one_ends_the_wait_for_a_split(shares):
    book_split(shares, "1.02", "196.08/196.10")
    assert insist(shares, "a", OLD, "ACME") == "split"
    book_split(shares, 1, "196.08/196.10")
    assert [insist(shares, provider, OLD, "ACME") for provider in "ab"][-1] == OLD


def test_providers_that_split_before_the_desk_count_as_soon_as_it_has(shares):
    assert [insist(shares, provider, NEW, "ACME") for provider in "ab"] == [OLD, NEW]
    book_split(shares, 4, NEW)
    assert shares.quote("a", NEW, "ACME") == [NEW]


def test_a_provider_must_make_every_split_and_need_not_make_one_that_was_reversed(shares):
    book_split(shares, 2, "100.00/100.02")
    book_split(shares, 2, NEW)
    assert insist(shares, "a", "100.00/100.02", "ACME") == "split"
    book_split(shares, "0.25", OLD)
    assert shares.quote("b", OLD, "ACME") == [OLD]


def fall_behind(rig, provider, skew=0):
    """Each message comes a tenth of a second later than the one before. Gives what was shown after each."""
    shown = []
    for step in range(16):
        rig.wait(0.2)
        rig.quote(provider, f"1.100{step:02}/1.10030", age=skew + step / 10)
        shown.append(rig.shown())
    return shown


@pytest.mark.parametrize("skew", [-3, 0, 3])
def test_more_than_a_second_behind_withdraws_whatever_the_providers_clock_says(skew):
    rig = GatewayRig("a")
    rig.quote("a", "150.000/150.010", "USDJPY", age=skew)
    shown = fall_behind(rig, "a", skew)
    assert shown[10:] == ["1.10010/1.10030", *["behind"] * 5]
    assert "behind" not in shown[:10]
    assert rig.shown("USDJPY") == "behind"
    assert max(quote.time - quote.stated for quote in rig.quotes if quote.live) == pytest.approx(SECOND, rel=0.01)
    rig.sent.clear()
    assert rig.quote("a", USUAL, age=skew) == [USUAL]
    assert any("263=0" in text and "USDJPY" in text for text in rig.sent)


def test_a_lag_that_has_only_eased_must_stay_under_a_second_for_a_while():
    rig = GatewayRig("a")
    fall_behind(rig, "a")
    assert [rig.wait(2) + rig.quote("a", USUAL, age=0.6) for _ in range(3)] == [[], [], [USUAL]]


def test_one_late_provider_leaves_the_price_to_the_other():
    rig = GatewayRig("a", "b")
    rig.quote("b", WIDER)
    assert fall_behind(rig, "a")[-1] == WIDER
    assert all(quote.live for quote in rig.quotes)


def test_a_wait_in_our_own_queue_is_lag_with_no_sending_time():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    rig.core.update(rig.now, "a", snapshot("EURUSD", Decimal("1.1"), Decimal("1.1002")), waited=2 * SECOND)
    assert rig.shown() == "behind"


def test_a_clock_that_is_set_back_drifts_or_counts_whole_seconds_is_no_lag():
    rig = GatewayRig("a", "b", "c")
    for step in range(3000):
        rig.now += 330_000
        rig.quote("a", USUAL, age=0 if step < 10 else 2)
        rig.quote("b", USUAL, age=step / 10_000 * 3)
        whole = (rig.now - step % 2 * 100_000) // SECOND * SECOND
        rig.core.update(rig.now, "c", snapshot("EURUSD", Decimal("1.1"), Decimal("1.1001"), sent=whole))
    assert not rig.drops


@pytest.mark.parametrize(("answers", "seconds_off"), [(True, 0), (False, 29)])
def test_a_clock_that_was_changed_in_a_pause_is_told_from_a_lag_by_an_answer_or_by_lasting(answers, seconds_off):
    rig = GatewayRig(a=PATIENT)
    rig.quote("a", USUAL)
    rig.wait(3)
    assert rig.quote("a", USUAL, age=2) == ["off"]
    if answers:
        answer_probes(rig, "a", USUAL, age=2)
    for _ in range(35):
        rig.wait(1)
        rig.quote("a", USUAL, age=2)
    assert (rig.shown(), rig.drops["a", "behind"]) == (USUAL, 1 + seconds_off)


@pytest.mark.parametrize("seed", range(8))
def test_among_providers_that_freeze_and_drop_a_price_is_soon_the_true_one_or_none(seed):
    random, names = Random(seed), "abc"[: 2 + seed % 2]
    rig = GatewayRig(**dict.fromkeys(names, PATIENT))
    middle, frozen, said = Decimal("1.1"), set(), {}
    for _ in range(600):
        name, roll = random.choice(names), random.random()
        middle += Decimal(random.randint(-9, 9) * (400 if roll > 0.98 else 1)).scaleb(-5)
        if roll < 0.05:
            frozen ^= {name}
        elif roll < 0.07:
            rig.core.connected(rig.now, name)
        elif name not in frozen:
            rig.quote(name, f"{middle}/{middle + Decimal('0.0001')}")
            said[rig.now] = middle
        rig.wait(0.1)
        if rig.quotes and (last := rig.quotes[-1]).live:
            latest = max(said)
            recent = [bid for time, bid in said.items() if time >= latest - 2 * SECOND]
            assert min(abs(last.bid - bid) for bid in recent) < Decimal("0.003")
            assert abs(said[last.stated] - last.bid) <= Decimal("0.0001")
