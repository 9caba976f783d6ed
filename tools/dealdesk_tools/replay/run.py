"""Plays a scenario's steps and ticks into an offline desk, in order of time, ticks first on a tie."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import chain

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import NEVER, micros
from dealdesk_common.providers.spikes import guard_for
from dealdesk_common.rules.market import Group, Market
from dealdesk_common.state.account import Account
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Origin, Request
from dealdesk_proto.values import ZERO, Order, Position, Quote
from dealdesk_tools.offline import OfflineDesk
from dealdesk_tools.replay.actions import BY_A_DEALER, FOR_THE_SHARD, action_of
from dealdesk_tools.replay.scenario import Scenario, Step

ACCOUNT = 1
DEFAULT_START = micros(dt.datetime(2024, 1, 8, 10, tzinfo=dt.UTC))  # a Monday, for a scenario that gives no time

SymbolTick = tuple[int, str, Decimal, Decimal]  # time, symbol, bid, ask


class Replay:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.desk = OfflineDesk(self._note)
        self.results: dict[str, Reason] = {}
        self.names: dict[int, str] = {}  # each ticket's step id
        self.history: list[tuple[int, e.Closed | e.Cancelled]] = []
        self.turn = 0  # counts steps and ticks, so it is the same under any terms
        self.on_record: list[Callable[[e.Record, Step | None], None]] = []
        self.on_quote: list[Callable[[Quote], None]] = []
        self._tickets: dict[str, int] = {}
        self._requests: dict[str, str] = {}
        self._step: Step | None = None
        specs = Market(scenario.terms).groups[scenario.account.type].specs
        self._guards = {symbol: guard for symbol, each in specs.items() if (guard := guard_for(each.instrument))}

    @property
    def account(self) -> Account:
        return self.desk.book.accounts[ACCOUNT]

    @property
    def group(self) -> Group:
        return self.desk.book.group(self.account)

    def figures(self) -> margin_status.Figures:
        return margin_status.figures(self.group, self.account, self.desk.book.holdings(self.account))

    def play(self, ticks: Iterable[SymbolTick] = ()) -> "Replay":
        coming: Iterator[SymbolTick] = iter(ticks)
        tick = next(coming, None)
        times = [time for time, _ in self.scenario.steps if time is not None]
        start = min([*times[:1], *([tick[0]] if tick else [])], default=DEFAULT_START)
        self._open_account(start)
        for number, (given, step) in enumerate(self.scenario.steps, 1):
            time = start if given is None else given
            while tick and tick[0] <= time:
                self._offer(*tick)
                tick = next(coming, None)
            self._take(number, time, step)
        for rest in chain([tick] if tick else [], coming):
            self._offer(*rest)
        return self

    def _open_account(self, time: int) -> None:
        holder = self.scenario.account
        new = NewAccount(ACCOUNT, holder.type, holder.currency, holder.leverage, deposit=max(holder.balance, ZERO))
        for name, action in (("terms", FileTerms(self.scenario.terms)), ("account", Enrol((new,)))):
            record = self.desk.request(Request(name, 0, action, time, confirmed=True))
            if record.outcome is not Reason.DONE:
                raise InputError(f"{self.scenario.path}: {name}: {record.detail}")
        if holder.balance < 0:
            self.desk.start_in_debt(ACCOUNT, holder.balance)

    def _take(self, number: int, time: int, step: Step) -> None:
        if step.do == "quote":
            self._offer(time, step.symbol, step.bid, step.ask)
            return
        self._release_held(time)
        self.desk.advance(time)
        self.turn += 1
        if step.do == "wait":
            return
        action = action_of(step, self._tickets, self._requests, self.desk.book.market)
        account = 0 if step.do in FOR_THE_SHARD else ACCOUNT
        origin: Origin = "dealer" if step.do in BY_A_DEALER else "client"
        request = Request(f"step:{number}", account, action, time, origin, confirmed=step.confirm)
        self._step = step
        outcome = self.desk.request(request).outcome
        if step.id is not None and outcome:
            self.results[step.id], self._requests[step.id] = outcome, request.id

    def _offer(self, time: int, symbol: str, bid: Decimal, ask: Decimal) -> None:
        self.turn += 1
        if self._guards:
            self._release_held(time)
            # The gateway drops what is not a price before its spike filter sees it.
            if symbol in self._guards and 0 < bid <= ask:
                for quote in self._guards[symbol].take(Quote(symbol, time, bid, ask)):
                    self._publish(quote.time, symbol, quote.bid, quote.ask)
                return
        self._publish(time, symbol, bid, ask)

    def _release_held(self, time: int) -> None:
        while (due := min((guard.due for guard in self._guards.values()), default=NEVER)) <= time:
            for quote in [quote for guard in self._guards.values() for quote in guard.expire(due)]:
                self._publish(quote.time, quote.symbol, quote.bid, quote.ask)

    def _publish(self, time: int, symbol: str, bid: Decimal, ask: Decimal) -> None:
        quote = self.desk.quote(symbol, time, bid, ask)
        for watch in self.on_quote:
            watch(quote)

    def _note(self, record: e.Record) -> None:
        step = self._step if record.request and record.request.origin != "system" else None
        for event in record.events:
            if isinstance(event, (e.Closed, e.Cancelled)):
                self.history.append((record.time, event))
            elif step and step.id is not None and (made := _made(event)):
                self.names[made.ticket], self._tickets[step.id] = step.id, made.ticket
        for watch in self.on_record:
            watch(record, step)


def _made(event: e.Event) -> Position | Order | None:
    """The position or order that the event gave a new ticket, if any."""
    if isinstance(event, e.Opened):
        return None if event.added_to else event.position
    if isinstance(event, e.Placed):
        return event.order
    return event.after if isinstance(event, e.PositionChanged) and event.cause == "close_by" else None
