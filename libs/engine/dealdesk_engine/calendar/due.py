"""Works out from the shard's state when the next scheduled change, contract end or rollover is due."""

import datetime as dt
from collections.abc import Iterator

from dealdesk_common.base.times import NEVER, ONE_DAY, date_of, instant
from dealdesk_common.rules.market import Market
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.events import ContractEnd, Rollover, Scheduled

Appointment = Scheduled | ContractEnd | Rollover

_NOON = dt.time(12)


def rollover_of(market: Market, type_name: str, day: dt.date) -> int:
    """When a trading day ends. A rollover before noon ends the day before."""
    time = market.groups[type_name].terms.rollover_time
    return instant(day + ONE_DAY if time < _NOON else day, market.zone, time)


def last_rollover_day(market: Market, type_name: str, now: int) -> str:
    day, weekdays = date_of(now, market.zone), market.groups[type_name].rollover_weekdays
    while day.weekday() not in weekdays or rollover_of(market, type_name, day) > now:
        day -= ONE_DAY
    return day.isoformat()


def next_rollover_day(state: ShardState, type_name: str) -> dt.date:
    return _following(state.market, type_name, state.facts.rolled[type_name])


def _following(market: Market, type_name: str, rolled: str) -> dt.date:
    day, weekdays = dt.date.fromisoformat(rolled) + ONE_DAY, market.groups[type_name].rollover_weekdays
    while day.weekday() not in weekdays:
        day += ONE_DAY
    return day


def rolled_under(state: ShardState, after: Market, type_name: str, now: int) -> str:
    """The day to count as rolled over once other terms apply. A weekend night that has passed free stays free."""
    rolled = state.facts.rolled.get(type_name)
    if not rolled:
        return last_rollover_day(after, type_name, now)
    owed = next_rollover_day(state, type_name)
    while (day := _following(after, type_name, rolled)) < owed and rollover_of(after, type_name, day) <= now:
        rolled = day.isoformat()
    return rolled


def are_in_step(state: ShardState, one: str, other: str) -> bool:
    """Whether neither account type has rolled over a day that the other has yet to."""
    last = max(state.facts.rolled[one], state.facts.rolled[other])
    return all(next_rollover_day(state, name).isoformat() > last for name in (one, other))


def _appointments(state: ShardState) -> Iterator[tuple[int, Appointment]]:
    """Yields what is due. Things that are due at the same time happen in this order."""
    facts, market = state.facts, state.market
    for _, scheduled in sorted(facts.scheduled.items()):
        yield scheduled.effective, scheduled
    for symbol, shared_last_quotes in sorted(market.shared_last_quotes.items()):
        for last_quote in shared_last_quotes:
            if last_quote.expires != NEVER and last_quote.expires not in facts.ended_contracts.get(symbol, ()):
                yield last_quote.expires, ContractEnd(symbol, last_quote.expires)
    rollovers: dict[tuple[int, dt.date], list[str]] = {}
    for name in sorted(market.groups):
        day = next_rollover_day(state, name)
        rollovers.setdefault((rollover_of(market, name, day), day), []).append(name)
    for (time, day), names in rollovers.items():
        yield time, Rollover(day.isoformat(), tuple(names))


def next_appointment(state: ShardState) -> tuple[int, Appointment | None]:
    """The next thing due and its time. Orders' expiries are not included."""
    return min(_appointments(state), key=lambda due: due[0], default=(NEVER, None))
