"""One suite against a simulated provider in each dialect. Each has an instrument of its own, and all quote EURUSD."""

import json
from decimal import Decimal
from typing import NamedTuple

import pytest

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.office import ChangeTerms, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Open
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.cli import main
from tests.support.certificates import write_certificate
from tests.support.desks import running_desk
from tests.support.providers import watching_prices
from tests.support.waiting import wait_for

TERMS = """
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5 }
instruments.GBPUSD = { base = "GBP", quote = "USD", digits = 5 }
instruments.AUDUSD = { base = "AUD", quote = "USD", digits = 5 }
instruments.NZDUSD = { base = "NZD", quote = "USD", digits = 5 }
instruments.USDCHF = { base = "USD", quote = "CHF", digits = 5 }
types.market = { extends = "novotrend", markup = 3 }
"""
SETTINGS = """
[providers.snap]
instruments = ["EURUSD", "GBPUSD", "ACME"]
prices = { silence_seconds = 1.5, username = "desk", password = "s3cret", tags = { 9100 = "x" } }
[simulated.snap]

[providers.incr]
symbol_style = "security_id"
symbols = { EURUSD = 4001, AUDUSD = 4007 }
volume = "contracts"
contract_units = { "*" = 10000 }
prices = { style = "incremental", silence_seconds = 1.5, reset_on_logon = false, tls = true, tls_ca = "theirs.pem" }
[simulated.incr]
tls_certificate = "theirs.pem"

[providers.mass]
symbol_style = "slash"
instruments = ["EURUSD", "NZDUSD"]
[providers.mass.prices]
role = "acceptor"
style = "mass_quote"
silence_seconds = 1.5
password = "s3cret"
tls = true
tls_certificate = "ours.pem"
tls_ca = "theirs.pem"
[simulated.mass]
tls_certificate = "theirs.pem"

[providers.number]
symbol_style = "number"
symbols = { EURUSD = 1, USDCHF = 6 }
[providers.number.prices]
role = "acceptor"
style = "incremental"
silence_seconds = 1.5
sender_sub_id = "Q"
target_sub_id = "QUOTE"
fix_version = "FIX.4.2"
[simulated.number]
sizes = "absent"
"""
OWN = {"snap": "GBPUSD", "incr": "AUDUSD", "mass": "NZDUSD", "number": "USDCHF"}
BID, ASK = "1.20000", "1.20010"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dialects")
    write_certificate(folder / "ours.pem")
    write_certificate(folder / "theirs.pem")
    with running_desk(folder, (QUOTE_GATEWAY, *(f"provider-{name}" for name in OWN)), SETTINGS, TERMS) as running:
        yield running


@pytest.fixture(scope="module")
def prices(desk):
    with watching_prices(desk.settings) as watch:
        wait_for(lambda: all(map(watch.price, OWN.values())))
        yield watch


class Provider(NamedTuple):
    name: str
    symbol: str
    control: ProviderControl
    account: int


@pytest.fixture(scope="module", params=OWN)
def provider(request, desk):
    account = 1 + list(OWN).index(request.param)
    desk.open_account(account)
    return Provider(request.param, OWN[request.param], ProviderControl(desk.settings, request.param), account)


def pin(prices, provider, bid=BID, ask=ASK):
    return prices.pin(provider.symbol, bid, ask, provider.name)


def buy(desk, provider, **stops):
    return desk.ask(provider.account, Open(provider.symbol, "buy", Decimal("0.1"), **stops))


def test_the_price_and_depth_are_the_providers(prices, provider):
    pin(prices, provider, "1.20003", "1.20011")
    provider.control.liquidity(provider.symbol, ["1.5", 4])
    wait_for(lambda: len(prices.depths[provider.symbol].asks) == 2)
    sizes = [None, None] if provider.name == "number" else [150_000, 400_000]
    depth = prices.depths[provider.symbol]
    assert [str(level.price) for level in (*depth.bids, *depth.asks)] == ["1.20003", "1.20001", "1.20011", "1.20013"]
    assert [level.units for level in depth.bids] == [level.units for level in depth.asks] == sizes
    pin(prices, provider, "1.20004", "1.20011")
    provider.control.pin(provider.symbol, "1.200019", "1.200121")
    prices.wait_for_price(provider.symbol, "1.20001", "1.20013")


