"""Routes for filing, listing, deciding and settling clients' claims."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Query
from msgspec.structs import replace
from pydantic import Field

from dealdesk_analysis.disputes import inquiries, previews
from dealdesk_analysis.disputes.evidence import Evidence
from dealdesk_analysis.disputes.explanation import verdict_on
from dealdesk_analysis.disputes.findings import Inquiry
from dealdesk_back_office.api.access import Anyone, ForClients, ForMoney, Key, OwnOrClients, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.routes.disputes import TheRunner, Token, apply, check_token, for_caller
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.dealing.maintenance import Maintenance
from dealdesk_back_office.disputes.claims import (
    GROUNDS,
    SETTLED_WITHIN_DAYS,
    Claim,
    Claims,
    Extension,
    Ground,
    Status,
    deadline,
)
from dealdesk_back_office.disputes.filing import TICKETS_MAX, NewClaim, file_at
from dealdesk_back_office.disputes.inquiry_runner import InquiryRunner
from dealdesk_back_office.errors import ApiError, done, refusal
from dealdesk_back_office.fields import Body, Cursor, InPath, Limit, Number, Whole, Why
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.decimals import is_money, round_money
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import HOUR
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Posted, Record
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import REMEDY_TOPIC, Indemnify
from dealdesk_proto.values import ZERO

REQUESTS_AROUND = HOUR  # a claim with no ticket is about the unprocessed requests this near its time
EXTENSION_DAYS_MAX = 60
EXTENSIONS_MAX = 10  # of one claim

router = api_router("claims")
TheClaims = Annotated[Claims, part(Claims)]


class Decision(Body):
    decision: Literal["upheld", "rejected", "not_accepted"]
    ground: Ground | None = Field(None, description="For not_accepted")
    why: Why = Field(description="The client is told this")


class MoreTime(Body):
    days: Whole = Field(ge=1, le=EXTENSION_DAYS_MAX, description="Working days after the deadline, or today if later")
    why: Why = Field(description="The client is told this")


class Way(Body):
    in_money: bool = False


class Settlement(Way):
    token: Token | None = None
    amount: Number | None = Field(None, description="An indemnification beside, or instead of, the previewed remedy")
    why: Why


def _shown(claim: Claim) -> dict[str, Any]:
    due = claim.due
    return msgspec.structs.asdict(claim) | {"due": due, "overdue": due is not None and clock.now() > due}


def _inquiries(evidence: Evidence, claim: Claim) -> list[Inquiry]:
    found = [inquiries.into_ticket(evidence, ticket) for ticket in claim.tickets]
    if claim.about == "request" or not claim.tickets:
        span = (claim.time - REQUESTS_AROUND, claim.time + REQUESTS_AROUND)
        lost = inquiries.unprocessed_requests(evidence, claim.account, *span)[-TICKETS_MAX:]
        found += [inquiries.into_request(evidence, claim.account, record.seq) for record in lost]
    return found


def _plans(found: list[Inquiry], as_of: int, *, in_money: bool) -> list[previews.Plan]:
    cases = [(inquiry, inquiry.open_findings[0]) for inquiry in found if inquiry.open_findings]
    return [previews.plan(cases, as_of, in_money=in_money)] if cases else []


def _grounds(office: Office, found: Iterable[Inquiry]) -> list[Ground]:
    """The grounds for not accepting a claim that only the evidence can show."""
    grounds: set[Ground] = set()
    for finding in (finding for inquiry in found for finding in inquiry.findings):
        if "changed it since" in finding.barred:
            grounds.add("changed_since")
        if finding.kind == "unprocessed" and office.part(Maintenance).at(finding.point.time):
            grounds.add("maintenance")
    return sorted(grounds)


@router.post("/claims")
async def file_claim(
    office: TheOffice, claims: TheClaims, caller: OwnOrClients, body: NewClaim, key: Key = None
) -> Any:
    """Files a claim and acknowledges it by mail. One that the terms do not accept is recorded as `not_accepted`."""
    return _shown(await file_at(clock.now(), office, claims, caller, body, key))


@router.get("/claims")
async def list_claims(
    claims: TheClaims,
    caller: Anyone,
    status: Annotated[Status | Literal["waiting"] | None, Query(description="`waiting` is open or upheld")] = None,
    account: Annotated[int | None, Query(ge=0, le=2**62)] = None,
    limit: Limit = 100,
    cursor: Cursor = "",
) -> Any:
    """Lists claims, newest first. With `status=waiting` it is the queue, with the nearest deadline first."""
    if cursor and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 10):
        raise InputError("cursor: not one that this list gave")
    found = [
        claim
        for claim in claims.by_number.values()
        if caller.sees(claim.account) and account in (None, claim.account)
        if (claim.due is not None if status == "waiting" else status in (None, claim.status))
    ]
    found.sort(key=lambda claim: (claim.due or 0, claim.number) if status == "waiting" else (0, -claim.number))
    start = int(cursor or 0)
    following = str(start + limit) if start + limit < len(found) else None
    return {"items": [_shown(claim) for claim in found[start : start + limit]], "next": following}


@router.get("/claims/{number}")
async def show_claim(claims: TheClaims, caller: Anyone, number: InPath) -> Any:
    return _shown(claims.get(caller, number))


@router.get("/claims/{number}/evidence")
async def examine_claim(office: TheOffice, claims: TheClaims, runner: TheRunner, caller: Anyone, number: InPath) -> Any:
    """Each ticket's explanation, and any grounds that they give for not accepting the claim."""
    claim = claims.get(caller, number)

    def examine(evidence: Evidence) -> tuple[list[Inquiry], list[dict[str, Any]]]:
        found = _inquiries(evidence, claim)
        return found, [for_caller(caller, inquiry) for inquiry in found]

    found, explanations = await runner.inquire(caller, examine)
    return _shown(claim) | {"explanations": explanations, "grounds": _grounds(office, found)}


