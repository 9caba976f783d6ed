"""One seed: a storm of faults under trading, then calm until the desk is at rest, then the checks."""

import gc
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from random import Random
from typing import NamedTuple

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.state.shard import BrokenLogError
from dealdesk_proto import events as e
from dealdesk_proto.hedging import AskToReconcile
from dealdesk_proto.wire import decode_record
from dealdesk_tools.simulator.bugs import BUGS
from dealdesk_tools.simulator.checks import NO_CRASH, REBUILT, Checker, Finding
from dealdesk_tools.simulator.desk import SimulatedDesk
from dealdesk_tools.simulator.economics import NO_FREE_MONEY
from dealdesk_tools.simulator.faults import Faults
from dealdesk_tools.simulator.limits import shrunk_limits
from dealdesk_tools.simulator.plan import make_plan
from dealdesk_tools.simulator.traders import TRADERS
from dealdesk_tools.simulator.world import CoreCrashError, World

SECONDS = 120
CALM_SECONDS_MAX = 90
FINDINGS_MAX = 10
_COUNTED: dict[type, str] = {
    e.Opened: "fills",
    e.Closed: "fills",
    e.StopOut: "stop-outs",
    e.SwapCharged: "swaps",
    e.PassedThrough: "orders passed through",
    e.TransferSent: "transfers",
}


class Outcome(NamedTuple):
    seed: int
    digest: str  # equal for equal runs
    shards: int
    standby: bool
    counts: dict[str, int]
    findings: list[Finding]


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Makes garbage collection rare, as the services do."""
    before = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
def simulate(
    seed: int, seconds: int = SECONDS, bug: str | None = None, trace: Callable[[str], None] | None = None
) -> Outcome:
    random = Random(seed)
    plan = make_plan(random, seconds)
    world = World(random, plan.start)
    world.trace = trace
    with shrunk_limits(random), BUGS[bug].plant() if bug else nullcontext():
        desk = SimulatedDesk(world, plan)
        try:
            findings = _storm_and_calm(desk, seconds)
        except (CoreCrashError, BrokenLogError) as crash:
            if trace:
                trace(traceback.format_exc())
            is_log_broken = isinstance(crash.__cause__ or crash, BrokenLogError)
            findings = [Finding(REBUILT if is_log_broken else NO_CRASH, str(crash))]
    world.counts["requests"] = len(desk.traders.asked)
    for disk in desk.disks:
        world.counts["records"] += disk.sound.head().seq
        world.counts["writers"] += disk.sound.head().epoch
        events = (type(event) for body in disk.sound.bodies() for event in decode_record(body).events)
        world.counts.update(_COUNTED[kind] for kind in events if kind in _COUNTED)
        disk.database.close()
    counts = dict(sorted((+world.counts).items()))
    return Outcome(seed, world.digest.hexdigest()[:16], *plan.topology, counts, findings[:FINDINGS_MAX])


def _storm_and_calm(desk: SimulatedDesk, seconds: int) -> list[Finding]:
    world, checker = desk.world, Checker(desk)
    world.run(2 * SECOND)  # most desks get their terms and accounts before the first fault
    faults = Faults(desk)
    world.run(max(0, seconds - 2) * SECOND)
    faults.stop()
    desk.is_trading, desk.walk.is_still = False, True
    if world.trace:
        world.trace("the faults stop")
    _wait_for_rest(desk, checker)
    findings: list[Finding] = []
    if not any(checker.unfinished()):
        findings += _go_round(desk)
        desk.walk.shock()  # with no request to stir an account, only risk's own watch can see this
        _wait_for_rest(desk, checker)
    return [*findings, *checker.broken(), *checker.unfinished()]


def _go_round(desk: SimulatedDesk) -> Iterator[Finding]:
    """With the market still and the desk's prices current, money sent round the currencies must not gain a cent."""
    world, ring = desk.world, sorted(desk.greedy.ring(), key=lambda account: (-account.balance, account.number))
    sent = amount = ring[0].balance
    for source, target in zip(ring, ring[1:] + ring[:1], strict=True):
        before = target.balance
        world.hand(world.current[TRADERS], partial(desk.greedy.send, source=source, target=target, amount=amount))
        for _ in range(10):
            if target.balance == before:
                world.run(100 * MILLISECOND)
        if not (amount := target.balance - before):
            return
    world.note("rounds of transfers")
    if amount > sent:
        yield Finding(NO_FREE_MONEY, f"{sent} {ring[0].currency} went round a still market and became {amount}")


def _wait_for_rest(desk: SimulatedDesk, checker: Checker) -> None:
    world = desk.world
    for turn in range(2 * CALM_SECONDS_MAX):
        world.run(world.between(400, 600) * MILLISECOND)
        if not any(checker.unfinished()):
            return
        if turn == 20:  # only a reconciliation shows a bust that the provider kept quiet about
            world.hand(world.current[TRADERS], lambda now: desk.traders.ask(now, 0, AskToReconcile(), "dealer"))
