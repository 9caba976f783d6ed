"""Files a client's claim, whether it came over HTTP or FIX.

A claim that the terms do not accept, such as a late one, still gets a number and is recorded as `not_accepted`.
"""

import msgspec
from msgspec.structs import replace
from pydantic import Field

from dealdesk_analysis.disputes.claim_time import time_complained_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.dealing.maintenance import Maintenance
from dealdesk_back_office.disputes.claims import (
    CLAIM_TOPIC,
    GROUNDS,
    About,
    Claim,
    Claims,
    Ground,
    deadline,
)
from dealdesk_back_office.errors import not_found, refusal
from dealdesk_back_office.fields import Body, Text, When, Whole, maybe_time
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import HOUR, MINUTE
from dealdesk_proto.log import Search
from dealdesk_proto.office import Note
from dealdesk_proto.reasons import Reason

TICKETS_MAX = 50
CLAIMS_A_DAY_MAX = 20  # that a client files on one account


class NewClaim(Body):
    account: Whole
    complaint: Text
    tickets: list[Whole] = Field([], max_length=TICKETS_MAX)
    time: When | None = Field(None, description="Of what is complained of; needed where there is no ticket")
    about: About = "other"
    for_client: bool = Field(False, description="A dealer files it for a client who calls, so the deadline applies")


async def file_at(now: int, office: Office, claims: Claims, caller: Caller, body: NewClaim, key: str | None) -> Claim:
    account, market = caller.account(office, body.account), office.state.market
    tickets, time = tuple(sorted(set(body.tickets))), maybe_time(body.time, market.zone)
    if time is None and not tickets:
        raise InputError("name the tickets, or the time of what is complained of")
    if time is not None and time > now + MINUTE:
        raise InputError("time: that is in the future")
    moments = [await _moment(office, body, ticket, time, now) for ticket in tickets]
    time = max(moments, default=now if time is None else time)
    terms, client = market.groups[account.type].terms, office.part(Clients).by_account.get(account.number)
    by_broker, answer_days = caller.is_staff and not body.for_client, terms.claim_answer_days
    if by_broker and terms.own_claim_answer_days is not None:
        answer_days = terms.own_claim_answer_days
    async with claims.editing:
        if key and (first := await _filed_before(office, claims, caller, body, key)):
            return first
        today = sum(c.account == account.number and c.filed > now - 24 * HOUR for c in claims.by_number.values())
        if today >= CLAIMS_A_DAY_MAX and not caller.is_staff:
            raise refusal(Reason.LIMIT_EXCEEDED, f"at most {CLAIMS_A_DAY_MAX} claims a day on an account")
        claim = Claim(
            number=claims.next_number(),
            account=account.number,
            client=client.name if client else account.name,
            login=caller.name,
            by_broker=by_broker,
            filed=now,
            time=time,
            tickets=tickets,
            about=body.about,
            complaint=body.complaint,
            file_by=deadline(market, time, terms.claim_filing_days),
            answer_by=deadline(market, now, answer_days),
        )
        if not claim.by_broker and (ground := _ground_for_refusing(office, claim)):
            claim = replace(claim, status="not_accepted", ground=ground, decided=now)
        return await claims.save(caller, claim, f"filed claim {claim.number}", key)


async def _moment(office: Office, body: NewClaim, ticket: int, stated: int | None, now: int) -> int:
    records = [record async for record in office.scan(Search(0, body.account, ticket), office.shard_of(body.account))]
    time = time_complained_of(ticket, records, body.about, stated, now)
    if time is None:
        raise not_found(f"ticket {ticket} in account {body.account}")
    return time


def _ground_for_refusing(office: Office, claim: Claim) -> Ground | None:
    if claim.filed > claim.file_by:
        return "late"
    if (claim.about == "request" or not claim.tickets) and office.part(Maintenance).at(claim.time):
        return "maintenance"
    return next((ground for ground in GROUNDS if ground == claim.about), None)


async def _filed_before(office: Office, claims: Claims, caller: Caller, body: NewClaim, key: str) -> Claim | None:
    record = await office.lookup(caller.request_id(key), office.shard_of(body.account))
    if record is None or record.request is None:
        return None
    note = record.request.action
    if not (isinstance(note, Note) and note.topic == CLAIM_TOPIC and record.account == body.account):
        raise refusal(Reason.DUPLICATE_ID)
    first = msgspec.convert(note.body, Claim)
    if first.complaint != body.complaint or set(first.tickets) != set(body.tickets):
        raise refusal(Reason.DUPLICATE_ID)
    return claims.by_number.get(first.number, first)
