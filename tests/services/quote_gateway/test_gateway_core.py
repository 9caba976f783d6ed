from decimal import Decimal

from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.settings.providers import PriceSession, ProviderSettings, QuoteSettings
from dealdesk_proto.prices import Quotes
from dealdesk_proto.terms import Instrument
from tests.support.gateway import INSTRUMENTS, GatewayRig

USUAL, FAR = "1.10000/1.10010", "1.05000/1.05010"


def test_the_best_of_each_side_is_published_rounded_outward_with_depth():
    rig = GatewayRig("a", "b")
    assert rig.quote("a", "1.100009/1.100201") == ["1.10000/1.10021"]
    assert rig.quote("b", "1.09990/1.10010") == ["1.10000/1.10010"]
    assert rig.quote("b", "1.09980/1.10010") == []
    depth = rig.depths["EURUSD"]
    assert [(level.provider, str(level.price)) for level in depth.bids] == [("a", "1.100009"), ("b", "1.09980")]
    assert [level.provider for level in depth.asks] == ["b", "a"]


def test_a_disconnected_provider_drops_out_and_the_last_one_takes_the_price_with_it():
    rig = GatewayRig("a", "b")
    rig.quote("a", USUAL)
    rig.quote("b", "1.09990/1.10020")
    rig.core.disconnected(rig.now, "a")
    assert rig.turn() == ["1.09990/1.10020"]
    rig.core.disconnected(rig.now, "b")
    assert rig.turn() == ["off"]
    assert rig.levels("bids") == []
    assert rig.quote("b", USUAL) == []


def test_a_silent_provider_drops_out_and_comes_back():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    assert rig.wait(5.9) == []
    assert rig.wait(0.2) == ["off"]
    assert [(p.connected, p.quoting) for p in rig.core.health().providers] == [(True, 0)]
    assert rig.quote("a", USUAL) == [USUAL]


def test_a_price_that_stands_still_stays_while_its_provider_quotes_others():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    for _ in range(10):
        rig.wait(4)
        rig.quote("a", "150.000/150.010", "USDJPY")
    assert all(quote.live for quote in rig.quotes)
    assert rig.quote("a", USUAL) == [USUAL]  # said again, so it does not age
    assert rig.quote("a", USUAL) == []


def test_a_price_may_be_given_a_life():
    rig = GatewayRig(a=ProviderSettings(prices=PriceSession(quote_life_seconds=2)))
    rig.quote("a", USUAL)
    assert (rig.wait(1.9), rig.wait(0.2)) == ([], ["off"])


def test_crossed_stale_and_non_positive_quotes_are_dropped_counted_and_kept_raw():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    assert rig.quote("a", "1.10011/1.10010") + rig.quote("a", "1.1/1.1002", age=6) == []
    assert (rig.quote("a", "0/1.1"), rig.shown()) == (["off"], "not_positive")
    assert rig.drops == {("a", "crossed"): 1, ("a", "not_positive"): 1, ("a", "stale"): 1}
    assert len(rig.raws) == 4
    assert rig.quote("a", "1.10010/1.10010") == ["1.10010/1.10010"]


def test_a_provider_that_sends_only_bad_quotes_drops_out():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    assert [price for _ in range(7) for price in rig.quote("a", USUAL, age=60) + rig.wait(1)] == ["off"]


def test_a_provider_that_crosses_another_waits_until_that_one_follows_or_is_stale():
    rig = GatewayRig("a", "b")
    rig.quote("a", USUAL)
    rig.quote("b", USUAL)
    assert rig.quote("a", "1.10020/1.10030") == []
    assert rig.drops == {("a", "crossed"): 1}
    assert rig.quote("b", "1.10021/1.10031") == ["1.10021/1.10030"]
    assert rig.quote("a", "1.10050/1.10060") == ["1.10021/1.10031"]
    assert rig.wait(0.3) == ["1.10050/1.10060"]
    assert rig.quote("b", "1.10021/1.10031") == []