def test_bad_ticks_are_counted_kept_raw_and_fire_no_stop(desk, prices, provider):
    start = pin(prices, provider)
    wait_for(lambda: buy(desk, provider, sl=Decimal("1.19950")).outcome is Reason.DONE)

    def dropped():
        return [
            prices.metric("dealdesk_quotes_dropped_total", provider=provider.name, reason=reason)
            for reason in ("spike", "crossed", "stale")
        ]

    before = dropped()
    provider.control.spike(provider.symbol, "1.10000")
    provider.control.cross(provider.symbol)
    provider.control.stale(provider.symbol, "1.19920")
    pin(prices, provider, "1.20001", ASK)
    assert all(after > count for after, count in zip(dropped(), before, strict=True))
    assert {str(quote.bid) for quote in prices.since(start)} <= {BID, "1.20001"}
    assert len(desk.account(provider.account).positions) == 1
    kept = FindQuotes(clock.now(), provider.symbol, start.time, clock.now(), raw=True)
    raw = desk.line.ask([QUOTE_GATEWAY], kept, QuotesFound).quotes
    assert (provider.name, Decimal("1.1")) in [(quote.source, quote.bid) for quote in raw]

    pin(prices, provider, "1.10000", "1.10010")
    wait_for(lambda: not desk.account(provider.account).positions)


@pytest.mark.parametrize("wrong", ["silence", "disconnect"])
def test_it_drops_out_and_comes_back(desk, prices, provider, wrong, request):
    request.addfinalizer(provider.control.resume)
    pin(prices, provider)
    provider.control.call(wrong, seconds=600)
    wait_for(lambda: prices.price(provider.symbol) is None)
    wait_for(lambda: buy(desk, provider, sl=Decimal(5)).outcome is Reason.OFF_QUOTES)
    wait_for(lambda: (health := prices.health[provider.name]).connected == (wrong == "silence") and not health.quoting)
    assert provider.name not in {level.provider for level in prices.depths["EURUSD"].bids}
    provider.control.pin(provider.symbol, "1.20030", "1.20040")
    provider.control.resume()
    prices.wait_for_price(provider.symbol, "1.20030", "1.20040")


def test_mass_quotes_are_acknowledged(desk, prices):
    control = ProviderControl(desk.settings, "mass")
    before = control.status()["acknowledgements"]["got"]
    for _ in range(4):
        control.pin("NZDUSD", BID, ASK)
    wait_for(lambda: control.status()["acknowledgements"]["got"] > before)


def test_a_client_gets_the_best_of_all_providers_with_its_markup(desk, prices):
    desk.open_account(9)
    ProviderControl(desk.settings).pin("EURUSD", "1.10000", "1.10020")
    ProviderControl(desk.settings, "incr").pin("EURUSD", "1.10004", "1.10020")
    ProviderControl(desk.settings, "mass").pin("EURUSD", "1.10000", "1.10009")
    best = prices.wait_for_price("EURUSD", "1.10004", "1.10009")
    wait_for(lambda: desk.ask(9, Open("EURUSD", "buy", Decimal(0))).quote_seq >= best.seq)
    for side in ("buy", "sell"):
        assert desk.ask(9, Open("EURUSD", side, Decimal("0.1"))).outcome is Reason.DONE
    assert [str(position.open_price) for position in desk.account(9).positions.values()] == ["1.10012", "1.10001"]


