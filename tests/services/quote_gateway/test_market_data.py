"""Providers' messages as literal text, none of it written by our own simulated provider."""

import pytest
import quickfix
from hypothesis import given, settings
from hypothesis import strategies as st

from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.frames import frame
from dealdesk_common.settings.providers import PriceSession, ProviderSettings
from tests.support.gateway import GatewayRig

BOOK = (
    "35=W|262=1|55=EURUSD|268=4|269=1|278=a2|270=1.10020|271=2000000|269=0|278=b2|270=1.09990|271=2000000|"
    "269=0|278=b1|270=1.10000|271=1000000|9020=x|269=1|278=a1|270=1.10010|271=1000000|10=000|"
)
TOP = "1.10000/1.10010"


def rig_for(provider=None, **session):
    return GatewayRig(a=ProviderSettings(prices=PriceSession(**session), **(provider or {})))


def top(bid, ask, head="35=W|55=EURUSD"):
    return f"{head}|268=2|269=0|270={bid}|271=5|269=1|270={ask}|271=5|"


@pytest.mark.parametrize(
    ("provider", "name", "units"),
    [
        ({}, "55=EURUSD", 5),
        ({"symbol_style": "slash", "volume": "contracts"}, "55=EUR/USD", 500_000),
        ({"symbol_style": "number", "symbols": {"EURUSD": "1"}}, "55=1", 5),
        (
            {"symbol_style": "security_id", "symbols": {"eurusd": "4001"}}
            | {"volume": "contracts", "contract_units": {"*": 10_000}},
            "48=4001|22=8",
            50_000,
        ),
    ],
)
def test_names_and_volumes(provider, name, units):
    rig = rig_for(provider)
    assert rig.sent[0] == f"35=V|262=1|263=1|264=0|265=0|267=2|269=0|269=1|146=1|{name}|"
    assert rig.hear("a", top("1.1", "1.1001", f"35=W|{name}")) == [TOP]
    assert rig.levels("asks") == [("1.1001", units)]


def test_a_snapshot_is_sorted_and_replaces_the_book():
    rig = rig_for()
    assert rig.hear("a", BOOK) == [TOP]
    assert rig.levels("asks") == [("1.10010", 10**6), ("1.10020", 2 * 10**6)]
    assert rig.hear("a", top("1.09995", "1.10015")) == ["1.09995/1.10015"]
    assert rig.hear("a", "35=W|55=EURUSD|268=0|") == ["off"]


def test_trades_and_prices_that_are_not_firm_are_no_part_of_the_book():
    rig = rig_for()
    extra = "269=2|270=1.10005|269=0|270=1.10008|276=I|"
    assert rig.hear("a", top("1.1", "1.1001") + extra) == [TOP]


def test_increments_add_change_rename_and_delete_by_id():
    rig = rig_for(style="incremental")
    rig.hear("a", BOOK)
    assert rig.hear("a", "35=X|268=1|279=0|269=0|278=b3|55=EURUSD|270=1.10002|271=7|") == ["1.10002/1.10010"]
    assert rig.hear("a", "35=X|268=2|279=2|278=a1|279=1|278=b3|270=1.10001|") == ["1.10001/1.10020"]
    assert rig.levels("bids")[0] == ("1.10001", 7)
    assert rig.hear("a", "35=X|262=1|268=1|279=1|269=0|278=b4|280=b3|270=1.09980|271=7|") == ["1.10000/1.10020"]
    assert rig.hear("a", "35=X|262=1|268=1|279=2|278=never-seen|") == []
    assert rig.hear("a", "35=X|268=1|279=2|269=1|278=a2|55=EURUSD|") == ["off"]


