"""Clients, and opening their accounts."""

import asyncio
from collections import defaultdict
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Query, Request
from msgspec.structs import asdict, replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, ForClients, Key, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.paging import page_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import hashed, made_password
from dealdesk_back_office.clients.applications import (
    Joining,
    check_email,
    check_login_name,
    enrolments,
    new_account,
    numbered,
    opening_money,
)
from dealdesk_back_office.clients.client_list import DETAILS, ClientList, read_client_list
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.clients.registrar import Registrar, fingerprint_of
from dealdesk_back_office.dealing.previewing import Previewer
from dealdesk_back_office.errors import ApiError, done, not_found
from dealdesk_back_office.fields import (
    CSV_BODY,
    Body,
    Cursor,
    LeverageNumber,
    Limit,
    Line,
    Name,
    Number,
    Reasoned,
    Whole,
    Why,
)
from dealdesk_back_office.mail.detail_changes import GUARDED_DETAILS
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.errors import InputError
from dealdesk_proto.office import NewAccount

PROBLEMS_SHOWN_MAX = 50
_ACCOUNT_COLUMNS = ("number", "type", "currency", "leverage", "name", "deposit", "credit")

router = api_router("clients")
TheClients = Annotated[Clients, part(Clients)]
TheRegistrar = Annotated[Registrar, part(Registrar)]


class AccountWanted(Body):
    type: Line = Field("", description="May be left out if the desk has only one")
    currency: Line = Field("", description="Left out: the first of the terms' currencies")
    leverage: LeverageNumber | None = None
    deposit: Number = Decimal(0)
    number: Whole | None = Field(None, description="Left out: the next free one")

    def checked(self, office: Office, name: str) -> NewAccount:
        terms = office.state.facts.terms
        return new_account(terms, name, self.number, self.type, self.currency, self.leverage, self.deposit)


class Opening(AccountWanted, Reasoned):
    client: Name


class Details(Reasoned):
    email: Line | None = None
    phone: Line | None = None
    country: Line | None = None
    address: Line | None = None
    comment: Line | None = None
    payout: Line | None = Field(None, description="Where their withdrawals go, such as an IBAN")

    def given(self) -> dict[str, Any]:
        check_email(self.email or "")
        return self.model_dump(include={*DETAILS, "payout"}, exclude_none=True)


class NewClient(Details):
    name: Name
    login: Line = Field("", description="Also the client's id. Left out: their first account's number")
    password: str | None = Field(None, description="Left out: one is made, and shown once")
    accounts: list[AccountWanted] = Field(
        default_factory=lambda: [AccountWanted.model_construct()], min_length=1, max_length=20
    )


class ClientChange(Details):
    name: Name | None = None


async def _enrol(
    office: Office, caller: Caller, why: str, key: str | None, joining: list[Joining], shard: int | None = None
) -> tuple[list[Joining], bool]:
    """As `Registrar.enrol`. Opening balances are money like any other."""
    registrar, request_id = office.part(Registrar), caller.request_id(key)
    if any(opening_money(new) for each in joining for new in each.accounts):
        caller.require("money")
    if key and await registrar.earlier(request_id, joining):  # it was let through before
        return await registrar.enrol(caller, why, key, joining, shard)
    async with office.part(Gate).passing(caller, matters.opening(joining), why, request_id) as funded:
        joined, is_repeat = await registrar.enrol(caller, why, key, joining, shard)
        funded += [new.number for each in joined for new in each.accounts if opening_money(new)]
    return joined, is_repeat


@router.get("/clients")
async def list_clients(
    clients: TheClients, caller: Staff, q: Line = "", cursor: Cursor = "", limit: Limit = 100
) -> Any:
    """Lists clients by id. `q` is part of the id, name, e-mail or phone."""
    part = q.casefold()
    every = clients.by_id.values()
    found = [c for c in every if part in f"{c.id}\n{c.name}\n{c.email}\n{c.phone}".casefold()] if q else every
    return page_of(found, cursor, limit)


@router.post("/clients")
async def add_client(office: TheOffice, caller: ForClients, body: NewClient, key: Key = None) -> Any:
    """Adds a client with their accounts, and a login that serves both the web and FIX."""
    if body.login:
        check_login_name(body.login)
    accounts = tuple(wanted.checked(office, body.name) for wanted in body.accounts)
    password, password_hash = made_password() if body.password is None else (None, await hashed(body.password))
    joining = Joining(Client(body.login, **body.given()), accounts, password_hash)
    [joined], is_repeat = await _enrol(office, caller, body.why, key, [joining])
    return asdict(office.part(Clients).get(joined.client.id)) | {"password": None if is_repeat else password}


@router.post("/accounts", tags=["accounts"])
async def open_account(office: TheOffice, caller: ForClients, body: Opening, key: Key = None) -> Any:
    """Opens another account for a client."""
    client = office.part(Clients).get(body.client)
    joining = Joining(client, (body.checked(office, client.name),))
    [joined], _ = await _enrol(office, caller, body.why, key, [joining])
    return views.account_summary(office, office.account(joined.accounts[0].number))


