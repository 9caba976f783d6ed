"""Explanations, remedies, spikes and the fairness of a day."""

import asyncio
import datetime as dt
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import Annotated, Any

from fastapi import Query, Response
from msgspec.structs import replace
from pydantic import Field

from dealdesk_analysis.disputes import charts, inquiries, previews, surveys
from dealdesk_analysis.disputes.evidence import PROPOSED_STRIKE, Evidence, Span
from dealdesk_analysis.disputes.explanation import explain, without_names
from dealdesk_analysis.disputes.findings import Inquiry
from dealdesk_back_office.api.access import Anyone, ForDealing, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.disputes.inquiry_runner import InquiryRunner
from dealdesk_back_office.errors import ApiError, done, not_found, refusal
from dealdesk_back_office.fields import Body, InPath, Name, Number, When, Whole, Why, time_of
from dealdesk_back_office.mail.mailbox import Mailbox
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY, date_of, instant
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Record
from dealdesk_proto.history import QuotesCorrected
from dealdesk_proto.reasons import Reason

ACCOUNTS_AT_ONCE = 200

router = api_router("disputes")
TheRunner = Annotated[InquiryRunner, part(InquiryRunner)]
Token = Annotated[str, Field(max_length=60, description="From the preview")]
TheDeal = Annotated[Whole | None, Query(description="One of the ticket's deals, to chart and give the terms of")]
TheRecord = Annotated[Whole | None, Query(description="The same for the `seq` of one of the ticket's records")]
Subject = Callable[[Evidence], Inquiry]


class Choice(Body):
    in_money: bool = Field(
        False, description="Pay or charge the difference, and leave positions and orders as they are"
    )
    obvious_error: Whole | None = Field(None, description="A deal that the dealer holds to be an obvious error")
    price: Number | None = Field(None, description="The right price of that deal, for a remedy in money")


class Chosen(Choice):
    token: Token
    why: Why


class Spike(Body):
    symbol: Name
    since: When
    until: When = Field(description="Included")
    first_seq: Whole = Field(0, description="The first quote's `seq`, to spare earlier ones that share its time")
    last_seq: Whole = Field(0, description="The last quote's `seq`, to spare later ones that share its time")
    in_money: bool = False


class Strike(Spike):
    why: Why
    token: Token | None = Field(None, description="From the preview, to apply its remedies too")


def for_caller(caller: Caller, inquiry: Inquiry, deal: int | None = None, record: int | None = None) -> dict[str, Any]:
    """A client sees the evidence and the verdict, but only staff see the remedy."""
    if caller.is_staff:
        return explain(inquiry, deal=deal, record=record)
    inquiry.suspects = []
    return without_names(explain(inquiry, with_remedy=False, deal=deal, record=record))


def _ticket(caller: Caller, ticket: int) -> Subject:
    return lambda evidence: inquiries.into_ticket(evidence, ticket, caller.sees)


def _request(office: Office, caller: Caller, number: int, seq: int) -> Subject:
    caller.account(office, number)
    return lambda evidence: inquiries.into_request(evidence, number, seq)


async def _picture(
    runner: InquiryRunner, caller: Caller, subject: Subject, deal: int | None = None, record: int | None = None
) -> Response:
    def draw(evidence: Evidence) -> str:
        inquiry = subject(evidence)
        if (chart := explain(inquiry, with_remedy=False, deal=deal, record=record)["chart"]) is None:
            raise not_found(f"instrument {inquiry.symbol}")
        return charts.as_svg(inquiry.symbol, chart, inquiry.prices.zone)

    return Response(await runner.inquire(caller, draw), media_type="image/svg+xml")


def _plan(inquiry: Inquiry, choice: Choice, as_of: int) -> previews.Plan:
    if choice.obvious_error is not None:
        finding = inquiries.declare_obvious_error(inquiry, choice.obvious_error, choice.price)
    elif inquiry.open_findings:
        finding = inquiry.open_findings[0]
        finding.fair_price = finding.fair_price or (choice.price if choice.price and choice.price > 0 else None)
    else:
        raise ApiError(409, "nothing_to_remedy", f"nothing is left to remedy: the verdict is {inquiry.verdict}")
    return previews.plan([(inquiry, finding)], as_of, in_money=choice.in_money)


