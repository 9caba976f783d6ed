"""Injects faults at random, until it is stopped."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, get_args

from dealdesk_common.base.times import DAY, HOUR, MILLISECOND, SECOND
from dealdesk_provider.order_book import Fault, FaultKind
from dealdesk_quote_gateway.pair import PairedGateway
from dealdesk_tools.simulator.desk import SimulatedDesk
from dealdesk_tools.simulator.markets import Provider
from dealdesk_tools.simulator.world import Process, Weather


class Faults:
    def __init__(self, desk: SimulatedDesk) -> None:
        self._desk = desk
        self._world = world = desk.world
        self._random = world.random
        self._endings: list[Callable[[], object]] = []
        self._is_over = False
        menu: list[Callable[[], None]] = [
            *[self._crash, self._supersede] * 5,
            *[self._provider_misbehaves, self._snapshot] * 3,
            *[self._freeze, self._disk_fails, self._cut_off, self._slow_down] * 2,
            *[self._power_cut, self._clock_slips, self._downtime, self._session_drops],
        ]
        market: list[Callable[[], None]] = [
            *[self._provider_falls_silent, self._market_jumps] * 3,
            *[self._provider_lags, desk.dealer.split, desk.dealer.halt] * 2,
            *[self._session_drops, self._clock_jumps],
        ]
        if desk.plan.topology.standby:
            menu += [self._leader_is_lost, self._leader_is_lost, self._hand_over] * 2
        # Each seed leaves out some kinds of fault, so that the others come often enough to coincide.
        menu = self._random.sample(menu, self._random.randint(6, len(menu)))
        world.weather = desk.plan.weather
        world.every(0, int(2 * SECOND / desk.plan.faults_a_second), partial(self._strike, menu))
        world.every(0, 3 * SECOND, partial(self._strike, self._random.sample(market, self._random.randint(4, 12))))

    def stop(self) -> None:
        self._is_over = True
        self._world.weather = Weather()
        while self._endings:
            self._endings.pop()()
        for provider in self._desk.providers.values():
            provider.book.behave()

    def _strike(self, menu: list[Callable[[], None]]) -> None:
        if not self._is_over:
            self._random.choice(menu)()

    def _for_a_while(self, end: Callable[[], object], longest: int = 6 * SECOND) -> None:
        self._endings.append(end)
        span = self._world.between(0, self._random.choice((longest // 10, longest)))
        self._world.after(span, partial(self._end, end))

    def _end(self, ending: Callable[[], object]) -> None:
        if ending in self._endings:
            self._endings.remove(ending)
            ending()

    def _victim(self) -> Process[Any]:
        """Execution and the log have the most to lose, so they are picked more often."""
        names = self._desk.mortal
        weights = [3 if name.startswith(("execution", "audit-log")) else 1 for name in names]
        return self._world.current[self._random.choices(names, weights)[0]]

    def _kill(self, processes: Sequence[Process[Any]]) -> None:
        for process in processes:
            if process.is_alive and not self._is_over:
                self._world.kill(process)
                self._for_a_while(partial(self._restart, process.name), 5 * SECOND)

    def _restart(self, name: str) -> None:
        if not self._world.current[name].is_alive:
            self._world.note("restarts", name)
            self._world.start(name)

    def _crash(self) -> None:
        victim = self._victim()
        self._world.note("crashes", victim.name)
        self._kill([victim])

    def _power_cut(self) -> None:
        self._world.note("power cuts")
        self._kill([self._world.current[name] for name in self._desk.mortal])

    def _set_for_a_while(self, what: str, owner: object, name: str, attribute: str, value: object = True) -> None:
        self._world.note(what, name)
        setattr(owner, attribute, value)
        self._for_a_while(lambda: setattr(owner, attribute, 0))

    def _freeze(self) -> None:
        victim = self._victim()
        self._set_for_a_while("freezes", victim, victim.name, "is_frozen")

    def _cut_off(self) -> None:
        victim = self._victim()
        self._set_for_a_while("partitions", victim, victim.name, "is_cut_off")

    def _slow_down(self) -> None:
        victim = self._victim()
        self._set_for_a_while("slow links", victim, victim.name, "lag", self._world.between(0, 2 * SECOND))

    def _clock_slips(self) -> None:
        victim = self._victim()
        skew = self._world.between(-2 * SECOND, 2 * SECOND)
        self._desk.onlooker.excuse(f"the clock of {victim.name}", abs(skew))
        self._set_for_a_while("clock slips", victim, victim.name, "skew", skew)

    def _clock_jumps(self) -> None:
        """By hours, either way: on all the desk's machines, or on one, which may be a provider's."""
        world, victim = self._world, self._victim()
        error = world.between(HOUR, 30 * HOUR) * self._random.choice((-1, 1))
        if self._random.random() < 0.3:
            self._set_for_a_while("clock jumps", victim, f"{victim.name} {error / HOUR:+.1f} h", "skew", error)
            return
        self._set_for_a_while("clock jumps", world, f"the desk {error / HOUR:+.1f} h", "clock_error", error)
        if self._random.random() < 0.3:
            self._power_cut()

    def _provider(self) -> Provider:
        return self._desk.providers[self._random.choice(self._desk.plan.providers)]

    def _provider_falls_silent(self) -> None:
        """Silences a provider in one symbol, while it goes on quoting the others."""
        provider, symbol = self._provider(), self._random.choice(sorted(self._desk.walk.prices))
        if not provider.silent_in:
            self._world.note("silent symbols", f"{provider.name} {symbol}")
            provider.silent_in = symbol
            self._for_a_while(lambda: setattr(provider, "silent_in", ""), 60 * SECOND)

    def _provider_lags(self) -> None:
        provider = self._provider()
        if self._random.random() < 0.5:
            self._set_for_a_while("lags", provider, provider.name, "backlog", self._world.between(0, 8 * SECOND))
        else:
            lag = self._world.between(0, SECOND)
            self._desk.onlooker.excuse("a provider's lag", lag)
            self._set_for_a_while("lags", provider, provider.name, "lag", lag)

    def _market_jumps(self) -> None:
        symbol = self._random.choice(sorted(self._desk.walk.prices))
        self._world.note("market jumps", symbol)
        self._desk.walk.move(symbol, 0.03)

    def _supersede(self) -> None:
        """A writer is given up for dead and replaced. Then it wakes up, and carries on where it was."""
        world, disk = self._world, self._random.choice(self._desk.disks)
        old = self._writer(disk.shard)
        if old is None or old.stuck is not None:
            return
        if self._random.random() < 0.4:
            self._set_for_a_while("superseded writers", old, old.name, "is_frozen")
        else:  # at the worst moment: its appends arrive just after its successor takes the lease
            world.note("superseded writers", old.name)
            old.stuck = []
            disk.at_next_lease.append(partial(self._unstick, old))
            self._endings.append(partial(self._unstick, old))
        replace = partial(self._replace, old)
        self._endings.append(replace)
        world.after(world.between(SECOND, 2 * SECOND), partial(self._end, replace))

    def _leader_is_lost(self) -> None:
        """It comes back, in the belief that it still leads."""
        if leader := self._random.choice(list(self._desk.pairs.values())).leader():
            how = self._random.choice(("is_frozen", "is_cut_off"))
            self._set_for_a_while("lost leaders", leader, f"{leader.name} {how}", how)

    def _hand_over(self) -> None:
        """A leader is told to stop, as in a rolling upgrade."""
        world, pair = self._world, self._random.choice([None, *self._desk.pairs.values()])
        leader = pair.leader() if pair else self._writer(self._random.choice(self._desk.disks).shard)
        if leader is None or leader.is_frozen:
            return
        world.note("handovers", leader.name)
        if pair is None:
            leader.core.is_stopping = True
            self._for_a_while(partial(self._restart_now, leader), 2 * SECOND)
            return
        if isinstance(leader.core, PairedGateway):
            world.send(leader, leader.core.hand_over(world.clock_of(leader.name) + leader.skew))
        pair.release(leader)
        self._kill([leader])

    def _restart_now(self, process: Process[Any]) -> None:
        self._world.kill(process)
        self._restart(process.name)

    def _replace(self, old: Process[Any]) -> None:
        if old.is_alive and self._world.current[old.name] is old:
            self._world.start(old.name)
            self._world.after(8 * SECOND, partial(self._world.kill, old))

    def _unstick(self, process: Process[Any]) -> None:
        stuck, process.stuck = process.stuck or [], None
        for arrive in stuck:
            arrive()

    def _writer(self, shard: int) -> Process[Any] | None:
        processes = (self._world.current[name] for name in self._desk.plan.topology.executions(shard))
        return next((process for process in processes if process.is_alive and process.core.writer), None)

    def _disk_fails(self) -> None:
        disk = self._random.choice(self._desk.disks)
        attribute, value = self._random.choice((("is_full", True), ("is_away", True), ("flakiness", 0.3)))
        self._set_for_a_while("disk faults", disk, f"shard {disk.shard} {attribute}", attribute, value)
        if self._random.random() < 0.5 and (writer := self._writer(disk.shard)):  # and with it, what it had not saved
            self._world.after(SECOND // 2, partial(self._kill, [writer]))

    def _snapshot(self) -> None:
        self._world.note("snapshots")
        self._random.choice(self._desk.disks).snapshot(damaged=self._random.random() < 0.25)

    def _downtime(self) -> None:
        span = self._world.between(HOUR, 4 * DAY)
        self._world.note("downtimes", f"{span / HOUR:.1f} h")
        if self._random.random() < 0.5:
            self._power_cut()
        self._world.leap(span)
        self._desk.walk.shock()

    def _session_drops(self) -> None:
        self._world.note("dropped sessions")
        self._random.choice(self._desk.sessions).drop()

    def _provider_misbehaves(self) -> None:
        name, kind = self._random.choice(self._desk.plan.providers), self._random.choice(get_args(FaultKind))
        self._world.note("provider faults", f"{name} {kind}")
        delay_ms = self._world.between(0, 4 * SECOND) // MILLISECOND
        self._desk.providers[name].book.misbehave(Fault(kind, self._random.randint(1, 3), delay_ms))
