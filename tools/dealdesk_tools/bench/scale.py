"""A large desk: its start, snapshot, statements, memory and disk; and restart and soak."""

import datetime as dt
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from statistics import median

from dealdesk_common.base.topology import service_of
from dealdesk_tools.bench import load
from dealdesk_tools.bench.bursts import large_desk, trips_until
from dealdesk_tools.bench.desks import BenchDesk, Draft, running
from dealdesk_tools.bench.orders import STEADY_RATE, trips_of
from dealdesk_tools.bench.results import Plan, Row, percentile
from dealdesk_tools.cli.office.api import Api

_HOLD_POSITIONS = ("execution", "risk-margin", "fix-gateway", "back-office")
_STATEMENTS_SAMPLED = 300
_LISTS: dict[str, dict[str, str]] = {"/accounts": {"q": "client 19"}, "/deals": {}, "/nearest": {}, "/exposure": {}}
_MIB = 2**20


def _snapshot(desk: BenchDesk) -> tuple[float, list[float]]:
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "dealdesk_audit_log.snapshots", desk.settings.source, "0"]) as maker:
        trips = trips_until(desk, lambda: maker.poll() is not None)
    return time.perf_counter() - began, trips


def _statements(desk: BenchDesk, accounts: range) -> float:
    api, began = Api.local(desk.settings), time.perf_counter()
    sampled = accounts[:_STATEMENTS_SAMPLED]
    for number in sampled:
        api.call("GET", f"/accounts/{number}/statements/{dt.datetime.now(dt.UTC):%Y-%m}", params={"format": "html"})
    api.http.close()
    return len(sampled) / (time.perf_counter() - began)


def _lists_ms(desk: BenchDesk) -> dict[str, float]:
    api, taken = Api.local(desk.settings), {}
    for path, query in _LISTS.items():
        began = time.perf_counter()
        api.get(path, limit=50, **query)
        taken[path] = (time.perf_counter() - began) * 1000
    api.http.close()
    return taken


def large(plan: Plan) -> Iterator[Row]:
    size = f"{plan.accounts:,} accounts"
    settings, trading, overextended = large_desk(plan, "large")
    start, statements = Row(f"start with {size}", "s"), Row("statements made, in HTML over HTTP", "a second")
    lists = Row(f"the slowest of the dealer's lists with {size}", "ms")
    snapshot, slowest = Row(f"snapshot of {size}", "s"), []
    during = Row("median round trip during that snapshot", "ms", yardstick="ours at rest")
    for _ in range(plan.repeats):
        with running(settings, trading, pinned=True) as desk:
            start.ours.append(desk.start_seconds)
            desk.wait_until_idle()
            during.theirs.append(median(trips_of(desk, plan.seconds)))
            seconds, trips = _snapshot(desk)
            snapshot.ours.append(seconds)
            during.ours.append(median(trips))
            slowest.append(percentile(trips, 99))
            desk.wait_until_idle()
            statements.ours.append(_statements(desk, overextended))
            taken = _lists_ms(desk)
            lists.ours.append(max(taken.values()))
            lists.note = ", ".join(f"{path} {ms:.0f}" for path, ms in taken.items())
    during.note = f"99th percentile {median(slowest):.0f} ms"
    yield from (start, statements, lists, snapshot, during)


def memory(plan: Plan) -> Iterator[Row]:
    used = []
    for positions in (0, 3):
        settings, trading, _ = large_desk(plan, f"memory-{positions}", positions=positions)
        with running(settings, trading, pinned=True) as desk:
            desk.wait_until_idle()
            used.append(desk.memory())
    without, holding = used
    for node in holding:
        if service_of(node) in _HOLD_POSITIONS:
            each = (holding[node] - without[node]) / (3 * plan.accounts)
            note = f"{holding[node] / _MIB:.0f} MiB in all, with {plan.accounts:,} accounts and orders"
            yield Row(f"memory for a position in {service_of(node)}", "bytes", [each], "1 KB", [1024], None, 1, note)
    others = ", ".join(f"{n} {size / _MIB:.0f}" for n, size in holding.items() if service_of(n) not in _HOLD_POSITIONS)
    yield Row("memory of the whole desk", "MiB", [sum(holding.values()) / _MIB], note=others)


def disk(plan: Plan) -> Iterator[Row]:
    draft, deals = Draft(plan, "disk"), plan.accounts
    draft.population.add_history(draft.accounts, deals)
    size = (draft.finish().data / "log_0.db").stat().st_size
    yield Row("the log's growth in SQLite, with its indexes", "bytes a deal", [size / deals])


def restart(plan: Plan) -> Iterator[Row]:
    row = Row("restart after a log ten times as long", "s", yardstick="ours with the shorter log", at_most=1.5)
    desks = []
    for times in (1, 10):
        draft = Draft(plan, f"restart-{times}")
        traders = draft.population.add_traders(plan.accounts // 20, nearest=0.02)
        tail = draft.settings.log.snapshot_records // 2  # as long, on average, as a running desk leaves it
        shorter = draft.population.engine.book.facts.seq + tail
        draft.population.add_history(traders, (times - 1) * shorter)
        draft.snapshot()
        draft.population.add_history(traders, tail)
        desks.append(partial(running, draft.finish(), draft.accounts, pinned=True))
        row.note = f"{shorter:,} and {10 * shorter:,} records; from no process to every service ready"
    for _ in range(plan.repeats):
        for start, samples in zip(desks, (row.theirs, row.ours), strict=True):
            with start() as desk:
                samples.append(desk.start_seconds)
    yield row


def soak(plan: Plan) -> Iterator[Row]:
    """Runs steady load to find leaks. The first third of the time lets the bounded caches fill."""
    draft, third = Draft(plan, "soak", quotes_a_second=10), max(1, int(plan.soak_minutes * 20))
    with running(draft.finish(), draft.accounts) as desk, desk.log_on() as session:
        samples = []
        for _ in range(3):
            load.open_and_close(session, desk.accounts, 2 * STEADY_RATE, third)
            samples.append(desk.memory())
    early, middle, late = ({node: size / _MIB for node, size in sample.items()} for sample in samples)
    what = f"the desk's memory after {plan.soak_minutes:g} minutes of {2 * STEADY_RATE} orders and 200 quotes a second"
    note = ", ".join(f"{node} {early[node]:.0f}/{middle[node]:.0f}/{late[node]:.0f}" for node in late)
    yield Row(what, "MiB", [sum(late.values())], "ours after a third of it", [sum(early.values())], None, 1.05, note)