def test_one_increment_may_speak_of_several_instruments():
    rig = rig_for(style="incremental")
    text = (
        "35=X|268=5|279=0|269=0|278=1|55=USDJPY|270=150|279=0|269=1|278=2|270=150.01|"
        "279=0|269=0|278=1|55=EURUSD|270=1.1|279=0|269=1|278=2|270=1.1001|279=0|269=0|278=9|55=OTHER|270=1.10005|"
    )
    assert rig.hear("a", text) == ["150.000/150.010", TOP]
    assert rig.drops == {("a", "unknown_symbol"): 1}


def test_increments_with_no_ids_go_by_price_or_replace_the_top():
    by_price, top_only = rig_for(style="incremental"), rig_for(style="incremental", depth=1)
    for rig in (by_price, top_only):
        rig.hear("a", top("1.10000", "1.10010"))
    text = "35=X|262=1|268=2|279=2|269=0|270=1.1|279=0|269=0|270=1.0999|"
    assert by_price.hear("a", text) == ["1.09990/1.10010"]
    assert top_only.hear("a", "35=X|262=1|268=1|279=1|269=0|270=1.0999|") == ["1.09990/1.10010"]


def test_a_real_jump_gets_through_from_a_provider_that_deletes_before_it_adds():
    rig = rig_for(style="incremental")
    rig.hear("a", "35=X|262=1|268=2|279=0|269=0|278=b|270=1.1|279=0|269=1|278=a|270=1.1001|")
    for _ in range(3):
        rig.hear("a", "35=X|262=1|268=2|279=2|278=b|279=2|278=a|")
        published = rig.hear("a", "35=X|262=1|268=2|279=0|269=0|278=b|270=1.2|279=0|269=1|278=a|270=1.2001|")
    assert published == ["1.20000/1.20010"]


def test_a_mass_quote_carries_only_what_changed_and_is_acknowledged_when_it_asks():
    rig = rig_for(style="mass_quote")
    rig.sent.clear()
    both = "35=i|117=q1|296=2|302=1|295=1|299=0|106=7|134=5|135=6|188=1.1|190=1.1001|302=2|295=1|299=0|132=150|133=151|"
    assert rig.hear("a", both) == [TOP, "150.000/151.000"]
    assert rig.hear("a", "35=i|296=1|302=1|295=2|299=0|188=1.10002|299=1|134=9|188=1.0999|") == ["1.10002/1.10010"]
    assert rig.levels("bids") == [("1.10002", 5), ("1.0999", 9)]
    assert rig.depths["EURUSD"].asks[0].quote_id == "q1"
    assert rig.hear("a", "35=i|296=1|302=x|295=1|299=0|55=EURUSD|134=-1|") == ["1.09990/1.10010"]
    assert rig.sent == ["35=b|117=q1|297=0|"]
    assert rig.hear("a", "35=Z|117=q2|298=1|295=1|55=EURUSD|") == ["off"]


def test_changes_to_the_ask_do_not_confirm_a_bad_bid():
    rig = rig_for(style="mass_quote")
    rig.hear("a", "35=i|296=1|302=1|295=1|299=0|188=1.1|190=1.1001|")
    for change in ("188=1.0", "190=1.10011", "190=1.10012", "190=1.10013"):
        rig.hear("a", f"35=i|296=1|302=1|295=1|299=0|{change}|")
        assert rig.shown() == "jump"
    assert rig.hear("a", "35=i|296=1|302=1|295=1|299=0|188=1.1|") == ["1.10000/1.10013"]


def test_a_size_of_zero_or_none_is_unknown_unless_zero_withdraws():
    text = "35=W|55=EURUSD|268=2|269=0|270=1.1|271=0|269=1|270=1.1001|"
    rig = rig_for()
    assert rig.hear("a", text) == [TOP]
    assert rig.levels("bids") + rig.levels("asks") == [("1.1", None), ("1.1001", None)]
    assert rig_for(zero_size="withdrawn").hear("a", text) == []