async def _preview(runner: InquiryRunner, caller: Caller, subject: Subject, choice: Choice) -> dict[str, Any]:
    as_of = clock.now()
    plan = await runner.inquire(caller, lambda evidence: _plan(subject(evidence), choice, as_of))
    return previews.shown(plan) | {"token": previews.token_of([plan], as_of)}


async def _remedy(
    office: Office, runner: InquiryRunner, caller: Caller, subject: Subject, chosen: Chosen
) -> dict[str, Any]:
    as_of = previews.time_in(chosen.token, clock.now())
    plan = await runner.inquire(caller, lambda evidence: _plan(subject(evidence), chosen, as_of))
    check_token([plan], chosen.token, as_of)
    return previews.shown(plan) | {"seq": (await apply(office, caller, plan, chosen.why)).seq}


def check_token(plans: list[previews.Plan], token: str, as_of: int) -> None:
    if previews.token_of(plans, as_of) != token:
        raise refusal(Reason.STATE_CHANGED, "the remedy is no longer the one previewed; preview it again")


async def apply(office: Office, caller: Caller, plan: previews.Plan, why: str, claim: int = 0) -> Record:
    async with _second_person(office, caller, [plan], why):
        record = await _book(office, caller, plan, why, claim)
    await _tell_client(office, plan, record)
    return record


def _second_person(
    office: Office, caller: Caller, plans: list[previews.Plan], why: str
) -> AbstractAsyncContextManager[Any]:
    gate = office.part(Gate)
    if not (gate.counts_sums and plans):
        return nullcontext()
    return gate.passing(caller, matters.remedies(office, plans), why, caller.request_id(None))


async def _book(office: Office, caller: Caller, plan: previews.Plan, why: str, claim: int = 0) -> Record:
    return done(await office.submit(caller.request(plan.account, replace(plan.remedy, claim=claim), why)))


async def _tell_client(office: Office, plan: previews.Plan, record: Record) -> None:
    lines = [f"Ticket {m.ticket}: {m.words}." if m.ticket else f"{m.words}." for m in plan.remedy.mendings]
    lines.append(f"The balance changes by {plan.balance_change:f} {plan.remedy.currency}.")
    name, subject = f"remedy:{plan.account}:{record.seq}", f"A correction to account {plan.account}"
    await office.part(Mailbox).send(name, plan.account, "remedy", subject, "\n".join(lines))


@router.get("/tickets/{ticket}/explanation")
async def explain_ticket(
    runner: TheRunner, caller: Anyone, ticket: InPath, deal: TheDeal = None, record: TheRecord = None
) -> Any:
    """Why this price: the ticket's life, the terms then in force, the ticks, a verdict and, for staff, the remedy."""
    return await runner.inquire(
        caller, lambda evidence: for_caller(caller, _ticket(caller, ticket)(evidence), deal, record)
    )


@router.get("/tickets/{ticket}/chart.svg")
async def chart_ticket(
    runner: TheRunner, caller: Anyone, ticket: InPath, deal: TheDeal = None, record: TheRecord = None
) -> Response:
    """Bid and ask around the moment in dispute."""
    return await _picture(runner, caller, _ticket(caller, ticket), deal, record)


@router.post("/tickets/{ticket}/remedy/preview")
async def preview_ticket_remedy(runner: TheRunner, caller: Staff, ticket: InPath, body: Choice) -> Any:
    """The exact entries for the ticket's first fault that is still open. Changes nothing."""
    return await _preview(runner, caller, _ticket(caller, ticket), body)


@router.post("/tickets/{ticket}/remedy")
async def remedy_ticket(office: TheOffice, runner: TheRunner, caller: ForDealing, ticket: InPath, body: Chosen) -> Any:
    """Applies exactly what was previewed, or answers `state_changed`."""
    return await _remedy(office, runner, caller, _ticket(caller, ticket), body)


@router.get("/accounts/{number}/records/{seq}/explanation")
async def explain_request(office: TheOffice, runner: TheRunner, caller: Anyone, number: InPath, seq: InPath) -> Any:
    """Explains the request in a record, which may never have made a ticket."""
    subject = _request(office, caller, number, seq)
    return await runner.inquire(caller, lambda evidence: for_caller(caller, subject(evidence)))


