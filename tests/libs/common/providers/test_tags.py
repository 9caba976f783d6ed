"""Which tags go in a message to a provider."""

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.providers.dictionary import read_dictionary
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.providers.tags import TagRules
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.settings.providers import SessionSettings

STATUS = "11=a|790=q|55=EURUSD|54=1|"
ORDER = "11=a|55=EURUSD|54=1|60=now|38=5|40=2|44=1.1|59=3|"


def raw(text):
    return text.replace("|", fix.SOH)


def written(rules, kind, text):
    return fix.readable(rules.body(kind, fix.pairs(raw(text))))


def learn(rules, reject, kind, text):
    return rules.learn(fix.parse(raw(reject)), raw(f"35={kind}|{written(rules, kind, text)}"))


def test_tags_are_added_replaced_and_left_out_by_message_type():
    by_kind = {"an": {"581": "6"}, "D": {"9100": "order", "115": "DESK"}}
    rules = TagRules(SessionSettings(tags={"9100": "all"}, message_tags=by_kind, without_tags={"H": (790, 9100)}))
    assert written(rules, "AN", "710=q|581=1|") == "710=q|581=6|9100=all|"
    assert written(rules, "D", ORDER) == f"115=DESK|{ORDER}9100=order|"
    assert written(rules, "H", STATUS) == "11=a|55=EURUSD|54=1|"
    assert written(rules, "A", "554=x|") == "554=***|"


def test_a_dictionary_keeps_out_the_tags_and_messages_that_it_lacks():
    allowed = read_dictionary(stock_dictionary().with_name("FIX42.xml"))
    rules = TagRules(SessionSettings(tags={"21": "1"}), allowed)
    assert written(rules, "H", STATUS) == "11=a|55=EURUSD|54=1|"
    assert written(rules, "D", ORDER) == f"{ORDER}21=1|"
    assert (rules.takes("H"), rules.takes("AN")) == (True, False)
    with pytest.raises(InputError, match=r"message_tags\.H\.21: the provider's dictionary"):
        TagRules(SessionSettings(message_tags={"H": {"21": "1"}}), allowed)


def test_a_dictionary_is_read_through_its_components_groups_and_header():
    allowed = read_dictionary(stock_dictionary())["V"]
    assert {262, 146, 55, 454, 455, 115} <= allowed
    assert 11 not in allowed


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("8=FIX.4.4", "is not XML"),
        ("<html/>", "lists no messages"),
        ('<fix><messages><message msgtype="D"><field name="Side"/></message></messages></fix>', "field Side"),
        ('<fix><messages><message msgtype="D"><component name="P"/></message></messages></fix>', "component P"),
    ],
)
def test_a_file_that_is_no_dictionary_is_refused(tmp_path, text, why):
    (tmp_path / "lp.xml").write_text(text)
    with pytest.raises(InputError, match=why):
        read_dictionary(tmp_path / "lp.xml")


@pytest.mark.parametrize(
    "reject",
    ["371=790|373=2|", "371=790|373=5|", "371=790|", "373=0|58=No 790 here|", "58=Tag not defined for this type: 790|"],
)
def test_a_rejected_tag_is_left_out_of_that_type_of_message_from_then_on(reject):
    rules = TagRules(SessionSettings())
    assert learn(rules, reject, "H", STATUS) == 790
    assert written(rules, "H", STATUS) == "11=a|55=EURUSD|54=1|"
    assert written(rules, "F", "790=q|") == "790=q|"
    assert learn(rules, reject, "H", STATUS) is None


@pytest.mark.parametrize("reject", ["371=59|373=2|", "371=44|373=0|", "371=9100|373=5|", "58=Limit of 60 orders|"])
def test_an_order_never_loses_a_tag_that_may_be_a_term_of_the_deal(reject):
    rules = TagRules(SessionSettings(tags={"9100": "x"}))
    assert learn(rules, reject, "D", ORDER) is None
    assert written(rules, "D", ORDER) == f"{ORDER}9100=x|"


def test_a_tag_that_turns_out_to_be_required_comes_back_for_good():
    rules = TagRules(SessionSettings())
    cures = [learn(rules, f"371=55|373={reason}|", "H", STATUS) for reason in (5, 1, 5)]
    assert (cures, written(rules, "H", STATUS)) == ([55, None, None], STATUS)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('message_tags.Order.21 = "1"', "message_tags.Order: not a type of message"),
        ('message_tags.D.59 = "0"', "message_tags.D.59: not the number of a tag that may be set"),
        ("without_tags.D = [59]", "without_tags.D: the message cannot do without 59"),
        ('timezone = "America/NewYork"', "timezone: unknown zone"),
        ('hours = ["weekdays"]', "hours: 'weekdays' is not like"),
        ("hours = []", "hours: empty"),
        ('reset_at = "25:00"', "reset_at: '25:00' is not like"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, line, fault):
    (tmp_path / "desk.toml").write_text(f'[providers.lp.orders]\nhost = "127.0.0.1"\nport = 1\n{line}')
    with pytest.raises(InputError, match=f"providers.lp.orders.{fault}"):
        check_providers(load_settings(tmp_path / "desk.toml"))