@pytest.mark.parametrize("price", ["NaN", "1e99", "abc", "1,1", "9" * 40])
def test_a_price_that_is_no_number_takes_its_level_away(price):
    rig = rig_for(style="incremental")
    rig.hear("a", BOOK)
    assert rig.hear("a", f"35=X|262=1|268=1|279=1|269=0|278=b1|270={price}|") == ["1.09990/1.10010"]
    assert rig.drops == {("a", "malformed"): 1}


def test_a_message_sent_long_ago_is_stale():
    rig = rig_for()
    assert rig.hear("a", top("1.1", "1.1001", "35=W|52=20260105-11:59:50.000|55=EURUSD")) == []
    assert rig.hear("a", top("1.1", "1.1001", "35=W|52=20260105-11:59:59.000|55=EURUSD")) == [TOP]


def test_a_refused_subscription_is_reported_once_and_asked_for_less_and_less_often():
    rig = rig_for({"instruments": ("EURUSD",)})
    for request, wait in ((1, 2), (2, 4), (3, 8)):
        rig.hear("a", f"35=Y|262={request}|281=0|58=no such symbol|")
        rig.wait(wait - 0.1)
        assert len(rig.sent) == request
        rig.wait(0.15)
    assert rig.sent[-1].startswith("35=V|262=4|263=1|")
    assert rig.refusals == [("a", "EURUSD", "no such symbol")]


@pytest.mark.parametrize("style", ["snapshot", "incremental"])
def test_a_quiet_provider_that_answers_probes_keeps_its_price(style):
    rig = rig_for(style=style)
    rig.hear("a", BOOK)
    for request in range(3, 8):
        assert rig.wait(3.1) == []
        assert rig.sent[-1].startswith(f"35=V|262={request}|263=0|")
        assert rig.hear("a", top("1.1", "1.1001", f"35=W|262={request}|55=EURUSD")) == [TOP]


def test_an_answer_that_differs_from_our_book_makes_us_subscribe_afresh():
    rig = rig_for(style="incremental")
    rig.hear("a", BOOK)
    rig.wait(3.1)
    assert rig.hear("a", top("1.1002", "1.1003", "35=W|262=3|55=EURUSD")) == ["off"]
    assert [text[:18] for text in rig.sent[-2:]] == ["35=V|262=1|263=2|2", "35=V|262=4|263=1|2"]


def test_what_we_send_passes_the_stock_dictionary():
    rig = rig_for(style="mass_quote")
    rig.hear("a", "35=i|117=q|296=1|302=1|295=1|299=0|188=1.1|190=1.1001|")
    rig.wait(3.1)
    rig.core.list_instruments(rig.now, {})
    rig.turn()
    stock = quickfix.DataDictionary(str(stock_dictionary()))
    assert len(rig.sent) == 6
    for text in rig.sent:
        content = text.replace("|", "|49=A|56=B|34=1|52=20260105-12:00:00|", 1).replace("|", "\x01")
        stock.validate(quickfix.Message(frame(content.encode()).decode(), stock))  # raises if it does not pass


TAGS = [55, 48, 117, 132, 133, 134, 135, 188, 262, 268, 269, 270, 271, 276, 278, 279, 280, 290, 296, 299, 302, 52, 379]
VALUES = ["", "0", "1", "2", "-1", "1.1", "1.2", "EURUSD", "x", "999999999999999", "0.000000000000000001", "3"]
FIELDS = st.lists(st.tuples(st.sampled_from(TAGS), st.sampled_from(VALUES)), max_size=25)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("WXiZYj"), FIELDS), max_size=6))
def test_no_jumble_of_fields_breaks_the_gateway_or_gives_a_bad_quote(messages):
    rig = rig_for(style="incremental")
    rig.hear("a", BOOK)
    for kind, fields in messages:
        rig.hear("a", f"35={kind}|262=1|" + "".join(f"{tag}={value}|" for tag, value in fields))
    assert all(0 < quote.bid <= quote.ask for quote in rig.quotes)
