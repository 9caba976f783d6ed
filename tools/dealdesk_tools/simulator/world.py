"""Simulates time, processes and the network. It takes the place of `runtime.node` and `runtime.bus`."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from hashlib import sha256
from itertools import count
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.messaging.core import EVERYONE, Core, Send
from dealdesk_proto import wire

C = TypeVar("C", bound=Core, covariant=True)

IDLE_TURN = (100 * MILLISECOND, 400 * MILLISECOND)  # a real loop's best, and a loaded machine's
INBOX_MAX = 2_000


class Weather(NamedTuple):
    """The chance that any one message is lost, repeated or delayed."""

    loss: float = 0
    repeat: float = 0
    delay: float = 0


class CoreCrashError(Exception):
    pass


class Process(Generic[C]):
    """One run of a service. A restart makes another, which gets none of this one's replies."""

    def __init__(self, name: str, address: str, core: C, after_turn: Callable[[Any, int], None] | None) -> None:
        self.name = name
        self.address = address
        self.core = core
        self.after_turn = after_turn
        self.is_alive = True
        self.is_frozen = False
        self.is_cut_off = False
        self.stuck: list[Callable[[], object]] | None = None  # what it has sent, while that cannot leave
        self.lag = 0  # of all that it sends
        self.is_due = False
        self.skew = 0
        self.inbox: list[Callable[[int], object]] = []


class Service(NamedTuple):
    make: Callable[[int], Core]  # from the time
    subscribes: tuple[tuple[str, str], ...] = ()  # each publisher, and among which of its readers
    after_turn: Callable[[Any, int], None] | None = None  # for what a core says outside the bus
    is_ours: bool = True  # so it runs on the desk's clock
    before_turn: Callable[[Any, int], None] | None = None  # for its lease


class World:
    def __init__(self, random: Random, start: int) -> None:
        self.random = random
        self.weather = Weather()
        self.services: dict[str, Service] = {}
        self.current: dict[str, Process[Any]] = {}  # who answers to each name
        self.counts: Counter[str] = Counter()
        self.trace: Callable[[str], None] | None = None
        self.tap: Callable[[wire.Message], None] = lambda _: None  # sees all that is sent
        self.digest = sha256()  # of every message and its time
        self.elapsed = 0
        self.clock_error = 0  # how far all the desk's machines are ahead of the true time
        self._start = start
        self._running: dict[str, Process[Any]] = {}  # by address
        self._agenda: list[tuple[int, int, Callable[[], object]]] = []
        self._numbers = count()

    @property
    def now(self) -> int:
        return self._start + self.elapsed

    def clock_of(self, name: str) -> int:
        return self.now + self.clock_error * self.services[name].is_ours

    def note(self, what: str, detail: object = "") -> None:
        self.counts[what] += 1
        if self.trace:
            self.trace(f"{self.elapsed / SECOND:8.3f} {what} {detail}")

    def between(self, least: int, most: int) -> int:
        return least + int(self.random.random() * (most - least))

    def after(self, wait: int, work: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (self.elapsed + wait, next(self._numbers), work))

    def every(self, least: int, most: int, work: Callable[[], object]) -> None:
        def again() -> None:
            self.after(self.between(least, most), again)
            work()

        self.after(self.between(least, most), again)

    def run(self, span: int) -> None:
        end, agenda = self.elapsed + span, self._agenda
        while agenda and agenda[0][0] <= end:
            self.elapsed, _, work = heapq.heappop(agenda)
            work()
        self.elapsed = end

    def leap(self, span: int) -> None:
        """Moves time forward at once, as if every machine had slept."""
        self._start += span

    def running(self) -> Iterable[Process[Any]]:
        return self._running.values()

    def start(self, name: str) -> Process[Any]:
        """Starts a process. An earlier one of that name keeps running unless it was killed."""
        service, address = self.services[name], f"@{name}#{next(self._numbers)}"
        process = Process(name, address, service.make(self.clock_of(name)), service.after_turn)
        self.current[name] = self._running[address] = process
        self._idle(process)
        return process

    def kill(self, process: Process[Any]) -> None:
        process.is_alive = False
        self._running.pop(process.address, None)

    def hand(self, process: Process[Any], call: Callable[[int], object]) -> None:
        """The call is made in the process's next turn, with its own time."""
        if process.is_alive and len(process.inbox) < INBOX_MAX:
            process.inbox.append(call)
            self.wake(process)

    def wake(self, process: Process[Any]) -> None:
        if not process.is_due:
            process.is_due = True
            self.after(self.between(20, 500), partial(self._turn, process))

    def _idle(self, process: Process[Any]) -> None:
        if process.is_alive:
            self.after(self.between(*IDLE_TURN), partial(self._idle, process))
            if not process.is_due:
                self._turn(process)

    def _turn(self, process: Process[Any]) -> None:
        process.is_due = False
        if process.is_frozen or not process.is_alive:
            return
        now, core = self.clock_of(process.name) + process.skew, process.core
        calls, process.inbox = process.inbox, []
        try:
            if before_turn := self.services[process.name].before_turn:
                before_turn(process, now)
            for call in calls:
                call(now)
            sends = core.drain(now)
        except Exception as error:
            raise CoreCrashError(f"{process.name}: {type(error).__name__}: {error}") from error
        if process.after_turn:
            process.after_turn(process, now)
        self.send(process, sends)
        if core.is_busy:
            self.wake(process)

    def send(self, sender: Process[Any], sends: Iterable[Send]) -> None:
        for to, message in sends:
            self._send(sender, to, message)

    def _send(self, sender: Process[Any], to: str, message: wire.Message) -> None:
        frame = wire.encode(message)
        self.digest.update(b"%d%b" % (self.elapsed, frame))
        message = wire.decode(frame)
        self.tap(message)
        if to.startswith(EVERYONE):
            for reader in self._running.values():
                if (sender.name, to) in self.services[reader.name].subscribes:
                    self._carry(sender, reader, message)
        elif target := self._running.get(to) or self.current.get(to):
            self._carry(sender, target, message)

    def _carry(self, sender: Process[Any], target: Process[Any], message: wire.Message) -> None:
        self.counts["messages"] += 1
        roll, weather = self.random.random, self.weather
        if sender.is_cut_off or target.is_cut_off or roll() < weather.loss:
            self.counts["lost"] += 1
            return
        arrive = partial(self.hand, target, lambda now: target.core.receive(now, sender.address, message))
        if sender.stuck is not None:
            sender.stuck.append(arrive)
            return
        is_late = roll() < weather.delay
        self.counts["delayed"] += is_late
        self.after(sender.lag + (self.between(0, 4 * SECOND) if is_late else self.between(100, 400)), arrive)
        if roll() < weather.repeat:
            self.counts["repeated"] += 1
            self.after(self.between(0, 4 * SECOND), arrive)