@router.post("/claims/{number}/preview")
async def preview_claim(claims: TheClaims, runner: TheRunner, caller: Staff, number: InPath, body: Way) -> Any:
    """The remedies for all its tickets, or null if the evidence calls for none, and each verdict. Changes nothing."""
    claim, as_of = claims.get(caller, number), clock.now()

    def preview(evidence: Evidence) -> dict[str, Any]:
        found = _inquiries(evidence, claim)
        plans = _plans(found, as_of, in_money=body.in_money)
        return {
            "status": claim.status,
            "remedy": previews.shown(plans[0]) | {"token": previews.token_of(plans, as_of)} if plans else None,
            "verdicts": [verdict_on(inquiry) for inquiry in found],
            "suspected_spikes": [span._asdict() for span in sorted({s for each in found for s in each.suspects})],
        }

    return await runner.inquire(caller, preview)


def _decided(office: Office, caller: Caller, claim: Claim, decision: Decision) -> Claim:
    now, is_upheld = clock.now(), decision.decision == "upheld"
    settle_by = deadline(office.state.market, now, SETTLED_WITHIN_DAYS) if is_upheld else None
    return replace(
        claim,
        status=decision.decision,
        ground=decision.ground,
        decided=now,
        decided_by=caller.name,
        answer=decision.why,
        settle_by=settle_by,
    )


@router.post("/claims/{number}/decision")
async def decide_claim(office: TheOffice, claims: TheClaims, caller: ForClients, number: InPath, body: Decision) -> Any:
    """A claim that was turned down can still be upheld; nothing else can be decided twice."""
    if (body.decision == "not_accepted") != (body.ground is not None):
        raise InputError(f"ground: not_accepted, and no other decision, needs one of {', '.join(GROUNDS)}")
    async with claims.editing:
        claim = claims.get(caller, number)
        if claim.status != "open" and not (body.decision == "upheld" and claim.status in ("rejected", "not_accepted")):
            raise ApiError(409, "already_decided", f"claim {number} is {claim.status.replace('_', ' ')} already")
        return _shown(await claims.save(caller, _decided(office, caller, claim, body), body.why))