def test_a_provider_far_from_one_that_keeps_moving_is_ignored():
    rig = GatewayRig("a", "b")
    for step in range(30):
        rig.quote("a", f"1.100{step:02}/1.10050")
        rig.quote("b", f"1.050{step:02}/1.05050")
        rig.wait(1)
    assert min(quote.bid for quote in rig.quotes) == Decimal("1.1")


def test_a_frozen_provider_cannot_hold_back_a_real_move():
    rig = GatewayRig("a", "b")
    rig.quote("a", USUAL)
    for step in range(7):
        rig.quote("b", USUAL)
        rig.quote("a", f"1.050{step:02}/1.05050")
        rig.wait(1)
    assert rig.quotes[-1].bid == Decimal("1.05006")


def test_two_providers_outvote_a_third():
    rig = GatewayRig("a", "b", "c")
    for provider in "abc":
        rig.quote(provider, USUAL)
    assert [price for provider in "aaabbb" for price in rig.quote(provider, FAR)] == [FAR]


def test_a_spike_reaches_neither_quotes_nor_depth():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    assert rig.quote("a", FAR) == ["off"]
    assert rig.levels("bids") == []
    assert rig.quote("a", "1.10001/1.10011") == ["1.10001/1.10011"]
    assert rig.drops == {("a", "spike"): 1}


def test_a_spike_followed_by_crossed_quotes_has_not_stood():
    rig = GatewayRig(a=ProviderSettings(prices=PriceSession(silence_seconds=60)))
    for price in (USUAL, FAR, "1.10011/1.10010"):
        rig.quote("a", price)
    assert (rig.wait(20), rig.shown()) == (["off"], "no_provider")


def test_the_first_quote_after_a_reconnection_may_be_a_spike():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    rig.core.connected(rig.now, "a")
    rig.quote("a", FAR)
    assert rig.shown() == "jump"
    assert rig.quote("a", USUAL) == [USUAL]


def test_instruments_come_and_go_without_a_restart():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    rig.sent.clear()
    rig.core.list_instruments(rig.now, {"USDJPY": INSTRUMENTS["USDJPY"], "ACME": Instrument(quote="USD", digits=2)})
    assert rig.turn() == ["off"]
    assert rig.sent == [
        "35=V|262=1|263=2|264=0|265=0|267=2|269=0|269=1|146=1|55=EURUSD|",
        "35=V|262=3|263=1|264=0|265=0|267=2|269=0|269=1|146=1|55=ACME|",
    ]
    assert rig.quote("a", USUAL) + rig.quote("a", "10/11", "ACME") == ["10.00/11.00"]


def catch_up(rig, reader):
    taken = reader.receive(rig.now, Quotes(rig.core.stream.head, []))
    while asked := reader.drain(rig.now):
        rig.core.receive(rig.now, "reader", asked[0].message)
        taken += [
            q for to, answer in rig.core.drain(rig.now) if to == "reader" for q in reader.receive(rig.now, answer)
        ]
    return taken


def test_a_reader_gets_every_quote_in_the_ring_or_else_the_last_of_each():
    rig = GatewayRig("a", quotes=QuoteSettings(ring_quotes=100))
    rig.quote("a", "150.000/150.010", "USDJPY")
    for step in range(250):
        rig.quote("a", f"1.10{step:03}/1.10300")
    assert catch_up(rig, QuoteReader(rig.quotes[-101].seq)) == rig.quotes[-100:]
    assert catch_up(rig, QuoteReader(rig.quotes[-102].seq)) == [rig.quotes[0], rig.quotes[-1]]


def test_numbers_and_times_ascend_though_the_clock_was_set_back():
    rig = GatewayRig("a")
    rig.quote("a", USUAL)
    ahead = rig.core.stream.head + 3600 * 10**6
    rig.core.stream.stay_ahead_of(ahead)
    rig.now -= 10**6
    rig.quote("a", "1.10001/1.10010")
    assert rig.quotes[-1].seq > ahead
    assert rig.quotes[-1].time == rig.quotes[0].time
    assert catch_up(rig, QuoteReader(ahead))[-1] == rig.quotes[-1]
