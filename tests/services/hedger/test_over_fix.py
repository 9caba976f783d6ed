"""One acceptance suite for every dialect: real processes, and real FIX between the hedger and simulated providers."""

import json
import subprocess
import sys
from decimal import Decimal as D
from itertools import count
from random import Random

import pytest

from dealdesk_analysis.reports.providers import provider_positions
from dealdesk_proto import hedging as h
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from dealdesk_provider.control import ProviderControl
from tests.support.desks import running_desk
from tests.support.made_up_ticks import lean_day, wandering
from tests.support.waiting import wait_for

# Each provider alone deals in one instrument, so that one desk serves all the dialects.
SYMBOLS = {"plain": "EURUSD", "slash": "GBPUSD", "number": "AUDUSD", "secid": "NZDUSD"}
TERMS = "".join(f'instruments.{s} = {{ base = "{s[:3]}", quote = "USD", digits = 5 }}\n' for s in SYMBOLS.values()) + (
    'types.market = { extends = "novotrend" }\n'
    'types.direct = { extends = "novotrend", markup = 5 }\n'
    'hedging.rules = [{ mode = "pass_through", types = ["direct"] }]\n'
)
DIALECTS = """
[providers.plain]
instruments = ["EURUSD"]
prices = {}
orders = { answer_seconds = 0.5 }
[providers.slash]
instruments = ["GBPUSD"]
symbol_style = "slash"
prices = { style = "incremental" }
[providers.slash.orders]
answer_seconds = 0.5
role = "acceptor"
password = "secret"
reset_on_logon = false
order_type = "market"
sender_sub_id = "DESK"
target_sub_id = "FX"
[providers.number]
symbol_style = "number"
symbols = { AUDUSD = "7" }
prices = { style = "mass_quote" }
orders = { answer_seconds = 0.5, order_type = "quoted", time_in_force = "fok", tags = { 9001 = "x" } }
[providers.secid]
symbol_style = "security_id"
symbols = { NZDUSD = "4001" }
volume = "contracts"
contract_units = { "*" = 10000 }
prices = {}
orders = { answer_seconds = 0.5, account = "A1", min_units = { "*" = 10000 }, step_units = { "*" = 10000 } }
""" + "".join(f"[simulated.{name}]\n" for name in SYMBOLS)

numbers = count(1)


def nodes(names):
    return ["quote-gateway", "hedger", *(f"provider-{name}" for name in names)]


