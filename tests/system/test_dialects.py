"""One acceptance suite for every preset, on one desk. Each simulated provider plays its venue, strictly."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

import pytest
from click.testing import CliRunner

from dealdesk_common.base.errors import DeskError
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.cli import main
from dealdesk_tools.provider_check import run
from tests.services.hedger.test_over_fix import TERMS, Client, nodes
from tests.support.desks import running_desk
from tests.support.waiting import wait_for

# Each venue alone deals in one instrument.
SYMBOLS = {"fxcm": "EURUSD", "ctrader": "NZDUSD", "lmax": "GBPUSD", "primexm": "AUDUSD"}
SETTINGS = """
[providers.fxcm]
dialect = "fxcm"
instruments = ["EURUSD"]
prices = { target_sub_id = "U100D1", password = "secret" }
orders = { target_sub_id = "U100D1", account = "01234567", answer_seconds = 0.5 }
[providers.ctrader]
dialect = "ctrader"
symbols = { NZDUSD = 12 }
prices = {}
orders = { answer_seconds = 0.5 }
[providers.lmax]
dialect = "lmax"
instruments = ["GBPUSD"]
prices = {}
orders = { answer_seconds = 0.5, commission_per_million = { "*" = 25 } }
[providers.primexm]
dialect = "primexm"
instruments = ["AUDUSD"]
prices = { target_comp_id = "XC1" }
orders = { target_comp_id = "XC1", account = "A1", answer_seconds = 0.5 }
""" + "".join(f"[simulated.{name}]\n" for name in SYMBOLS)
WHOLE = (1, D("1.10025"))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with running_desk(tmp_path_factory.mktemp("desk"), nodes(SYMBOLS), SETTINGS, TERMS) as running:
        for name, symbol in SYMBOLS.items():
            ProviderControl(running.settings, name).pin(symbol, "1.10000", "1.10020")
        wait_for(lambda: [quote.ask for quote in running.line.last_quotes()] == [D("1.1002")] * len(SYMBOLS), 60)
        wait_for(lambda: len(running.line.book().facts.hedges.reconciled) == len(SYMBOLS), 60)
        yield running


def dealdesk(desk, *words):
    return CliRunner().invoke(main, [*words, "--data", str(desk.settings.data)])


class VenuesClient(Client):
    def deal(self, side="buy", wrong=None, **more):
        if wrong:
            self.provider.faults(kind=wrong)
        return self.desk.ask(self.number, Open(SYMBOLS[self.name], side, D(1), **more))


@pytest.fixture(params=SYMBOLS)
def client(desk, request):
    made = VenuesClient(desk, request.param)
    yield made
    made.settle()
    # The desk learns from a Reject, which would hide a preset's mistake.
    assert made.provider.call("rejects") == []


def test_each_fill_is_booked_once_and_closed_again(desk, client):
    for wrong in (None, "duplicate", "silent", "disconnect"):
        assert client.deal("buy", wrong).outcome is Reason.DONE, wrong
    assert client.positions() == [WHOLE] * 4
    assert desk.ask(client.number, Close(next(iter(desk.account(client.number).positions)))).outcome is Reason.DONE


def test_refusals_lost_orders_and_part_fills(client):
    assert [client.deal("sell", wrong).outcome for wrong in ("refuse", "lose")] == [Reason.NO_LIQUIDITY] * 2
    client.deal("sell", "part_fill")
    assert client.positions() == [(D("0.5"), D("1.09995"))]


def test_the_rest_of_a_clients_limit_order_is_never_left_at_the_venue(client):
    client.deal("buy", "part_fill", limit=D("1.10030"))
    assert client.positions() == [(D("0.5"), WHOLE[1])]
    assert client.provider.call("orders")[-1]["is_final"]


def test_every_venue_reconciles_and_its_costs_are_booked_once(desk):
    assert dealdesk(desk, "hedges", "reconcile").stderr == ""
    words = (
        "hedges",
        "add-cost",
        "lmax",
        "swap",
        "--currency",
        "usd",
        "--reference",
        "2025-03-14",
        "--why",
        "statement",
    )
    answers = [dealdesk(desk, *words, "--amount", amount) for amount in ("4.50", "4.50", "5")]
    assert [(each.exit_code, "already" in each.stdout) for each in answers] == [(0, False), (0, True), (1, False)]
    shown = json.loads(dealdesk(desk, "hedges", "profit", "gross", "costs", "--json").stdout)
    assert [(line["provider"], line["kind"]) for line in shown["costs"]][-1] == ("lmax", "swap")
    assert shown["profit"]["other"]["provider_swap"] == "-4.50"
    wait_for(
        lambda: 'dealdesk_provider_costs{currency="USD",kind="swap",provider="lmax"} 4.5' in desk.metrics("hedger")
    )


def check(desk, name, *words, **keys):
    """Gives the steps by name. `keys` are changes to the provider's settings."""
    changes = {f"DEALDESK_PROVIDERS__{name}__{key}".upper(): value for key, value in keys.items()}
    command = [sys.executable, "-m", "dealdesk_tools", "providers", "check", name, "--json", *words]
    done = subprocess.run(
        [*command, "--data", str(desk.settings.data)],
        capture_output=True,
        text=True,
        env=os.environ | changes,
        check=False,
    )
    assert done.stdout, done.stderr
    steps = {step["name"]: step for step in json.loads(done.stdout)}
    assert done.returncode == any(step["result"] == "failed" for step in steps.values()), done.stderr
    return steps


