"""A leverage may be 33.3. A whole one keeps the form of an integer, however it was written."""

from decimal import Decimal as D

import msgspec
import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.instrument_list import read_instrument_list
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import SetLeverage
from dealdesk_proto.wire import decode_record
from tests.support.rule_desk import RuleDesk, terms_of


def test_an_account_holds_margin_at_it_across_a_restart():
    desk = RuleDesk(terms_of())
    desk.open("sell")
    record = desk.done(SetLeverage(D("33.30")), origin="dealer")
    assert decode_record(msgspec.msgpack.encode(record)) == record
    desk.restart()
    assert (str(desk.account.leverage), desk.figures.margin) == ("33.3", D("3303.30"))


def test_a_whole_one_is_stored_as_an_integer():
    desk = RuleDesk(terms_of(max_leverage="30.0"))
    desk.done(SetLeverage(D("5E+1")), origin="dealer")
    assert msgspec.json.encode(desk.events(e.LeverageChanged)) == b'[["LeverageChanged",50,"dealer"]]'
    assert msgspec.json.encode(desk.book.facts.terms.instruments["EURUSD"].max_leverage) == b"30"


@pytest.mark.parametrize("value", ["0.5", "10000.5", "NaN", "Infinity", "-3"])
def test_one_out_of_range_is_refused(value):
    assert RuleDesk(terms_of()).ask(SetLeverage(D(value)), origin="dealer") is Reason.LIMIT_EXCEEDED
    with pytest.raises(InputError, match="max_leverage"):
        terms_of(max_leverage=value)


def listed(tmp_path, column, cell):
    path = tmp_path / "list.csv"
    path.write_text(f'symbol;quote;digits;{column}\nDE40;EUR;2;"{cell}"\n')
    return read_instrument_list(path)["DE40"][column]


@pytest.mark.parametrize("cell", ["33.3", "33,3", "1:33.3", "1 : 33,3", "1/33.3", "33.3:1", "01:33.3"])
def test_a_list_may_spell_it_as_a_ratio(tmp_path, cell):
    assert listed(tmp_path, "max_leverage", cell) == "33.3"


@pytest.mark.parametrize(
    "cell",
    [
        "1:500 up to 1500000; 1:33.3",
        "500 Up To 1,500,000\n33.3 above",
        "500 up to 1 500 000 | 33,3;",
        "[{ up_to = 1_500_000, leverage = 500 }, { leverage = 33.3 }]",
    ],
)
def test_a_list_takes_tiers_in_words_or_as_the_terms_file_has_them(tmp_path, cell):
    tiers = listed(tmp_path, "leverage_by_notional", cell)
    assert [(D(tier["leverage"]), D(tier.get("up_to", 0))) for tier in tiers] == [(500, 1_500_000), (D("33.3"), 0)]


@pytest.mark.parametrize("cell", ["500000:500; 200", "500; 200", "500 up to 500000", "tiered", "{ upto: 5, x }"])
def test_tiers_that_could_be_misread_are_refused_with_their_line(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2.*leverage_by_notional"):
        listed(tmp_path, "leverage_by_notional", cell)