@router.post("/clients/import", openapi_extra=CSV_BODY)
async def import_clients(
    request: Request,
    office: TheOffice,
    registrar: TheRegistrar,
    caller: ForClients,
    why: Why = "client list imported",
    dry_run: bool = False,
    name: Annotated[Name, Query(description="The file's, for messages")] = "the list",
    type: Annotated[Line, Query(description="For rows that give none")] = "",
    currency: Annotated[Line, Query(description="For rows that give none")] = "",
    shard: Annotated[Whole | None, Query(description="Where the accounts open")] = None,
    ignore_unknown_columns: Annotated[bool, Query(description="Even one that looks like a known one")] = False,
) -> Any:
    """The body is the file as it was saved. All or nothing: status 422 lists the `problems` by line.

    The passwords that were made are shown once. The same list is never imported twice.
    """
    data, terms, defaults = await request.body(), office.state.facts.terms, {"type": type, "currency": currency}

    async def read(check: Any) -> ClientList:
        return await asyncio.to_thread(
            read_client_list, data, name, terms, check, defaults, ignore_unknown=ignore_unknown_columns
        )

    people = {(client.name, client.email): client.id for client in office.part(Clients).by_id.values() if client.email}

    def check_against_the_desk(client: Client, new: NewAccount) -> None:
        if not client.id and (known := people.get((client.name, client.email))):
            raise InputError(f"name: client {known} has this name and e-mail; give the row a login if it is another")
        registrar.check_account(new)
        registrar.check_client(client)

    found = await read(lambda client, new: None)
    key = f"import:{fingerprint_of(found.joining)}"
    earlier = {} if found.problems else await registrar.earlier(caller.request_id(key), found.joining)
    if 0 in earlier:
        raise ApiError(409, "already_exists", f"{name} has been imported before; nothing was changed")
    if problems := (found if earlier else await read(check_against_the_desk)).problems:
        more = f" (and {len(problems) - 1} more)" if problems[1:] else ""
        raise ApiError(
            422, "invalid", f"{problems[0]}{more}; nothing was imported", problems=problems[:PROBLEMS_SHOWN_MAX]
        )
    if shard is None and not any(new.number for each in found.joining for new in each.accounts):
        shard = 0
    if dry_run:
        shard = registrar.shard_for(found.joining, shard)
        would_join = numbered(found.joining, registrar.free_numbers(found.joining, shard))
        # An import that was cut short has opened its accounts already.
        impact = None if earlier else await office.part(Previewer).preview(dict(enrolments(would_join, shard=shard)))
        return _imported(would_join, [None] * len(would_join), found.ignored) | {"dry_run": True, "impact": impact}
    made = await asyncio.to_thread(lambda: [made_password() for _ in found.joining])
    given = {place: await hashed(password) for place, password in found.passwords.items()}
    joining = [
        each._replace(password_hash=given.get(place, made[place][1])) for place, each in enumerate(found.joining)
    ]
    joined, is_repeat = await _enrol(office, caller, why, key, joining, shard)
    passwords = [None if is_repeat or place in given else password for place, (password, _) in enumerate(made)]
    return _imported(joined, passwords, found.ignored) | {"dry_run": False}


def _imported(joined: list[Joining], passwords: list[str | None], ignored: list[str]) -> views.View:
    rows, deposits = [], defaultdict[str, Decimal](Decimal)
    credit = defaultdict[str, Decimal](Decimal)
    for each, password in zip(joined, passwords, strict=True):
        for new in each.accounts:
            deposits[new.currency] += new.deposit
            if new.credit:
                credit[new.currency] += new.credit
            details = {column: getattr(each.client, column) for column in DETAILS}
            account = {column: getattr(new, column) for column in _ACCOUNT_COLUMNS}
            rows.append({"login": each.client.id, "password": password, **account, **details})
    return {
        "clients": len(joined),
        "accounts": rows,
        "deposits": deposits,
        "credit": credit,
        "ignored_columns": ignored,
    }


@router.get("/clients/{client_id}")
async def show_client(office: TheOffice, clients: TheClients, caller: Anyone, client_id: str) -> Any:
    """A client sees their own details, without the dealers' comment."""
    if not caller.is_staff and client_id != caller.name:
        raise not_found(f"client {client_id}")
    client = clients.get(client_id)
    return client if caller.is_staff else replace(client, comment="")


@router.patch("/clients/{client_id}")
async def change_client(
    office: TheOffice, clients: TheClients, caller: ForClients, client_id: str, body: ClientChange
) -> Any:
    async with office.editing:
        client, gate = clients.get(client_id), office.part(Gate)
        given = body.given() | ({"name": body.name} if body.name else {})
        changes = {name: value for name, value in given.items() if value != getattr(client, name)}
        changed = replace(client, **changes)
        guarded = " and ".join(words for name, words in GUARDED_DETAILS.items() if name in changes)
        cause = gate.for_details(f"it changes the client's {guarded}") if guarded else ""
        async with gate.passing(caller, matters.details(client, changes), body.why, caller.name, cause):
            done(await office.submit(caller.request(0, changed.as_note(), body.why)))
    return changed
