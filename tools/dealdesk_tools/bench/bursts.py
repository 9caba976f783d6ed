"""The work of a busy minute: pass-through orders, a mass stop-out, and trading during a rollover."""

import datetime as dt
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from statistics import median
from zoneinfo import ZoneInfo

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import SECOND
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
from dealdesk_tools.demo.people import ask, insist

_CPU = "process_cpu_seconds_total"


def large_desk(plan: Plan, name: str, *, positions: int = 3) -> tuple[Settings, range, range]:
    """Builds a large desk. Returns its settings, its trading accounts, and those that a fall of 1% stops out."""
    draft, tenth = Draft(plan, name), plan.accounts // 10
    draft.population.add_traders(plan.accounts - (tenth if positions else 0), positions=positions, nearest=0.02)
    overextended = draft.population.add_overextended(tenth if positions else 0)
    draft.snapshot()
    return draft.finish(), draft.accounts, overextended


def _switch_book(desk: BenchDesk, mode: str) -> None:
    rules = [{"mode": mode}] if mode != "internal" else []
    with DirectConnection(desk.settings) as connection:
        insist(ask(connection, 0, ChangeTerms({"hedging": {"rules": rules}}, emergency=True)))


def pass_through(plan: Plan) -> Iterator[Row]:
    """The simulated provider fills at once, and shares the machine."""
    yardstick = "ours on the internal book"
    rate = Row("filled pass-through orders", "a second", yardstick=yardstick, at_least=0.4)
    trip = Row(f"their median round trip at {STEADY_RATE} orders a second", "ms", yardstick=yardstick, at_most=2)
    lone = Row("their median round trip, one at a time", "ms", yardstick=yardstick, at_most=2)
    draft = Draft(plan, "pass-through")
    settings = draft.finish()
    for _ in range(plan.repeats):
        with running(settings, draft.accounts, pinned=True) as desk:
            for mode, trips, lones in (("internal", trip.theirs, lone.theirs), ("pass_through", trip.ours, lone.ours)):
                _switch_book(desk, mode)
                desk.wait_until_idle()
                trips.append(median(trips_of(desk, plan.seconds)))
                with desk.log_on() as session:
                    lones.append(median(load.round_trips_in_turn_ms(session, desk.accounts, plan.seconds)))
            for mode, rates in (("internal", rate.theirs), ("pass_through", rate.ours)):
                _switch_book(desk, mode)
                fills, rate.note = rate_of(desk, desk.accounts, plan.seconds)
                rates.append(fills)
    yield from (rate, trip, lone)


def _stop_out(desk: BenchDesk, accounts: int) -> float:
    """Accounts a second, from the quote's publication to the last one's commit."""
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


def _costs(desk: BenchDesk, before: dict[str, float], accounts: int) -> str:
    """Each service's processor time since `before`, once all have caught up."""
    desk.wait_until_idle()
    spent = {node: total - before[node] for node, total in desk.metric(_CPU).items()}
    largest_first = sorted(spent.items(), key=lambda item: -item[1])
    return "microseconds an account: " + ", ".join(f"{node} {s / accounts * 1e6:.0f}" for node, s in largest_first)


def stop_out(plan: Plan) -> Iterator[Row]:
    settings, trading, overextended = large_desk(plan, "stop-out")
    what = f"one quote stops out {len(overextended):,} of {plan.accounts:,} accounts, closing 3 positions each"
    row = Row(what, "accounts a second", yardstick="our order rate on that desk", at_least=1)
    for _ in range(plan.repeats):
        with running(settings, trading, pinned=True) as desk:
            desk.wait_until_idle()
            before = desk.metric(_CPU)
            row.ours.append(_stop_out(desk, len(overextended)))
            costs = _costs(desk, before, len(overextended))
            rate, for_an_order = rate_of(desk, desk.accounts, plan.seconds)
            row.theirs.append(rate)
            row.note = f"that is {3 * median(row.ours):,.0f} closing deals a second\n  {costs}\n  {for_an_order}"
    yield row


def trips_until(desk: BenchDesk, is_over: Callable[[], bool]) -> list[float]:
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
    trips = trips_until(desk, lambda: bool(batch_job()))
    began, ended = batch_job()
    del trips[max(1, int((ended / SECOND - due.timestamp()) * STEADY_RATE)) :]  # those that came after its end
    return (ended - began) / SECOND, trips


def rollover(plan: Plan) -> Iterator[Row]:
    settings, trading, _ = large_desk(plan, "rollover")
    length, slowest = Row(f"rollover of {plan.accounts:,} accounts", "s"), []
    during = Row("median round trip during that rollover", "ms", yardstick="ours at rest", at_most=2)
    for _repeat in range(plan.repeats):
        with running(settings, trading, pinned=True) as desk:
            desk.wait_until_idle()
            at_rest = median(trips_of(desk, plan.seconds))
            if measured := _rollover(desk):
                length.ours.append(measured[0])
                during.ours.append(median(measured[1]))
                during.theirs.append(at_rest)
                slowest.append(percentile(measured[1], 99))
    during.note = f"99th percentile {median(slowest):.0f} ms" if slowest else "no rollover is left today"
    yield from (length, during)
