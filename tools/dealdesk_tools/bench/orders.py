"""Orders, FIX in to FIX out, with every service up."""

import json
import multiprocessing
import selectors
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import repeat
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median

from dealdesk_common.base.errors import DeskError
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.settings.addresses import fix_port
from dealdesk_tools.bench import load
from dealdesk_tools.bench.bare_ring import ring_trips_ms
from dealdesk_tools.bench.desks import PASSWORD, STREAMED, WATCHERS, BenchDesk, Draft, running
from dealdesk_tools.bench.results import Plan, Row, percentile
from dealdesk_tools.bench.scratch_postgres import ScratchPostgres, can_start_postgres
from dealdesk_tools.demo.people import DEMO_FILE

STEADY_RATE = 200
WARM_UP_SECONDS = 0.5  # a session begins by catching up on the reports of each of its accounts
_ACCEPTOR = "a bare quickfix acceptor"


@contextmanager
def _bare_acceptor(plan: Plan) -> Iterator[load.LoadClient]:
    port = plan.base_port + 2
    with tempfile.TemporaryDirectory(dir=plan.folder) as folder:
        script = [sys.executable, "-m", "dealdesk_tools.bench.bare_acceptor"]
        command = [*script, str(port), folder, str(stock_dictionary()), "trader"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as acceptor:
            assert acceptor.stdout
            acceptor.stdout.readline()
            with closing(load.LoadClient(port, "trader", "unchecked")) as session:
                yield session


def rate_of(desk: BenchDesk, accounts: Iterator[int], seconds: float) -> tuple[float, str]:
    """Fills a second, and each service's processor time for one."""
    desk.wait_until_idle()
    with desk.log_on() as session:
        load.fills_a_second(session, accounts, WARM_UP_SECONDS)
        before = desk.metric("process_cpu_seconds_total")
        rate, fills = load.fills_a_second(session, accounts, seconds)
    spent = {node: total - before[node] for node, total in desk.metric("process_cpu_seconds_total").items()}
    largest_first = sorted(spent.items(), key=lambda item: -item[1])
    return rate, "microseconds an order: " + ", ".join(f"{node} {s / fills * 1e6:.0f}" for node, s in largest_first)


def trips_of(desk: BenchDesk, seconds: float) -> list[float]:
    with desk.log_on() as session:
        load.round_trips_ms(session, desk.accounts, STEADY_RATE, WARM_UP_SECONDS)
        return load.round_trips_ms(session, desk.accounts, STEADY_RATE, seconds)


def throughput(plan: Plan) -> Iterator[Row]:
    many = Row("filled orders over 1,000 accounts", "a second", yardstick=_ACCEPTOR, at_least=0.7)
    one = Row("filled orders in one account", "a second", yardstick=_ACCEPTOR, theirs=many.theirs, at_least=0.7)
    draft = Draft(plan, "throughput")
    settings = draft.finish()
    for _ in range(plan.repeats):
        with _bare_acceptor(plan) as session:
            load.fills_a_second(session, repeat(1), WARM_UP_SECONDS)
            many.theirs.append(load.fills_a_second(session, repeat(1), plan.seconds)[0])
        for row in (many, one):
            with running(settings, draft.accounts) as desk:
                rate, row.note = rate_of(
                    desk, desk.accounts if row is many else repeat(draft.accounts[0]), plan.seconds
                )
                row.ours.append(rate)
    yield from (many, one)


@contextmanager
def _demo(plan: Plan) -> Iterator[tuple[load.LoadClient, int]]:
    """Runs `dealdesk demo` as a user would, and gives its first client's session and account."""
    with tempfile.TemporaryDirectory(dir=plan.folder) as folder:
        command = [sys.executable, "-m", "dealdesk_tools", "demo", "--data", folder, "--base-port", str(plan.base_port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
            try:
                assert demo.stdout
                if not any("Ctrl-C" in line for line in demo.stdout):  # its last words before it settles down
                    raise DeskError("the demo did not start; its own message is above")
                described = json.loads(Path(folder, DEMO_FILE).read_bytes())
                user = described["logins"][0]
                with closing(load.LoadClient(described["fix_port"], user["login"], user["password"])) as session:
                    yield session, user["account"]
            finally:
                demo.terminate()


def batches(plan: Plan) -> Iterator[Row]:
    what = f"filled orders from one client that sends batches of {load.BATCH} to the demo"
    row = Row(what, "a second", yardstick=_ACCEPTOR, at_least=0.7)
    for _ in range(plan.repeats):
        with _bare_acceptor(plan) as session:
            row.theirs.append(load.fills_a_second_in_batches(session, 1, plan.seconds))
        with _demo(plan) as (session, account):
            row.ours.append(load.fills_a_second_in_batches(session, account, plan.seconds))
    yield row


def latency(plan: Plan) -> Iterator[Row]:
    yardstick = f"{_ACCEPTOR} plus a bare ZeroMQ ring"
    rows = {
        50: Row(f"median round trip at {STEADY_RATE} orders a second", "ms", yardstick=yardstick, at_most=1.5),
        99: Row("its 99th percentile", "ms", yardstick=yardstick, at_most=3),
    }
    draft = Draft(plan, "latency")
    settings = draft.finish()
    for _ in range(plan.repeats):
        with _bare_acceptor(plan) as session:
            acceptor = load.round_trips_ms(session, repeat(1), STEADY_RATE, plan.seconds)
        ring = ring_trips_ms(plan.folder, plan.base_port + 3, STEADY_RATE, plan.seconds)
        with running(settings, draft.accounts) as desk:
            desk.wait_until_idle()
            ours = trips_of(desk, plan.seconds)
        for percent, row in rows.items():
            row.ours.append(percentile(ours, percent))
            row.theirs.append(percentile(acceptor, percent) + percentile(ring, percent))
    yield from rows.values()


def _watch_prices(port: int, password: str, parent: Connection) -> None:
    """Says when all are subscribed; when spoken to, answers with the prices a second that each one got."""
    with ExitStack() as stack, selectors.DefaultSelector() as selector:
        for number in range(WATCHERS):
            session = load.LoadClient(port, f"watcher{number}", password)
            session.subscribe(STREAMED)
            selector.register(stack.enter_context(session.socket), selectors.EVENT_READ, session.socket)
        parent.send("subscribed")
        began, prices = time.perf_counter(), 0
        while not parent.poll():
            time.sleep(0.05)  # real clients read on machines of their own
            prices += sum(key.data.recv(1 << 20).count(b"\x01269=0\x01") for key, _ in selector.select(0))
        parent.send(prices / WATCHERS / (time.perf_counter() - began))


def streaming(plan: Plan) -> Iterator[Row]:
    what = f"median round trip while {WATCHERS} clients stream {len(STREAMED)} instruments at 200 quotes a second"
    row, received = Row(what, "ms", yardstick="ours with none", at_most=2), []
    draft = Draft(plan, "streaming", quotes_a_second=200 // len(STREAMED))
    spawn = multiprocessing.get_context("spawn")
    with running(draft.finish(), draft.accounts) as desk:
        for _ in range(plan.repeats):
            desk.wait_until_idle()
            row.theirs.append(median(trips_of(desk, plan.seconds)))
            ours, theirs = spawn.Pipe()
            watchers = spawn.Process(
                target=_watch_prices, args=(fix_port(desk.settings), PASSWORD, theirs), daemon=True
            )
            watchers.start()
            theirs.close()
            ours.recv()
            row.ours.append(median(trips_of(desk, plan.seconds)))
            ours.send("enough")
            received.append(ours.recv())
            watchers.join()
    row.note = f"each client got {median(received):.0f} prices a second"
    yield row


@contextmanager
def _database(plan: Plan) -> Iterator[str]:
    """The one that was named, or a temporary server; empty with neither."""
    if plan.postgres or not can_start_postgres():
        yield plan.postgres
        return
    plan.folder.chmod(0o755)  # as root, the server runs as a user of its own
    with closing(ScratchPostgres(plan.base_port + 99, plan.folder)) as server:
        server.start()
        yield server.url


def postgres(plan: Plan) -> Iterator[Row]:
    rate = Row("filled orders on PostgreSQL", "a second", yardstick="ours on SQLite")
    trip = Row("median round trip on PostgreSQL", "ms", yardstick="ours on SQLite")
    with _database(plan) as url:
        sides = [("sqlite", "", rate.theirs, trip.theirs), ("pg", url, rate.ours, trip.ours)] if url else []
        for name, database, rates, trips in sides:
            draft = Draft(plan, name, database=database)
            with running(draft.finish(), draft.accounts) as desk:
                desk.wait_until_idle()
                trips += [median(trips_of(desk, plan.seconds)) for _ in range(plan.repeats)]
                rates += [rate_of(desk, desk.accounts, plan.seconds)[0] for _ in range(plan.repeats)]
    rate.note = "" if url else "give --postgres"
    yield from (rate, trip)
