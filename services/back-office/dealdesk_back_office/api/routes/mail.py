"""Internal mail, notices, announced maintenance, and statements."""

import secrets
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Path, Response
from pydantic import Field

from dealdesk_analysis.statements.render import as_csv, as_html, file_name
from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, ForClients, ForTerms, Key, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.paging import numbers_in
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.brand import Brand
from dealdesk_back_office.dealing.maintenance import MAINTENANCE_TOPIC, Maintenance, Window
from dealdesk_back_office.errors import done, not_found
from dealdesk_back_office.fields import Cursor, InPath, Limit, Name, Reasoned, Text, When, Whole, time_of
from dealdesk_back_office.mail.mailbox import Mailbox
from dealdesk_back_office.statements.gather import Statements
from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime import clock
from dealdesk_proto.office import Note, Notify

RESENT_TOPIC = "mail_resent"

router = api_router("mail")
TheMailbox = Annotated[Mailbox, part(Mailbox)]
TheMaintenance = Annotated[Maintenance, part(Maintenance)]


class NewNotice(Reasoned):
    subject: Name
    text: Text
    account: Whole | None = Field(None, description="Left out: every client")


class Resending(Reasoned):
    account: Whole | None = Field(None, description="Left out: every account")
    letter: Whole | None = Field(None, description="A letter's `id`. Left out: every letter")


class NewWindow(Reasoned):
    start: When
    end: When
    text: Text = "The trade server may be unavailable."


@router.get("/accounts/{number}/mail")
async def list_mail(
    office: TheOffice, mailbox: TheMailbox, caller: Anyone, number: InPath, cursor: Cursor = "", limit: Limit = 50
) -> Any:
    """Newest first. A letter with a `period` is that period's statement. `delivery` is the state of its e-mail."""
    caller.account(office, number)
    letters = await mailbox.page(number, numbers_in(cursor)[0] if cursor else 2**62, limit + 1)
    following = str(letters[limit - 1]["id"]) if letters[limit:] else None
    return {"items": letters[:limit], "next": following, "unread": await mailbox.unread(number)}


@router.post("/accounts/{number}/mail/{letter}/read")
async def mark_read(office: TheOffice, mailbox: TheMailbox, caller: Anyone, number: InPath, letter: InPath) -> Any:
    """Marks a letter as read, unless the caller is staff."""
    caller.account(office, number)
    if not caller.is_staff:
        await mailbox.mark_read(number, letter)
    return {"unread": await mailbox.unread(number)}


@router.get("/mail/undelivered")
async def list_undelivered(mailbox: TheMailbox, caller: Staff, cursor: Cursor = "", limit: Limit = 100) -> Any:
    """E-mail that is waiting, or that the mail server refused. `why` is the last answer that it got."""
    start = numbers_in(cursor)[0] if cursor else 0
    letters = await mailbox.undelivered(start, limit + 1)
    return {"items": letters[:limit], "next": str(start + limit) if letters[limit:] else None}


@router.post("/mail/undelivered/resend")
async def resend_undelivered(office: TheOffice, mailbox: TheMailbox, caller: ForClients, body: Resending) -> Any:
    """Sends undelivered e-mail again, at once and to each client's present address. Nothing delivered is repeated."""
    account = office.account(body.account).number if body.account else 0
    found = await mailbox.find_undelivered(body.account, body.letter)
    if body.letter is not None and not found:
        raise not_found(f"undelivered letter {body.letter}" + (f" of account {account}" if account else ""))
    if found:
        note = Note(RESENT_TOPIC, str(body.letter or ""), {"letters": len(found)})
        done(await office.submit(caller.request(account, note, body.why)))
        await mailbox.send_again(found)
    return {"letters": len(found)}


@router.post("/notices")
async def send_notice(office: TheOffice, caller: ForClients, body: NewNotice, key: Key = None) -> Any:
    number = 0 if body.account is None else office.account(body.account).number
    request = caller.request(number, Notify("notice", body.subject, body.text), body.why, key)
    shards = [None] if number else range(office.topology.shards)
    answers = [views.answer(await office.submit(request, shard)) for shard in shards]
    return answers[0]


@router.get("/maintenance")
async def list_maintenance(maintenance: TheMaintenance, caller: Anyone, past: bool = False) -> Any:
    windows = [window for window in maintenance.windows.values() if past or window.end > clock.now()]
    return {"items": sorted(windows, key=lambda window: window.start), "next": None}


@router.post("/maintenance")
async def announce_maintenance(
    office: TheOffice, maintenance: TheMaintenance, caller: ForTerms, body: NewWindow, key: Key = None
) -> Any:
    """Mails every client. It stops nothing: halt the instruments if trading must stop."""
    zone = office.state.market.zone
    start, end = time_of(body.start, zone, "start"), time_of(body.end, zone, "end")
    if end <= max(start, clock.now()):
        raise InputError("end: must be after the start, and still to come")
    window = Window(digest(key or secrets.token_hex())[:8], start, end, body.text)
    note = Note(MAINTENANCE_TOPIC, window.id, msgspec.to_builtins(window))
    done(await office.submit(caller.request(0, note, body.why, key)))
    return maintenance.windows.get(window.id, window)


@router.post("/maintenance/{window_id}/cancel")
async def cancel_maintenance(
    office: TheOffice, maintenance: TheMaintenance, caller: ForTerms, window_id: str, body: Reasoned
) -> Any:
    """Cancels announced maintenance. If it has already begun, it ends now."""
    window, now = maintenance.windows.get(window_id), clock.now()
    if window is None or window.end <= now:
        raise not_found(f"maintenance {window_id} still to come")
    window = msgspec.structs.replace(window, cancelled=True)
    note = Note(MAINTENANCE_TOPIC, window.id, msgspec.to_builtins(window))
    done(await office.submit(caller.request(0, note, body.why)))
    return window


@router.get("/accounts/{number}/statements", tags=["statements"])
async def list_statements(office: TheOffice, caller: Anyone, number: InPath) -> Any:
    """The months since the account was opened and its last 31 days, newest first."""
    return office.part(Statements).periods(caller.account(office, number))


@router.get("/accounts/{number}/statements/{period}", tags=["statements"])
async def show_statement(
    office: TheOffice,
    caller: Anyone,
    number: InPath,
    period: Annotated[str, Path(max_length=10, description="A day, 2024-01-31; a month, 2024-01; or `today`")],
    format: Literal["json", "html", "csv"] = "json",
) -> Any:
    """A daily confirmation or a monthly statement. A trading day ends at the rollover."""
    statement = await office.part(Statements).of(caller.account(office, number), period)
    if format == "html":
        logo = office.part(Brand).logo
        return Response(as_html(statement, logo.data_url if logo else ""), media_type="text/html")
    if format == "csv":
        disposition = f'attachment; filename="{file_name(statement)}.csv"'
        return Response(as_csv(statement), headers={"Content-Disposition": disposition}, media_type="text/csv")
    return statement
