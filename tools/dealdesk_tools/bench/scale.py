"""A large desk: a mass stop-out, rollover, snapshot, statements, memory and disk; and restart and soak."""

import datetime as dt
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from statistics import median
from zoneinfo import ZoneInfo

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import service_of
from dealdesk_common.messaging.streams import LogReader
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.events import BatchJobEnded, Closed
from dealdesk_proto.log import Search
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.wire import decode_record
from dealdesk_tools.bench import load
from dealdesk_tools.bench.desks import ASK, BID, BenchDesk, Draft, running
from dealdesk_tools.bench.orders import STEADY_RATE, rate_of, trips_of
from dealdesk_tools.bench.population import SYMBOL, TYPE
from dealdesk_tools.bench.results import Plan, Row, percentile
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.demo.people import ask, insist

_HOLD_POSITIONS = ("execution", "risk-margin", "fix-gateway", "back-office")
_STATEMENTS_SAMPLED = 300
_LISTS: dict[str, dict[str, str]] = {"/accounts": {"q": "client 19"}, "/deals": {}, "/nearest": {}, "/exposure": {}}
_MIB = 2**20


def _large_desk(plan: Plan, name: str, *, positions: int = 3) -> tuple[Settings, range, range]:
    """Builds a large desk. Returns its settings, its trading accounts, and those that a fall of 1% stops out."""
    draft, tenth = Draft(plan, name), plan.accounts // 10
    draft.population.add_traders(plan.accounts - (tenth if positions else 0), positions=positions, nearest=0.02)
    overextended = draft.population.add_overextended(tenth if positions else 0)
    draft.snapshot()
    return draft.finish(), draft.accounts, overextended


def _stop_out(desk: BenchDesk, accounts: int) -> float:
    """Accounts a second, from the quote's publication to the last one's commit."""
    desk.wait_until_idle()
    with DirectConnection(desk.settings) as connection:
        reader = LogReader(0, desk.settings.topology.logs(0), connection.head())
        fall = BID * Decimal("0.01")
        desk.providers.pin(SYMBOL, round(BID - fall, 5), round(ASK - fall, 5))
        stop_outs: list[bytes] = []
        deadline = time.monotonic() + 600
        while len(stop_outs) < accounts and time.monotonic() < deadline:
            for _, message in connection.bus.poll(100):
                stop_outs += [body for body in reader.receive(clock.now(), message) if b"StopOut" in body]
            connection.bus.send(reader.drain(clock.now()))
        ended = clock.now()
    if len(stop_outs) != accounts:
        raise DeskError(f"{len(stop_outs)} accounts were stopped out, not {accounts}")
    first = next(event for event in decode_record(stop_outs[0]).events if isinstance(event, Closed))
    return accounts * SECOND / (ended - first.deal.quote_time)


def _trips_until(desk: BenchDesk, is_over: Callable[[], bool]) -> list[float]:
    trips: list[float] = []
    with desk.log_on() as session:
        while not (trips and is_over()):
            trips += load.round_trips_ms(session, desk.accounts, STEADY_RATE, 1)
    return trips


def _rollover(desk: BenchDesk) -> tuple[float, list[float]] | None:
    """Its length in seconds, and the round trips meanwhile. None on a day that has no rollover left."""
    due = dt.datetime.now(dt.UTC).replace(microsecond=0) + dt.timedelta(seconds=3)
    if due.weekday() > 4 or due.time() >= dt.time(23, 59):
        return None
    with DirectConnection(desk.settings, 120) as connection:
        # A rollover in the morning would end yesterday, so the desk moves to a zone where it is afternoon.
        zone = "Etc/GMT-12" if due.hour < 12 else "UTC"
        patch = {
            "timezone": zone,
            "types": {TYPE: {"rollover_time": due.astimezone(ZoneInfo(zone)).time().isoformat()}},
        }
        insist(ask(connection, 0, ChangeTerms(patch, emergency=True)))

    def batch_job() -> list[int]:
        with DirectConnection(desk.settings, 120) as connection:
            records = connection.search(Search(0, topic="sweep"))
        return (
            [record.time for record in records] if records and isinstance(records[-1].events[0], BatchJobEnded) else []
        )

    time.sleep(max(0, due.timestamp() - time.time()))
    trips = _trips_until(desk, lambda: bool(batch_job()))
    began, ended = batch_job()
    return (ended - began) / SECOND, trips


def _snapshot(desk: BenchDesk) -> tuple[float, list[float]]:
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "dealdesk_audit_log.snapshots", desk.settings.source, "0"]) as maker:
        trips = _trips_until(desk, lambda: maker.poll() is not None)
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
    settings, trading, overextended = _large_desk(plan, "large")
    what = f"one quote stops out {len(overextended):,} of {size}, closing 3 positions each"
    stop_out = Row(what, "accounts a second", yardstick="our order rate on that desk", at_least=1)
    start, statements = Row(f"start with {size}", "s"), Row("statements made, in HTML over HTTP", "a second")
    lists = Row(f"the slowest of the dealer's lists with {size}", "ms")
    lengths = {name: Row(f"{name} of {size}", "s") for name in ("snapshot", "rollover")}
    during = {n: Row(f"median round trip during that {n}", "ms", yardstick="ours at rest") for n in lengths}
    slowest: dict[str, list[float]] = {name: [] for name in lengths}
    for _ in range(plan.repeats):
        with running(settings, trading, pinned=True) as desk:
            start.ours.append(desk.start_seconds)
            desk.wait_until_idle()
            at_rest = median(trips_of(desk, plan.seconds))
            for name, measure in (("snapshot", _snapshot), ("rollover", _rollover)):
                if measured := measure(desk):
                    lengths[name].ours.append(measured[0])
                    during[name].ours.append(median(measured[1]))
                    during[name].theirs.append(at_rest)
                    slowest[name].append(percentile(measured[1], 99))
                desk.wait_until_idle()
            statements.ours.append(_statements(desk, overextended))
            taken = _lists_ms(desk)
            lists.ours.append(max(taken.values()))
            lists.note = ", ".join(f"{path} {ms:.0f}" for path, ms in taken.items())
            stop_out.ours.append(_stop_out(desk, len(overextended)))
            stop_out.theirs.append(rate_of(desk, desk.accounts, plan.seconds)[0])
    stop_out.note = f"that is {3 * median(stop_out.ours):,.0f} closing deals a second"
    for name, row in during.items():
        row.note = f"99th percentile {median(slowest[name]):.0f} ms" if slowest[name] else "no rollover is left today"
    yield from (stop_out, start, statements, lists)
    yield from (row for name in lengths for row in (lengths[name], during[name]))


def memory(plan: Plan) -> Iterator[Row]:
    used = []
    for positions in (0, 3):
        settings, trading, _ = _large_desk(plan, f"memory-{positions}", positions=positions)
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
