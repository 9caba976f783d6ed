"""Reversing a payment, a dividend, a night's swaps or a split. Each is reversed once, so these need no key."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForMoney, ForTerms, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import log_page
from dealdesk_back_office.dealing.previewing import Previewer
from dealdesk_back_office.dealing.reversing import BATCH_JOB_TOPIC, LEFT_OUT_SHOWN_MAX, Plan, plan_for, work_in
from dealdesk_back_office.errors import not_found, refusal
from dealdesk_back_office.fields import Body, Cursor, InPath, Limit, Name, Reasoned, Whole
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.approvals import Matter
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_engine.terms.news import event_in_words
from dealdesk_proto.events import ContractEnd, Posted, Record, Rollover
from dealdesk_proto.log import Search
from dealdesk_proto.office import Dividend, ReverseBatchJob, ReversePayment
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO

router = api_router("reversals")


class Part(Body):
    symbol: Name | None = Field(None, description="Only the swaps of this instrument")
    account: Whole | None = Field(None, description="Only the dividend or the swaps of this account")


class Reversal(Part, Reasoned):
    pass


def _reversal_of(record: Record, number: int, postings: list[Posted]) -> ReversePayment:
    first = postings[0]
    if first.reverses:
        raise refusal(Reason.NOT_ALLOWED, f"operation {number} is a reversal; book the payment again instead")
    if first.kind == "deposit" or first.kind == "withdrawal" or first.kind == "credit":
        fee = sum((each.amount for each in postings[1:]), ZERO)
        return ReversePayment(record.seq, number, first.kind, first.amount, fee)
    raise refusal(Reason.NOT_ALLOWED, "a transfer has two accounts and a rate; transfer the money back instead")


@router.post("/accounts/{number}/operations/{operation}/reversal")
async def reverse_payment(
    office: TheOffice, caller: ForMoney, number: InPath, operation: InPath, body: Reasoned
) -> Any:
    """Undoes a deposit, a withdrawal with its fee, or credit, that was booked by mistake or that the bank sent back."""
    account = office.account(number)
    # A deposit's return takes its ids from the same series, so the log admits only one of the two.
    prefix, attempts = f"return:{operation}:", 0
    async for record in office.scan(Search(0, account=number, newest_first=True, limit=200), office.shard_of(number)):
        if record.request and record.request.id.startswith(prefix):
            if record.outcome is Reason.DONE:
                how = "reversed" if isinstance(record.request.action, ReversePayment) else "returned"
                raise refusal(Reason.ALREADY_EXISTS, f"operation {operation} was {how} in record {record.seq}")
            attempts += record.outcome is not Reason.DUPLICATE_ID
        postings = [each for each in record.events if isinstance(each, Posted) and each.number == operation]
        if operation and postings:
            action = _reversal_of(record, operation, postings)
            request = replace(caller.request(number, action, body.why), id=f"{prefix}{attempts}")
            matter = matters.money("reversal", account, -action.amount - action.fee, f"{action.kind} {operation}")
            return views.answer(await office.part(Gate).submit(caller, request, matter))
    raise not_found(f"operation {operation} in account {number}")


@router.get("/batch-jobs")
async def list_batch_jobs(office: TheOffice, caller: Staff, cursor: Cursor = "", limit: Limit = 100) -> Any:
    """Dividends, rollovers and splits, newest first. `reversals` counts how often it, or a part of it, was reversed."""

    def rows(shard: int, record: Record) -> list[views.View]:
        work, facts = work_in(record), office.state.facts
        if work is None or isinstance(work, ContractEnd):
            return []
        if isinstance(work, Rollover):
            kind, symbol, words = "swap", None, f"swaps for {work.day} ({', '.join(work.types)})"
        else:
            kind = "dividend" if isinstance(work, Dividend) else "split"
            symbol, words = work.symbol, event_in_words(facts.terms, work)
        shown = {"record": record.seq, "time": record.time, "kind": kind, "symbol": symbol, "words": words}
        return [shown | {"reversals": facts.reversals.get(record.seq, 0)}]

    return await log_page(office, Search(0, topic=BATCH_JOB_TOPIC, newest_first=True), [0], cursor, limit, rows)


def _shown(plan: Plan) -> views.View:
    return {"words": plan.words, "left_out": plan.left_out[:LEFT_OUT_SHOWN_MAX], "left_out_total": len(plan.left_out)}


@router.post("/batch-jobs/{record}/reversal/preview")
async def preview_reversal(office: TheOffice, caller: Staff, record: InPath, body: Part) -> Any:
    plan = await plan_for(office, record, body.symbol, body.account)
    return await office.part(Previewer).preview(plan.actions) | _shown(plan)


def _matter(office: Office, plan: Plan, record: int, body: Part) -> Matter:
    sums = defaultdict[str, Decimal](Decimal)
    for action in plan.actions.values():
        for each in action.booked if isinstance(action, ReverseBatchJob) else ():
            sums[office.account(each.account).currency] += abs(each.amount)
    part = (f" in {body.symbol}" if body.symbol else "") + (f" on account {body.account}" if body.account else "")
    words = f"reversal of {plan.words}{part} (record {record})"
    return Matter("reversal", words, "terms", (body.account,) if body.account else (), sums=dict(sums))


@router.post("/batch-jobs/{record}/reversal")
async def reverse_batch_job(office: TheOffice, caller: ForTerms, record: InPath, body: Reversal) -> Any:
    """Posts back what a dividend or a rollover booked, or undoes a split of a halted instrument.

    `left_out` lists what cannot be reversed rightly now, with why. Asking again later takes up only what is left.
    """
    plan = await plan_for(office, record, body.symbol, body.account)
    postings = sum(len(each.booked) for each in plan.actions.values() if isinstance(each, ReverseBatchJob))
    if not postings:
        await office.part(Previewer).preview(plan.actions)  # so that no shard undoes a split that another refuses
    records: list[int] = []
    matter = _matter(office, plan, record, body)
    async with office.part(Gate).passing(caller, matter, body.why, caller.request_id(None)):
        for shard, action in plan.actions.items():
            answer = await office.submit(caller.request(0, action, body.why), shard)
            if answer.outcome and answer.outcome is not Reason.DONE:
                rest = f"; the shards before {shard} are done, so ask again for the rest" if records else ""
                raise refusal(answer.outcome, answer.detail + rest)
            records.append(answer.seq)
    return _shown(plan) | {"postings": postings, "records": records}