class SimulatedConnection:
    """A FIX connection between two services: in order and whole, until it breaks and loses what was on its way."""

    def __init__(
        self,
        world: World,
        ends: tuple[str, str],
        changed: Callable[[Any, int, bool], object],
        leader: Callable[[], Process[Any] | None] | None = None,
    ) -> None:
        """`changed` is called with the first end's core, its time, and whether the session is now logged on.

        If the first end is a pair, `leader` says which of the two has the session.
        """
        self._leader = leader or (lambda: world.current[ends[0]])
        self._world = world
        self._names = ends
        self._changed = changed
        self._ends: tuple[Process[Any], ...] | None = None
        self._arrival = 0
        world.every(200 * MILLISECOND, 600 * MILLISECOND, self._tend)

    def send(self, sender: Process[Any], call: Callable[[Any, int], object]) -> None:
        """The call is given the other end's core and time."""
        world, ends = self._world, self._ends
        if ends is None or sender not in ends:
            return
        target = ends[sender is ends[0]]
        is_late = world.random.random() < world.weather.delay
        wait = world.between(0, 3 * SECOND) if is_late else world.between(200, 5 * MILLISECOND)
        self._arrival = max(self._arrival, world.elapsed + wait)
        deliver = partial(world.hand, target, partial(call, target.core))
        world.after(self._arrival - world.elapsed, lambda: self._ends is ends and deliver())

    def drop(self) -> None:
        if self._ends:
            self._tell(self._ends[0], is_logged_on=False)
            self._ends, self._arrival = None, 0

    def drop_from(self, process: Process[Any]) -> None:
        if self._ends and process in self._ends:
            self.drop()

    def _tend(self) -> None:
        if (first := self._leader()) is None:
            self.drop()
            return
        ends = (first, self._world.current[self._names[1]])
        can_talk = all(end.is_alive and not end.is_cut_off for end in ends)
        if self._ends and not (can_talk and ends == self._ends):
            self.drop()
        elif can_talk and not self._ends and not any(end.is_frozen for end in ends):
            self._ends = ends
            self._tell(ends[0], is_logged_on=True)

    def _tell(self, end: Process[Any], *, is_logged_on: bool) -> None:
        self._world.hand(end, lambda now: self._changed(end.core, now, is_logged_on))
