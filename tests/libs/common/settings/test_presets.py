"""A preset lies under the broker's own keys."""

import pytest

from dealdesk_common.base.errors import InputError
from tests.libs.common.settings.test_provider_settings import REAL, load


def provider(folder, text, **environment):
    return load(folder, f"[providers.lp]\n{text}", **environment).providers["lp"]


def test_a_preset_fills_in_only_the_sessions_that_are_there(tmp_path):
    lp = provider(tmp_path, f'dialect = "lmax"\nprices = {{ {REAL} }}')
    assert (lp.prices.target_comp_id, lp.symbols["GBPUSD"], lp.orders) == ("LMXBDM", "4002", None)


def test_the_brokers_keys_win_down_to_a_single_tag_and_from_the_environment(tmp_path):
    text = f'dialect = "ctrader"\nsymbols.EURUSD = 1\norders = {{ {REAL}, order_type = "limit", without_tags.H = [] }}'
    orders = provider(tmp_path, text, DEALDESK_PROVIDERS__LP__ORDERS__TARGET_COMP_ID="CSERVER").orders
    assert (orders.order_type, orders.target_comp_id, orders.target_sub_id) == ("limit", "CSERVER", "TRADE")
    assert (orders.without_tags["H"], orders.without_tags["D"]) == ((), (1,))


def test_the_brokers_star_and_names_displace_the_presets(tmp_path):
    text = f'dialect = "lmax"\nprices = {{ {REAL} }}\ncontract_units."*" = 1000\nsymbols.EURO = 4001'
    lp = provider(tmp_path, text, DEALDESK_PROVIDERS__LP__SYMBOLS__GBPUSD="9")
    assert (lp.contract_units, lp.symbols["GBPUSD"], "EURUSD" in lp.symbols) == ({"*": 1000}, "9", False)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('dialect = "lmx"', "the nearest is lmax"),
        ("dialect = [1]", "providers.lp.dialect"),
        ('dialect = "lmax"\norders = 5', "providers.lp.orders"),
        ('dialect = "lmax"\nsymbols.XAUUSD = 100637', "providers.lp.contract_units.XAUUSD: missing"),
        (f'dialect = "ctrader"\nprices = {{ {REAL} }}', "providers.lp.symbols: missing"),
        (f'dialect = "fxcm"\nprices = {{ {REAL} }}', "providers.lp.prices.target_sub_id: missing"),
        (f'dialect = "primexm"\norders = {{ {REAL}, target_comp_id = "X" }}', "providers.lp.orders.account: missing"),
    ],
)
def test_what_only_the_broker_can_know_is_demanded(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        provider(tmp_path, text)
