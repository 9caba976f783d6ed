"""Reads from the log what a dividend, a rollover or a split booked, and plans its reversal in each shard.

People name a batch job by its record in shard 0. A plan leaves out what has been reversed before, so a reversal that
was cut short between two shards is finished by asking again.
"""

from collections import defaultdict
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from dealdesk_back_office.errors import not_found, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.decimals import ONE
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY, iso
from dealdesk_common.rules import splits
from dealdesk_engine.accounts.reversals import REVERSED_AT_ONCE_MAX, obstacle
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.office import REVERSAL_TOPIC, Booked, Dividend, ReverseBatchJob, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import REMEDY_TOPIC

BATCH_JOB_TOPIC = "sweep"
RECORDS_SINCE_SPLIT_MAX = 500_000  # that are read to see that nobody has dealt
LEFT_OUT_SHOWN_MAX = 200


class Plan(NamedTuple):
    words: str
    actions: dict[int, ReverseBatchJob | Split]  # by shard
    left_out: list[dict[str, Any]]  # each has an account, a ticket and why


def work_in(record: e.Record) -> e.BatchJobWork | None:
    return next((event.work for event in record.events if isinstance(event, e.BatchJobBegan)), None)


def _identity(record: e.Record) -> object:
    """What is the same for one job in every shard."""
    scheduled = [event.id for event in record.events if isinstance(event, e.Unscheduled)]
    return work_in(record), record.request.id if record.request else scheduled


async def plan_for(office: Office, number: int, symbol: str | None, account: int | None) -> Plan:
    found = await office.search(Search(0, after=number - 1, limit=1)) if number else []
    if not found or (work := work_in(found[0])) is None:
        raise not_found(f"dividend, rollover or split that began in record {number}")
    if isinstance(work, e.ContractEnd):
        raise refusal(Reason.NOT_ALLOWED, "a contract's end closed positions; settle each with a remedy")
    if symbol and symbol != getattr(work, "symbol", symbol):
        raise InputError(f"symbol: record {number} is not about {symbol}")
    if account is not None:
        office.account(account)
    begun = {0: found[0]}
    for shard in range(1, office.topology.shards):
        query = Search(0, topic=BATCH_JOB_TOPIC, since=found[0].time - DAY)
        alike = [record async for record in office.scan(query, shard) if _identity(record) == _identity(found[0])]
        if alike:
            begun[shard] = min(alike, key=lambda record: abs(record.time - found[0].time))
    day = iso(found[0].time, office.state.market.zone)[:10]
    if isinstance(work, Split):
        if account is not None:
            raise InputError("account: a split is reversed for every account or for none")
        return await _plan_split(office, work, begun, f"the split of {work.symbol} on {day}")
    if isinstance(work, Dividend):
        return await _plan_postings(office, "dividend", f"the dividend of {work.symbol} on {day}", begun, None, account)
    return await _plan_postings(office, "swap", f"the swap for {work.day}", begun, symbol, account)


async def _plan_split(office: Office, split: Split, begun: dict[int, e.Record], words: str) -> Plan:
    if split.reverses or split.ratio == 1:
        raise refusal(Reason.NOT_ALLOWED, "that is a reversal, or a split by 1; book the split that you want")
    plan = Plan(words, {}, [])
    for shard, first in begun.items():
        if first.seq not in office.books[shard].facts.reversals:
            await _check_nothing_followed(office, shard, first.seq, split.symbol)
            plan.actions[shard] = Split(split.symbol, splits.divided(ONE, split.ratio), split.is_quoted, first.seq)
    if not plan.actions:
        raise refusal(Reason.ALREADY_EXISTS, f"{words} has been reversed")
    return plan


async def _check_nothing_followed(office: Office, shard: int, seq: int, symbol: str) -> None:
    """A deal made since was at the new scale, so scaling its position back would not undo what it won or lost."""
    instead = "book a split by the ratio that corrects it, and remedy the deals"
    facts = office.books[shard].facts
    if facts.seq - seq > RECORDS_SINCE_SPLIT_MAX:
        raise refusal(Reason.NOT_ALLOWED, f"the split is too long ago; {instead}")
    async for record in office.scan(Search(0, after=seq), shard):
        for event in record.events:
            if isinstance(event, (e.Opened, e.Closed)) and event.deal.symbol == symbol:
                raise refusal(Reason.NOT_ALLOWED, f"ticket {event.deal.ticket} has dealt in {symbol} since; {instead}")
        work = work_in(record)
        is_split = isinstance(work, Split) and work.symbol == symbol and work.ratio != 1 and not work.reverses
        if is_split and record.seq not in facts.reversals:
            raise refusal(Reason.NOT_ALLOWED, f"{symbol} has been split again since; reverse that first")


