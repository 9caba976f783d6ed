"""A whole desk under `dealdesk up` and FIX load, while each of its processes is paused and then killed in turn."""

import datetime as dt
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from decimal import Decimal
from itertools import count

import psutil

from dealdesk_audit_log.verify import verify_desk
from dealdesk_client import Client, RefusedError
from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.runtime.passwords import hash_password
from dealdesk_common.settings.addresses import all_nodes
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.state.snapshot import state_hash
from dealdesk_engine.hedging.cover import covers
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Login
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.admin.supervisor import probe
from dealdesk_tools.simulator import history
from tests.support.load import sound_logs
from tests.support.ports import port_range
from tests.support.waiting import wait_for

INTERNAL, PASSED_THROUGH, DOOMED = 1, 2, 3
PASSWORD = "only for this test"
PAUSE_SECONDS = 0.4
SETTINGS = "log.snapshot_records = 500\nproviders.alpha = { prices = {}, orders = {} }\nsimulated.alpha = {}\n"
TERMS = """
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5, swap_long = -6.5, swap_short = 1.25 }
types.market = { execution = "market", rollover_time = ROLLOVER }
hedging.rules = [{ mode = "pass_through", accounts = [2] }]
"""


class Trader:
    """Opens and closes until told to stop. With no answer it asks again under the same id, as a client should."""

    def __init__(self, client):
        self.client = client
        self.fills = []
        self.stopping = threading.Event()
        self._ids = count(1)

    def insist(self, call, *given):
        order_id = f"order-{next(self._ids)}"
        for _ in range(120):
            try:
                report = call(*given, id=order_id)
            except RefusedError:
                return None
            except DeskError:
                continue
            self.fills += [report] * (report.kind == "fill")
            return report
        raise AssertionError(f"{order_id} was never answered")

    def trade(self):
        while not self.stopping.wait(0.01):
            if opened := self.insist(self.client.buy, "EURUSD", 10_000):
                self.insist(self.client.close, opened)


def wait_for_fills(traders):
    before = [len(trader.fills) for trader in traders]
    wait_for(lambda: all(len(t.fills) > n + 1 for t, n in zip(traders, before, strict=True)), 90, "more fills")


def process_of(up, node):
    for child in psutil.Process(up.pid).children():
        with suppress(psutil.Error):
            if node in child.cmdline():
                return child
    return None


def pause_and_kill(up, settings, node, traders):
    process = process_of(up, node)
    process.suspend()
    threading.Event().wait(PAUSE_SECONDS)  # the fault itself
    process.resume()
    wait_for_fills(traders)
    process.kill()
    wait_for(lambda: process_of(up, node) not in (None, process), what=f"{node} to be started again")
    wait_for(lambda: probe(settings, node, "/readyz")[0] == 200, 90, f"{node} to be ready")
    wait_for_fills(traders)


def is_at_rest(book, provider):
    cover, facts = covers([book])["EURUSD"], book.facts
    is_hedged = cover.target == cover.held == provider.positions().get("EURUSD", 0)
    return is_hedged and not (facts.pass_throughs or facts.hedges.active or facts.batch_job)


def test_nothing_is_lost_or_doubled(tmp_path):
    with ExitStack() as stack:
        port = stack.enter_context(port_range())
        rollover = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=15)
        (tmp_path / "terms.toml").write_text(TERMS.replace("ROLLOVER", f"{rollover:%H:%M:%S}"))
        (tmp_path / "desk.toml").write_text(f"base_port = {port}\n{SETTINGS}")
        settings = load_settings(tmp_path / "desk.toml")
        command = [sys.executable, "-m", "dealdesk_tools", "up", "--data", tmp_path]
        up = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(up.terminate)
        assert up.stdout.readline() == f"ready: FIX on port {port}, web on port {port + 1}\n"

        deposits, hashed = {INTERNAL: 10**6, PASSED_THROUGH: 10**6, DOOMED: 4_000}, hash_password(PASSWORD)
        accounts = tuple(NewAccount(n, "market", "USD", 30, deposit=Decimal(money)) for n, money in deposits.items())
        logins = tuple(Login(str(n), hashed, accounts=(n,)) for n in deposits)
        line, provider = stack.enter_context(DirectConnection(settings, 60)), ProviderControl(settings)
        line.submit(Request("enrol", 0, Enrol(accounts, logins), clock.now(), "dealer"))
        provider.pin("EURUSD", "1.10000", "1.10010")
        wait_for(lambda: [quote.bid for quote in line.last_quotes()] == [Decimal("1.10000")])
        with ExitStack() as sessions:
            clients = [Client("127.0.0.1", port, str(n), PASSWORD) for n in deposits]
            *traders, doomed = everyone = [Trader(sessions.enter_context(client)) for client in clients]
            wait_for(lambda: doomed.insist(doomed.client.buy, "EURUSD", 100_000))
            assert traders[0].insist(clients[0].place, "EURUSD", "sell", "stop", 20_000, "1.09000")
            with ThreadPoolExecutor() as pool:
                running = [pool.submit(trader.trade) for trader in traders]
                try:
                    for node in all_nodes(settings):
                        pause_and_kill(up, settings, node, traders)
                finally:
                    for trader in traders:
                        trader.stopping.set()
                for each in running:
                    each.result()

            provider.pin("EURUSD", "1.07000", "1.07010")
            wait_for(lambda: not (clients[0].orders() or doomed.client.positions()), 60, "the trigger and the stop-out")
            wait_for(lambda: is_at_rest(line.book(), provider), 60, "the hedges to reconcile")
            book = line.book()
            for number, client in zip(deposits, clients, strict=True):
                assert sorted(held.ticket for held in client.positions()) == sorted(book.accounts[number].positions)
                assert client.balance().balance == book.accounts[number].balance
        up.send_signal(signal.SIGTERM)
        assert up.wait(90) == 0

    (log,), (verdict,) = sound_logs(settings), verify_desk(settings)
    for record in log[book.facts.seq :]:
        book.apply(record)
    assert state_hash(book) == verdict.state_hash
    assert not list(history.swaps_not_once(log, log[-1].time))
    heard = [history.HeardFill(int(f.exec_id), f.ticket, f.units, f.price) for t in everyone for f in t.fills]
    assert set(heard) <= history.fills_in([log])
    assert len(set(heard)) == len(heard) == len(history.fills_in([log])) - 2  # all but the trigger and the stop-out
