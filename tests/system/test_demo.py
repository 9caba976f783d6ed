import socket
from contextlib import closing
from decimal import Decimal

import pytest

from dealdesk_analysis.reports.providers import provider_positions
from dealdesk_client.messages import Report
from dealdesk_common.base.times import LATEST
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.addresses import all_nodes
from dealdesk_provider.control import ProviderControl
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_tools.admin.supervisor import probe
from dealdesk_tools.compiled.loading import is_in_use
from tests.support.demos import are_gone, dealdesk, started
from tests.support.made_up_ticks import crash_file
from tests.support.ports import port_range
from tests.support.waiting import wait_for


@pytest.fixture
def port():
    with port_range() as base:
        yield base


def is_hedged(demo, expected):
    """Our record, the providers' own, and what the clients hold all agree."""
    with DirectConnection(demo.settings) as line:
        ours = provider_positions([line.book()])
    theirs = {name: ProviderControl(demo.settings, name).positions() for name in demo.settings.simulated}
    agree = all(ours.get(name, {}) == held for name, held in theirs.items())
    return agree and ProviderControl(demo.settings).positions() == expected


def test_the_tour_ends_by_itself_with_no_terminal(tmp_path, port, monkeypatch):
    monkeypatch.setenv("DEALDESK_COMPILED", "0")  # as a newcomer's first run is
    run = dealdesk("demo", "--data", tmp_path, "--base-port", port, "--tour")
    assert run.returncode == 0, run.stderr
    headings = [line[2:14].strip() for line in run.stdout.splitlines() if line.startswith("  ")]
    assert [heading for heading in headings if heading != "News"] == [
        *("Logon", "Trade", "Hedge", "Stop loss", "Overreach", "Stop-out", "Verified"),
    ]
    assert run.stdout.startswith("ready")
    suggested = run.stdout.partition("proof: dealdesk ")[2].splitlines()[0].split()
    assert "Verdict: Correct.\n" in dealdesk(*suggested).stdout


def test_it_carries_on_after_every_process_is_killed(tmp_path, port):
    with started("demo", tmp_path, "--base-port", port, "--no-traders") as demo:
        logins = demo.described["logins"]
        for node in all_nodes(demo.settings):
            assert [probe(demo.settings, node, path)[0] for path in ("/metrics", "/healthz", "/readyz")] == [200] * 3
            assert f"dealdesk_compiled {float(is_in_use())}" in probe(demo.settings, node, "/metrics")[1]
        with closing(QuoteBase(demo.settings)) as base:
            wait_for(lambda: len(base.bars.find("EURUSD", 0, LATEST, 1, 1_000)) > 100, what="a past for the chart")
        second = dealdesk("demo", "--data", tmp_path, "--base-port", port)
        assert (second.returncode, second.stderr) == (1, f"Error: a desk is already running in {tmp_path}\n")
        with demo.client() as client:
            assert client.balance().balance == 1_000_000
            fills = [client.buy("EURUSD", 10_000, id=f"order-{n}") for n in range(20)]
            killed = demo.kill_everything()
    wait_for(lambda: are_gone(killed))

    with started("demo", tmp_path, "--base-port", port) as demo:
        assert demo.described["logins"] == logins
        with demo.client() as client:
            again = [client.buy("EURUSD", 10_000, id=fill.id) for fill in fills]
            assert [(r.exec_id, r.ticket, r.price) for r in again] == [(r.exec_id, r.ticket, r.price) for r in fills]
            assert [position.ticket for position in client.positions()] == [fill.ticket for fill in fills]
        wait_for(lambda: ProviderControl(demo.settings).positions().get("EURUSD") == 200_000)
        children = demo.children()
        demo.process.terminate()
        assert demo.process.wait(60) == 0
        assert are_gone(children)
    assert dealdesk("audit", "verify", "--data", tmp_path).returncode == 0


def test_a_crash_from_a_tick_file_stops_out_and_stays_hedged(tmp_path, port):
    file = crash_file(tmp_path)
    options = ("--base-port", port, "--no-traders", "--ticks", f"EURCHF={file}", "--speed", 4)
    with started("demo", tmp_path / "demo", *options) as demo, demo.client() as client, demo.client(1) as other:
        fills = [client.buy("EURCHF", 10_000_000) for _ in range(5)]
        assert fills[0].price > Decimal("1.17")
        other.sell("EURCHF", 100_000)
        closes = (event for event in client.events(120) if isinstance(event, Report) and event.closes)
        assert next(closes).text.startswith("stop_out")
        wait_for(lambda: not client.positions(), 120)
        assert client.balance().balance >= 0
        wait_for(lambda: is_hedged(demo, {"EURCHF": -100_000}), 60)
    assert dealdesk("audit", "verify", "--data", tmp_path / "demo").returncode == 0


def test_a_taken_port_gets_one_sentence(tmp_path, port):
    with socket.create_server(("127.0.0.1", port)):
        run = dealdesk("demo", "--data", tmp_path, "--base-port", port)
    assert run.returncode == 1
    assert run.stderr == f"Error: port {port} is taken; stop what holds it, or choose another base port\n"


@pytest.mark.parametrize(
    ("ticks", "words"),
    [
        ("EURUSD", "write it as SYMBOL=FILE"),
        ("EURUSD=absent.csv", "absent.csv"),
        ("EURUDS={file}", "nearest is EURUSD"),
    ],
)
def test_a_mistake_in_ticks_is_named(tmp_path, ticks, words):
    run = dealdesk("demo", "--data", tmp_path / "demo", "--ticks", ticks.format(file=crash_file(tmp_path)))
    assert run.returncode == 1
    assert words in run.stderr
    assert not (tmp_path / "demo" / "desk.toml").exists()


def test_it_leaves_a_brokers_own_desk_alone(tmp_path):
    dealdesk("init", tmp_path)
    before = (tmp_path / "desk.toml").read_text()
    run = dealdesk("demo", "--data", tmp_path)
    assert "not a demo" in run.stderr
    assert (tmp_path / "desk.toml").read_text() == before