async def _plan_postings(
    office: Office,
    kind: Literal["dividend", "swap"],
    words: str,
    begun: dict[int, e.Record],
    symbol: str | None,
    account: int | None,
) -> Plan:
    plan, was_booked = Plan(words, {}, []), False
    for shard, first in begun.items():
        # It is counted before the log is read, so execution refuses the plan if another reversal comes in between.
        earlier = office.books[shard].facts.reversals.get(first.seq, 0)
        booked = (
            await _booked_by(office, shard, first.seq, kind)
            if account is None or shard == office.shard_of(account)
            else []
        )
        booked = [each for each in booked if account in (None, each.account)]
        if symbol:
            booked = [each for each in booked if await _symbol_of(office, each) == symbol]
        was_booked = was_booked or bool(booked)
        done = await _reversed_before(office, shard, first.seq)
        due = await _reversible(office, shard, first.seq, [each for each in booked if each not in done], plan)
        if len(due) > REVERSED_AT_ONCE_MAX:
            raise refusal(Reason.LIMIT_EXCEEDED, f"at most {REVERSED_AT_ONCE_MAX} postings in a shard; name a part")
        if due or shard == 0:  # shard 0 keeps the count that the list of batch jobs shows
            plan.actions[shard] = ReverseBatchJob(first.seq, kind, words, tuple(due), earlier)
    if any(isinstance(action, ReverseBatchJob) and action.booked for action in plan.actions.values()):
        return plan
    if plan.left_out:
        first_left = plan.left_out[0]
        why = f"account {first_left['account']}, ticket {first_left['ticket']}: {first_left['why']}"
        raise refusal(Reason.NOT_ALLOWED, why, left_out=plan.left_out[:LEFT_OUT_SHOWN_MAX])
    if was_booked:
        raise refusal(Reason.ALREADY_EXISTS, f"{words} has been reversed")
    raise refusal(Reason.NOT_ALLOWED, f"{words} booked nothing{' there' if symbol or account else ''}")


async def _booked_by(office: Office, shard: int, seq: int, kind: str) -> list[Booked]:
    booked: list[Booked] = []
    async for record in office.scan(Search(0, after=seq), shard):
        for event in record.events:
            if isinstance(event, e.BatchJobEnded):
                return [each for each in booked if each.amount]
            is_swap = kind == "swap" and isinstance(event, e.SwapCharged)
            is_dividend = isinstance(event, e.Posted) and event.kind == kind == "dividend" and not event.reverses
            if isinstance(event, (e.SwapCharged, e.Posted)) and (is_swap or is_dividend):
                booked.append(Booked(record.account, record.seq, event.ticket, event.amount))
    raise refusal(Reason.TOO_SOON, "it is still being booked")


async def _symbol_of(office: Office, booked: Booked) -> str | None:
    if position := office.account(booked.account).positions.get(booked.ticket):
        return position.symbol
    query = Search(0, booked.account, booked.ticket, newest_first=True, limit=4)
    async for record in office.scan(query, office.shard_of(booked.account)):
        for event in record.events:
            held = event.position if isinstance(event, e.Closed) else None
            held = event.before if isinstance(event, e.PositionChanged) else held
            if held and held.ticket == booked.ticket:
                return held.symbol
    return None


async def _reversed_before(office: Office, shard: int, seq: int) -> set[Booked]:
    done: set[Booked] = set()
    async for record in office.scan(Search(0, topic=REVERSAL_TOPIC, after=seq), shard):
        if record.request and isinstance(action := record.request.action, ReverseBatchJob) and action.record == seq:
            done.update(action.booked)
    return done


async def _reversible(office: Office, shard: int, seq: int, booked: list[Booked], plan: Plan) -> list[Booked]:
    """Adds the rest to the plan's `left_out`."""
    remedied: dict[int, int] = {}
    async for record in office.scan(Search(0, topic=REMEDY_TOPIC, after=seq), shard):
        remedied |= {each.body.get("ticket", 0): record.seq for each in record.events if isinstance(each, e.Noted)}
    sums = defaultdict[int, Decimal](Decimal)
    for each in booked:
        if each.ticket not in remedied:
            sums[each.account] += each.amount
    obstacles = {number: obstacle(office.books[shard], number, total) for number, total in sums.items()}
    due = []
    for each in booked:
        if each.ticket in remedied:
            why = f"the remedy in record {remedied[each.ticket]} may have undone it; indemnify whatever is still due"
        else:
            why = obstacles[each.account]
        if why:
            plan.left_out.append({"account": each.account, "ticket": each.ticket, "amount": each.amount, "why": why})
        else:
            due.append(each)
    return due