def faults_in(steps):
    return {name: step["change"] for name, step in steps.items() if step["result"] == "failed"}


def test_the_check_keeps_off_a_provider_that_the_desk_is_using(desk):
    with pytest.raises(DeskError, match="the running desk's quote-gateway uses lmax"):
        run.check(desk.settings, "lmax", print, print, symbol=None, deals=True, seconds=1)


def test_the_settings_are_shown_with_the_presets_keys_and_no_password(desk):
    shown = dealdesk(desk, "providers", "show", "fxcm").stdout
    assert ('providers.fxcm.orders.message_tags.AN.581 = "6"' in shown, "secret" in shown) == (True, False)


@pytest.fixture(scope="module")
def stopped(desk):
    """Only the providers are left to talk to, so the tests that use this come last."""
    for node in ("hedger", "quote-gateway"):
        desk.kill(node)
    return desk


def at_once(*works):
    with ThreadPoolExecutor() as pool:
        return [future.result() for future in [pool.submit(work) for work in works]]


def test_the_check_passes_with_each_preset_and_leaves_each_position_as_it_was(stopped):
    controls = [ProviderControl(stopped.settings, name) for name in SYMBOLS]
    before = [(control.positions(), len(control.call("orders")) + 2, []) for control in controls]
    runs = at_once(*(lambda name=name: check(stopped, name, "--deal", orders__answer_seconds="10") for name in SYMBOLS))
    for steps in runs:
        assert (faults_in(steps), steps["deal: status"]["result"], steps["deal: close"]["result"]) == ({}, "ok", "ok")
    assert [(each.positions(), len(each.call("orders")), each.call("rejects")) for each in controls] == before


def test_the_check_names_the_setting_that_is_wrong_and_deals_only_if_told(stopped):
    primexm = ProviderControl(stopped.settings, "primexm")
    orders = primexm.call("orders")
    fxcm, ctrader, lmax, untold = at_once(
        lambda: check(
            stopped, "fxcm", prices__password="wrong", orders__message_tags__an__581="1", orders__answer_seconds="10"
        ),
        lambda: check(
            stopped, "ctrader", prices__depth="5", orders__reconcile_by="trades", orders__answer_seconds="10"
        ),
        lambda: check(
            stopped,
            "lmax",
            "--deal",
            prices__probe="true",
            orders__message_tags__d__9999="x",
            orders__answer_seconds="10",
        ),
        lambda: check(stopped, "primexm", orders__answer_seconds="10"),
    )
    assert "password" in faults_in(fxcm)["prices: logon"]
    assert faults_in(fxcm)["orders: reconciling"].startswith("providers.fxcm.orders.message_tags.AN.581")
    assert faults_in(ctrader) == {
        "prices: quotes": "providers.ctrader.prices.depth",
        "orders: reconciling": "providers.ctrader.orders.reconcile_by",
    }
    assert faults_in(lmax) == {
        "prices: snapshot": "providers.lmax.prices.probe = false",
        "deal: buy": "providers.lmax.orders.without_tags.D: add 9999",
    }
    assert (faults_in(untold), untold["deal"]["result"], primexm.call("orders")) == ({}, "skipped", orders)
