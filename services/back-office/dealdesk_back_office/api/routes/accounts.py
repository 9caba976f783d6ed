"""Accounts: their state and history, and the dealer's changes to them."""

import asyncio
from operator import attrgetter
from typing import Annotated, Any, Literal

from fastapi import Query

from dealdesk_analysis.log.journal import journal_of
from dealdesk_analysis.log.operations import Group, Operation, operations_of
from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, ForClients, Key, OwnOrClients, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import log_page, page_of
from dealdesk_back_office.clients.archiving import Housekeeping, ask_to_restore
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import done, not_found
from dealdesk_back_office.fields import Body, Cursor, InPath, Limit, Line, Name, Reasoned, When, maybe_time
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_common.state.activity import RESTORE_TOPIC
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.office import ChangeAccount, Note, Notify
from dealdesk_proto.values import AccountStatus

router = api_router("accounts")


class AccountChange(Reasoned):
    name: Line | None = None
    type: Name | None = None
    status: AccountStatus | None = None


class Archiving(Body):
    dry_run: bool = False


@router.get("/accounts")
async def list_accounts(
    office: TheOffice,
    caller: Anyone,
    q: Annotated[Line, Query(description="Part of the number, the name, or the client's id or e-mail")] = "",
    type: Line = "",
    status: AccountStatus | None = None,
    having: Literal["positions", "margin_call", "restore_asked"] | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    """Lists accounts by number. A client sees only their own."""
    own = filter(None, map(office.find_account, caller.login.accounts))
    accounts = sorted(office.accounts() if caller.is_staff else own, key=attrgetter("number"))
    if type or status or having:
        accounts = [
            a
            for a in accounts
            if type in ("", a.type) and status in (None, a.status) and (not having or getattr(a, having))
        ]
    if q:
        accounts = await _matching(accounts, office.part(Clients), q.casefold())
    return page_of(accounts, cursor, limit, lambda account: views.account_summary(office, account))


async def _matching(accounts: list[Account], clients: Clients, part: str) -> list[Account]:
    found = []
    for index, account in enumerate(accounts):
        client = clients.by_account.get(account.number)
        whose = f"{client.id}\n{client.email}" if client else ""
        if part in f"{account.number}\n{account.name}\n{whose}".casefold():
            found.append(account)
        if not index % 10_000:
            await asyncio.sleep(0)
    return found


@router.post("/accounts/archive-idle")
async def archive_idle_accounts(office: TheOffice, caller: ForClients, body: Archiving) -> Any:
    """Archives idle accounts now, as the back office does by itself every hour."""
    housekeeping = office.part(Housekeeping)
    return {
        "items": housekeeping.idle(clock.now()) if body.dry_run else await housekeeping.archive(caller.name),
        "next": None,
    }


@router.get("/accounts/{number}")
async def show_account(office: TheOffice, caller: Anyone, number: InPath) -> Any:
    """Shows the account with its money at the current prices, and its first 500 positions and orders."""
    return views.account_in_full(office, caller.account(office, number))


@router.patch("/accounts/{number}")
async def change_account(
    office: TheOffice, caller: ForClients, number: InPath, body: AccountChange, key: Key = None
) -> Any:
    """Renames, moves to another type, blocks, sets close-only, archives, or with `active` restores."""
    account, change = office.account(number), ChangeAccount(body.name, body.type, body.status)
    if change == ChangeAccount():
        raise InputError("give a name, a type or a status")
    done(await office.submit(caller.request(number, change, body.why, key)))
    return views.account_summary(office, account)


@router.post("/accounts/{number}/restore-request")
async def request_restoring(office: TheOffice, caller: OwnOrClients, number: InPath) -> Any:
    """Asks a dealer to restore an archived account. A client who has no other asks through `/login`."""
    if not caller.sees(number):
        raise not_found(f"account {number}")
    await ask_to_restore(office, caller.login, office.account(number))
    return views.account_summary(office, office.account(number))


@router.post("/accounts/{number}/restore-request/refuse")
async def refuse_restoring(office: TheOffice, caller: ForClients, number: InPath, body: Reasoned) -> Any:
    """The client is mailed `why`. To agree, set the account's status to `active`."""
    account = office.account(number)
    if not account.restore_asked:
        raise not_found(f"request to restore account {number}")
    letter = Notify("archive", f"Account {number} stays archived", body.why)
    done(await office.submit(caller.request(number, letter, body.why, f"restore:{number}:{account.restore_asked}")))
    done(await office.submit(caller.request(number, Note(RESTORE_TOPIC, "refused", {}), body.why)))
    return views.account_summary(office, account)


@router.get("/accounts/{number}/journal")
async def list_journal(
    office: TheOffice, caller: Anyone, number: InPath, cursor: Cursor = "", limit: Limit = 100
) -> Any:
    """The client's own requests, from the pages, the API or FIX, with their outcomes, newest first."""
    caller.account(office, number)
    query = Search(0, account=number, newest_first=True)
    return await log_page(office, query, [office.shard_of(number)], cursor, limit, lambda _, record: journal_of(record))


@router.get("/accounts/{number}/positions")
async def list_positions(
    office: TheOffice, caller: Anyone, number: InPath, cursor: Cursor = "", limit: Limit = 100
) -> Any:
    account = caller.account(office, number)
    group, held = office.book_of(number).group(account), account.positions
    return page_of(sorted(held), cursor, limit, lambda ticket: views.position_view(group, account, held[ticket]))


@router.get("/accounts/{number}/orders")
async def list_orders(
    office: TheOffice, caller: Anyone, number: InPath, cursor: Cursor = "", limit: Limit = 100
) -> Any:
    account = caller.account(office, number)
    group, held = office.book_of(number).group(account), account.orders
    return page_of(sorted(held), cursor, limit, lambda ticket: views.order_view(group, account, held[ticket]))


@router.get("/accounts/{number}/history")
async def list_history(
    office: TheOffice,
    caller: Anyone,
    number: InPath,
    group: Annotated[Group | None, Query(description="Left out: all, but no postings that a deal's row shows")] = None,
    since: Annotated[When | None, Query(description="Left out: the last 90 days; 0 for everything")] = None,
    until: When | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    """Deals, orders and movements of money, newest first."""
    caller.account(office, number)
    zone = office.state.market.zone
    start, end = maybe_time(since, zone, "since"), maybe_time(until, zone, "until")
    if start is None:
        start = (end or clock.now()) - office.settings.web.history_days * DAY

    def pick(shard: int, record: Record) -> list[Operation]:
        rows = list(operations_of(record))
        if group:
            return [row for row in rows if row.group == group]
        dealt = {row.ticket for row in rows if row.kind in ("open", "close")}
        return [row for row in rows if not (row.kind in ("profit", "swap", "commission") and row.ticket in dealt)]

    query = Search(0, account=number, since=start, until=end, newest_first=True)
    return await log_page(office, query, [office.shard_of(number)], cursor, limit, pick)
