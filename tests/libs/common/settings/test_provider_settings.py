import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.providers.endpoints import check_providers, control_port, endpoint
from dealdesk_common.settings.desk import load_settings
from tests.support.providers import TWO_PROVIDERS

REAL = 'host = "127.0.0.1", port = 9'


def load(folder, text, **environment):
    (folder / "desk.toml").write_text(text)
    settings = load_settings(folder / "desk.toml", environment)
    check_providers(settings)
    return settings


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[providers.lp]", "providers.lp: give it a"),
        ("providers.lp.prices = { port = 9 }", "providers.lp.prices.host: missing"),
        ('providers.lp.orders = { role = "acceptor" }', "providers.lp.orders.port: missing"),
        ('providers.lp.prices = { role = "acceptor", host = "0.0.0.0", port = 9 }', "prices.password: missing"),
        ('providers.lp.prices = { role = "acceptor", port = 9, tls = true }', "tls_certificate: missing"),
        (f'providers.lp.prices = {{ {REAL}, tls_ca = "ca.pem" }}', "prices.tls: TLS files are given"),
        (f'providers.lp.prices = {{ {REAL}, style = "massquote" }}', "the nearest is mass_quote"),
        (f'providers.lp.prices = {{ {REAL}, tags = {{ 35 = "D" }} }}', "prices.tags.35: not the number"),
        (f'providers.lp = {{ symbol_style = "number", prices = {{ {REAL} }} }}', "providers.lp.symbols: missing"),
        (f"providers.lp = {{ symbols = {{ A = 1, B = 1 }}, prices = {{ {REAL} }} }}", "have the same name"),
        (f"providers.lp = {{ contract_units = {{ A = 0 }}, prices = {{ {REAL} }} }}", "A: must be above 0"),
        (f'providers."../lp".prices = {{ {REAL} }}', "a name is up to 32"),
        (f"providers.lp.prices = {{ {REAL} }}\n[simulated.pl]", r"no \[providers.pl\] for it to play"),
        ("providers.lp.prices = {}\nsimulated.lp.level_lots = []", "level_lots takes from 1 to 50"),
    ],
)
def test_a_fault_is_named(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        load(tmp_path, text)


def test_simulated_providers_need_no_addresses(tmp_path):
    settings = load(tmp_path, "base_port = 9800\n" + TWO_PROVIDERS)
    sessions = [(name, purpose) for name in ("alpha", "beta") for purpose in ("prices", "orders")]
    ours = [endpoint(settings, *session) for session in sessions]
    assert ours == [("127.0.0.1", port) for port in range(9810, 9814)]
    assert ours == [endpoint(settings, *session, their_end=True) for session in sessions]
    assert control_port(settings, "beta") == 9826


def test_a_password_may_come_from_a_file(tmp_path):
    (tmp_path / "secret").write_text("from-a-file\n")
    settings = load(tmp_path, TWO_PROVIDERS, DEALDESK_PROVIDERS__BETA__PRICES__PASSWORD_FILE=str(tmp_path / "secret"))
    assert settings.providers["beta"].prices.password == "from-a-file"