def test_a_new_instrument_is_priced_with_no_restart_and_waits_for_its_providers_split(desk, prices):
    acme = {"quote": "USD", "digits": 2, "contract_size": "1", "min_lots": "1", "lot_step": "1"}
    assert desk.ask(0, ChangeTerms({"instruments": {"ACME": acme}}), "dealer").outcome is Reason.DONE
    wait_for(lambda: prices.price("ACME"))
    pinned = prices.pin("ACME", "200.00", "200.20", "snap")
    desk.open_account(10)
    wait_for(lambda: desk.ask(10, Open("ACME", "buy", Decimal(0))).quote_seq >= pinned.seq)
    assert desk.ask(0, Split("ACME", Decimal(2)), "dealer").outcome in (Reason.DONE, Reason.IN_PROCESS)
    wait_for(lambda: prices.metric("dealdesk_price_withdrawn", symbol="ACME", cause="split"))
    assert prices.metric("dealdesk_price_withdrawals_total", cause="split") >= 1
    assert desk.ask(10, Open("ACME", "sell", Decimal(1))).outcome is Reason.OFF_QUOTES
    kept = desk.line.ask([QUOTE_GATEWAY], FindQuotes(clock.now(), "ACME", 0, clock.now()), QuotesFound).quotes
    assert kept[-1].cause == "split"
    desk.kill(QUOTE_GATEWAY)
    desk.restart(QUOTE_GATEWAY)
    wait_for(lambda: prices.metric("dealdesk_quotes_dropped_total", provider="snap", reason="split"))
    control = ProviderControl(desk.settings, "snap")
    assert control.price("ACME") == (200, Decimal("200.20"))
    control.split("ACME", 2)
    prices.wait_for_price("ACME", "100.00", "100.10")
    wait_for(lambda: not prices.metric("dealdesk_price_withdrawn", symbol="ACME"))


def test_a_provider_that_lags_says_its_prices_late(desk, prices, request):
    control = ProviderControl(desk.settings, "incr")
    request.addfinalizer(control.resume)
    before = prices.pin("AUDUSD", "0.71000", "0.71010", "incr")
    control.lag(0.5)
    moved = clock.now()
    assert prices.pin("AUDUSD", "0.71001", "0.71011", "incr").time - moved > 400_000
    assert {str(quote.bid) for quote in prices.since(before)} <= {"0.71000", "0.71001"}


def test_prices_carry_on_after_the_gateway_and_a_provider_are_killed(desk, prices):
    before = prices.pin("AUDUSD", "0.70000", "0.70010", "incr")
    desk.kill(QUOTE_GATEWAY)
    desk.kill("provider-incr")
    killed = clock.now()
    desk.restart(QUOTE_GATEWAY, "provider-incr")
    wait_for(lambda: {quote.symbol for quote in prices.quotes if quote.seq > killed} >= set(OWN.values()))
    assert {quote.bid for quote in prices.since(before)} == {before.bid}
    assert prices.metric("dealdesk_provider_session_up") == len(OWN)
    assert "s3cret" not in desk.supervisor.log_file(QUOTE_GATEWAY).read_text()


def test_the_command_steers_providers(desk, prices, monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr("sys.argv", ["dealdesk", "provider", *words, "--data", str(desk.settings.data)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    assert run("pin", "eur/usd", "1.3", "1.3001")[0] == 0
    code, said = run("pin", "EURUSD", "-10%")
    assert (code, said.split()[-5:]) == (0, ["EURUSD", "number", "1.17000", "1.17010", "pinned"])
    prices.wait_for_price("EURUSD", "1.17", "1.1701")
    assert json.loads(run("--json", "--name", "mass")[1])["mass"]["sessions"] == {"prices": True}
    assert run("move", "EURUSD", "1.25")[0] == 0
    wait_for(lambda: (price := prices.price("EURUSD")) and abs(price[0] - Decimal("1.25")) < Decimal("0.002"))
    for words, fault in [
        (("pin", "EURUDS", "1"), "the nearest is EURUSD"),
        (("pin", "EURUSD", "NaN", "2"), "bid:"),
        (("pin", "EURUSD", "2", "1"), "not above the ask"),
        (("split", "EURUSD", "1:0"), "ratio:"),
        (("split", "EURUSD", "NaN"), "ratio:"),
        (("spke", "EURUSD"), "the nearest is spike"),
        (("status", "--name", "mas"), "the nearest is mass"),
    ]:
        code, said = run(*words)
        assert (code != 0, fault in said) == (True, True), said