def dealdesk(desk, *words):
    command = [sys.executable, "-m", "dealdesk_tools", *words, "--data", str(desk.settings.data)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def is_in_step(desk, names):
    """Nothing is open, our record is each provider's own, and together they cover the clients."""
    book = desk.line.book()
    theirs = {name: {s: D(u) for s, u in ProviderControl(desk.settings, name).positions().items()} for name in names}
    ours = provider_positions([book])
    is_covered = all(abs(x.net - book.facts.hedges.held(s)) < 1_000 for s, x in book.facts.exposure.items())
    is_quiet = not (book.facts.pass_throughs or book.facts.hedges.active)
    return is_quiet and is_covered and all(ours.get(name, {}) == theirs[name] for name in names)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with running_desk(tmp_path_factory.mktemp("desk"), nodes(SYMBOLS), DIALECTS, TERMS) as running:
        for name, symbol in SYMBOLS.items():
            ProviderControl(running.settings, name).pin(symbol, "1.10000", "1.10020")
        wait_for(lambda: [quote.ask for quote in running.line.last_quotes()] == [D("1.1002")] * len(SYMBOLS), 60)
        wait_for(lambda: len(running.line.book().facts.hedges.reconciled) == len(SYMBOLS), 60)
        yield running


class Client:
    def __init__(self, desk, name, type="direct"):
        self.desk, self.name, self.number = desk, name, next(numbers)
        self.provider = ProviderControl(desk.settings, name)
        desk.open_account(self.number, "1000000", type)

    def buy(self, wrong=None, **more):
        if wrong:
            self.provider.faults(kind=wrong, **more)
        return self.desk.ask(self.number, Open(SYMBOLS[self.name], "buy", D(1)))

    def positions(self):
        return [(p.lots, p.open_price) for p in self.desk.account(self.number).positions.values()]

    def settle(self):
        wait_for(lambda: is_in_step(self.desk, [self.name]))


@pytest.fixture(params=SYMBOLS)
def client(desk, request):
    made = Client(desk, request.param)
    yield made
    made.settle()


WHOLE = (1, D("1.10025"))


def test_net_exposure_is_hedged_and_unwound(desk, client):
    internal = Client(desk, client.name, "market")
    ticket = internal.buy().events[0].deal.ticket
    internal.settle()
    assert client.provider.call("orders")[-1]["fills"] == [["100000", "1.10020"]]
    assert desk.ask(internal.number, Close(ticket)).outcome is Reason.DONE


def test_each_fill_is_booked_once_however_it_is_reported(client):
    for wrong in (None, "duplicate", "no_exec_id", "silent", "disconnect"):
        assert client.buy(wrong).outcome is Reason.DONE, wrong
    assert client.buy("late", delay_ms=700).outcome is Reason.DONE
    assert client.positions() == [WHOLE] * 6


def test_refusals_and_part_fills(client):
    assert [client.buy(wrong).outcome for wrong in ("refuse", "lose")] == [Reason.NO_LIQUIDITY] * 2
    for wrong in ("part_fill", "part_fill_rejected"):
        client.buy(wrong)
    assert client.positions() == ([] if client.name == "number" else [(D("0.5"), WHOLE[1])] * 2)


def test_a_correction_and_a_bust_reach_the_client(client):
    client.buy()
    client.provider.call("correct", price="1.10031")
    wait_for(lambda: client.positions() == [(1, D("1.10036"))])
    client.provider.call("bust")
    wait_for(lambda: client.positions() == [])


def test_a_provider_that_is_killed_remembers_what_it_filled(desk):
    client = Client(desk, "plain")
    client.buy()
    before = client.provider.positions(), client.provider.call("orders")
    desk.kill("provider-plain")
    desk.restart("provider-plain")
    assert (client.provider.positions(), client.provider.call("orders")) == before
    assert dealdesk(desk, "hedges", "reconcile").returncode == 0


def test_a_difference_is_reported_and_a_dealer_settles_it(desk):
    Client(desk, "secid").provider.call("shift", symbol="NZDUSD", units="-20000")
    found = dealdesk(desk, "hedges", "reconcile", "--json")
    assert (found.returncode, found.stderr) == (1, "Error: positions differ: NZDUSD with secid\n")
    lines = json.loads(found.stdout)["reconciliation"]
    assert [D(line["difference"]) for line in lines if line["provider"] == "secid"] == [-20_000]
    wait_for(lambda: 'dealdesk_reconciliation_differences{provider="secid"} 1.0' in desk.metrics("hedger"))
    words = ("hedges", "adjust", "secid", "NZDUSD", "--units", "-20000", "--price", "1.1", "--why", "by phone")
    assert dealdesk(desk, *words).returncode == 0
    wait_for(lambda: is_in_step(desk, SYMBOLS))


def test_a_dealer_resolves_an_order_that_stays_unknown(desk):
    desk.kill("provider-slash")
    last = desk.line.book().facts.hedges.last_net.get("GBPUSD", 0)
    intent = h.SendHedge("GBPUSD", "buy", (h.Slice("slash", D(1_000), None, D(1)),), last)
    order = desk.ask(0, intent, "system").events[0].hedge.orders[0].id
    wait_for(lambda: 'dealdesk_unknown_hedges{provider="slash"} 1.0' in desk.metrics("hedger"))
    assert dealdesk(desk, "hedges", "resolve", order, "--filled", "0", "--why", "never arrived").returncode == 0
    assert not desk.line.book().facts.hedges.active
    desk.restart("provider-slash")


def test_on_a_days_ticks_with_every_wrong_and_a_killed_hedger_our_record_is_the_providers(tmp_path):
    ticks = lean_day(tmp_path, "20240508", wandering(50_000))
    names, dice = ("one", "two"), Random(1)
    settings = "".join(
        f'[providers.{name}]\ninstruments = ["EURUSD"]\nprices = {{}}\n'
        f'orders = {{ answer_seconds = 0.3, role = "{role}" }}\n'
        f'[simulated.{name}]\nticks = {{ EURUSD = "{ticks}" }}\nspeed = 100\nlevel_lots = [1, 2, 5]\n'
        "wrong_percent = { refuse = 15, part_fill = 10, part_fill_rejected = 5, silent = 3, lose = 3, disconnect = 3, "
        "duplicate = 5, no_exec_id = 5, bust = 2, correct = 2, deny = 1 }\n"
        for name, role in zip(names, ("initiator", "acceptor"), strict=True)
    )
    with running_desk(tmp_path, nodes(names), settings, TERMS) as desk:
        desk.open_account(1, "9000000", "market")
        desk.open_account(2, "9000000", "direct")
        wait_for(lambda: desk.ask(2, Open("EURUSD", "buy", D(1))).outcome is Reason.DONE, 60)
        ProviderControl(desk.settings).play()
        for turn in range(40):
            deal = Open("EURUSD", dice.choice(["buy", "sell"]), D(dice.randrange(1, 300)) / 100)
            desk.ask(1 + turn % 2, deal)
            if turn % 20 == 10:
                ProviderControl(desk.settings).faults(kind="late", delay_ms=300)
                desk.ask(1, Open("EURUSD", "buy", D(1)))
                wait_for(lambda: desk.line.book().facts.hedges.active)
                desk.kill("hedger")
                desk.restart("hedger")
        for name in names:
            ProviderControl(desk.settings, name).call("behave")
            wait_for(lambda name=name: ProviderControl(desk.settings, name).faults()["idle"])
        dealdesk(desk, "hedges", "reconcile")
        wait_for(lambda: is_in_step(desk, names), 60)
        theirs = {name: ProviderControl(desk.settings, name).positions() for name in names}
    stopped = json.loads(dealdesk(desk, "hedges", "--json").stdout)
    assert {name: {s: D(u) for s, u in held.items()} for name, held in stopped["positions"].items()} == theirs
    assert all(0 < D(line["fill_rate"]) < 100 for line in stopped["providers"])
    assert "The broker would" in dealdesk(desk, "stress", "EURUSD=-5%").stdout