@router.get("/accounts/{number}/records/{seq}/chart.svg")
async def chart_request(office: TheOffice, runner: TheRunner, caller: Anyone, number: InPath, seq: InPath) -> Response:
    return await _picture(runner, caller, _request(office, caller, number, seq))


@router.post("/accounts/{number}/records/{seq}/remedy/preview")
async def preview_request_remedy(
    office: TheOffice, runner: TheRunner, caller: Staff, number: InPath, seq: InPath, body: Choice
) -> Any:
    return await _preview(runner, caller, _request(office, caller, number, seq), body)


@router.post("/accounts/{number}/records/{seq}/remedy")
async def remedy_request(
    office: TheOffice, runner: TheRunner, caller: ForDealing, number: InPath, seq: InPath, body: Chosen
) -> Any:
    return await _remedy(office, runner, caller, _request(office, caller, number, seq), body)


def _span(office: Office, spike: Spike) -> Span:
    zone = office.state.market.zone
    span = Span(spike.symbol, time_of(spike.since, zone, "since"), time_of(spike.until, zone, "until"))
    if len(spike.until) < 26 and not spike.until.isdigit():
        # Times are shown to the millisecond or the second, and a typed one means all of it.
        span = span._replace(until=span.until + (999 if "." in spike.until else 999_999))
    span = span._replace(first_seq=spike.first_seq, last_seq=spike.last_seq)
    surveys.check_span(span)
    return span


async def _touched(runner: InquiryRunner, caller: Caller, span: Span, as_of: int, *, in_money: bool) -> surveys.Touched:
    return await runner.inquire(
        caller, lambda evidence: surveys.touched_by(evidence, span, as_of, in_money=in_money), span
    )


@router.post("/spikes/preview")
async def preview_spike(office: TheOffice, runner: TheRunner, caller: Staff, body: Spike) -> Any:
    """Every deal, order and stop-out that these quotes touched, with the remedies. Changes nothing."""
    span, as_of = _span(office, body), clock.now()
    return surveys.shown_spike(span, await _touched(runner, caller, span, as_of, in_money=body.in_money), as_of)


@router.post("/spikes")
async def strike_spike(office: TheOffice, runner: TheRunner, caller: ForDealing, body: Strike) -> Any:
    """Strikes the quotes from the base. With a preview's token, applies its remedies: each account's all or none."""
    span, now = _span(office, body), clock.now()
    as_of = previews.time_in(body.token, now) if body.token else now
    touched = await _touched(runner, caller, span, as_of, in_money=body.in_money)
    if body.token:
        check_token(touched.plans, body.token, as_of)
    async with _second_person(office, caller, touched.plans if body.token else [], body.why):
        if any(quote.struck == PROPOSED_STRIKE for quote in touched.quotes):
            strike = span.strike(caller.request_id(None), caller.name, body.why)
            if error := (await office.ask(office.topology.copies(QUOTE_GATEWAY), strike, QuotesCorrected)).error:
                raise InputError(error)

    async def outcome(plan: previews.Plan) -> dict[str, Any]:
        try:
            record = await _book(office, caller, plan, body.why)
            await _tell_client(office, plan, record)
            return {"account": plan.account, "outcome": Reason.DONE, "seq": record.seq}
        except ApiError as error:
            return {"account": plan.account, "outcome": error.code, "message": str(error)}

    applied: list[dict[str, Any]] = []
    for start in range(0, len(touched.plans), ACCOUNTS_AT_ONCE) if body.token else ():
        applied += await asyncio.gather(*map(outcome, touched.plans[start : start + ACCOUNTS_AT_ONCE]))
    return surveys.shown_spike(span, touched, as_of) | {"applied": applied}


@router.get("/fairness")
async def audit_fairness(
    office: TheOffice,
    runner: TheRunner,
    caller: Staff,
    day: Annotated[dt.date | None, Query(ge=dt.date(1971, 1, 1), lt=dt.date(2199, 1, 1))] = None,
) -> Any:
    """The verdict on every ticket of a day, today by default, and slippage for and against clients."""
    zone = office.state.market.zone
    day = day or date_of(clock.now(), zone)
    since, until = instant(day, zone), instant(day + ONE_DAY, zone)
    waiting = surveys.waiting_tickets(office.accounts(), until)
    return await runner.inquire(caller, lambda evidence: surveys.fairness(evidence, since, until, waiting))