@router.post("/claims/{number}/extension")
async def extend_claim(
    office: TheOffice, claims: TheClaims, caller: ForClients, number: InPath, body: MoreTime, key: Key = None
) -> Any:
    """Puts off the broker's deadline for answering or settling, and mails the client the new date and the reason."""
    async with claims.editing:
        claim, now = claims.get(caller, number), clock.now()
        key = key and f"extend:{number}:{key}"
        if key and await office.lookup(caller.request_id(key), office.shard_of(claim.account)):
            return _shown(claim)
        if claim.due is None:
            raise ApiError(409, "already_decided", f"claim {number} is {claim.status.replace('_', ' ')} already")
        if len(claim.extensions) >= EXTENSIONS_MAX:
            raise refusal(Reason.LIMIT_EXCEEDED, f"a claim is extended at most {EXTENSIONS_MAX} times")
        due = deadline(office.state.market, max(claim.due, now), body.days)
        claim = replace(claim, extensions=(*claim.extensions, Extension(now, claim.status, claim.due, body.why)))
        claim = replace(claim, answer_by=due) if claim.status == "open" else replace(claim, settle_by=due)
        return _shown(await claims.save(caller, claim, body.why, key))


async def _remedied_before(office: Office, claim: Claim) -> Record | None:
    """A crash may have come between the remedy and the note that settles its claim."""
    query = Search(0, claim.account, topic=REMEDY_TOPIC, newest_first=True)
    async for record in office.scan(query, office.shard_of(claim.account)):
        if any(isinstance(event, Noted) and event.body.get("claim") == claim.number for event in record.events):
            return record
    return None


def _plan_to_settle(evidence: Evidence, claim: Claim, body: Settlement, as_of: int) -> previews.Plan | None:
    if body.token:
        plans = _plans(_inquiries(evidence, claim), as_of, in_money=body.in_money)
        check_token(plans, body.token, as_of)
        return plans[0] if plans else None
    wrong = [inquiry for inquiry in _inquiries(evidence, claim) if inquiry.open_findings]
    if wrong and body.amount is None:
        raise InputError("the evidence calls for a remedy: preview it and apply that, or give an amount instead")
    return previews.closed_by_agreement(wrong) if wrong else None


async def _book(office: Office, runner: InquiryRunner, caller: Caller, claim: Claim, body: Settlement) -> Record | None:
    """Books the whole settlement in one record, if there is anything to book."""
    now = clock.now()
    as_of = previews.time_in(body.token, now) if body.token else now
    if plan := await runner.inquire(caller, lambda evidence: _plan_to_settle(evidence, claim, body, as_of)):
        plan = previews.with_payment(plan, claim.number, body.amount) if body.amount else plan
        return await apply(office, caller, plan, body.why, claim.number)
    if not body.amount:
        return None
    request = caller.request(claim.account, Indemnify(body.amount), body.why)
    request = replace(request, id=f"claim:{claim.number}:indemnify")
    matter = matters.money("indemnification", office.account(claim.account), body.amount, f"claim {claim.number}")
    async with office.part(Gate).passing(caller, matter, body.why, request.id):
        return done(await office.submit(request))


@router.post("/claims/{number}/settlement")
async def settle_claim(
    office: TheOffice, claims: TheClaims, runner: TheRunner, caller: ForMoney, number: InPath, body: Settlement
) -> Any:
    """Applies the previewed remedies, or pays an amount instead, or both, all or none. An open claim is upheld."""
    async with claims.editing:
        claim = claims.get(caller, number)
        if claim.due is None:
            raise ApiError(409, "already_decided", f"claim {number} is {claim.status.replace('_', ' ')} already")
        currency = office.account(claim.account).currency
        if body.amount is not None and not is_money(body.amount, currency):
            raise InputError(f"amount: {body.amount} is not an amount of {currency}")
        record = await _remedied_before(office, claim) or await _book(office, runner, caller, claim, body)
        postings = [event for event in record.events if isinstance(event, Posted)] if record else []
        paid = round_money(sum((each.amount for each in postings if not each.to_credit), ZERO), currency)
        if claim.status == "open":
            claim = _decided(office, caller, claim, Decision(decision="upheld", ground=None, why=body.why))
        records = (record.seq,) if record else ()
        settled = replace(claim, status="settled", settled=clock.now(), paid=paid, records=records)
        return _shown(await claims.save(caller, settled, body.why))
