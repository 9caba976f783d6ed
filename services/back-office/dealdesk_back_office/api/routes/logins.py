"""Logins, for the web and for FIX. A dealer manages clients' logins; an admin, everyone's."""

import ipaddress
from operator import attrgetter
from typing import Annotated, Any

from msgspec.structs import asdict, replace
from pydantic import Field

from dealdesk_back_office.api.access import Dealer, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import page_of
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import hashed, made_password
from dealdesk_back_office.clients.applications import check_login_name
from dealdesk_back_office.errors import done, forbidden, not_found
from dealdesk_back_office.fields import Cursor, Limit, Line, Name, Reasoned, Whole
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_proto.office import Enrol, SetLogin
from dealdesk_proto.values import Login, Role

router = api_router("logins")


class Rights(Reasoned):
    role: Role | None = None
    accounts: Annotated[list[Whole], Field(max_length=10_000)] | None = None
    enabled: bool | None = None
    read_only: bool | None = None
    drop_copy: bool | None = None
    allowed_addresses: Annotated[list[Name], Field(max_length=100)] | None = Field(None, description="CIDR networks")

    def applied_to(self, office: Office, login: Login) -> Login:
        for number in self.accounts or ():
            office.account(number)
        for network in self.allowed_addresses or ():
            try:
                ipaddress.ip_network(network, strict=False)
            except ValueError:
                raise InputError(f"allowed_addresses: {network} is not a network such as 192.0.2.0/24") from None
        given = self.model_dump(include=set(Login.__struct_fields__), exclude_none=True)
        return replace(login, **{k: tuple(dict.fromkeys(v)) if isinstance(v, list) else v for k, v in given.items()})


class Secret(Reasoned):
    password: str | None = Field(None, description="Left out: one is made, and shown once")

    async def made(self) -> tuple[str | None, str]:
        return made_password() if self.password is None else (None, await hashed(self.password))


class NewLogin(Rights, Secret):
    name: Name


def _find(office: Office, name: str) -> Login:
    if name not in office.state.facts.logins:
        raise not_found(f"login {name}")
    return office.state.facts.logins[name]


def _check_power(caller: Caller, *logins: Login) -> None:
    if caller.role != "admin" and any(login.role != "client" or login.drop_copy for login in logins):
        raise forbidden("only an admin manages the staff's logins and drop copies")


@router.get("/logins")
async def list_logins(
    office: TheOffice,
    caller: Staff,
    q: Line = "",
    role: Role | None = None,
    account: Whole | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    part = q.casefold()
    found = [
        login
        for login in office.state.facts.logins.values()
        if role in (None, login.role) and (account is None or account in login.accounts) and part in login.name.lower()
    ]
    return page_of(sorted(found, key=attrgetter("name")), cursor, limit)


@router.post("/logins")
async def add_login(office: TheOffice, caller: Dealer, body: NewLogin) -> Any:
    check_login_name(body.name, "name")
    login = body.applied_to(office, Login(body.name, ""))
    _check_power(caller, login)
    password, password_hash = await body.made()
    async with office.editing:
        enrol = Enrol(logins=(replace(login, password_hash=password_hash),))
        done(await office.submit(caller.request(0, enrol, body.why)))
    return asdict(login) | {"password": password}


@router.get("/logins/{name}")
async def show_login(office: TheOffice, caller: Staff, name: str) -> Any:
    return _find(office, name)


@router.patch("/logins/{name}")
async def change_login(office: TheOffice, caller: Dealer, name: str, body: Rights) -> Any:
    """Takes effect at once, on open sessions too."""
    async with office.editing:
        before = _find(office, name)
        after = body.applied_to(office, before)
        _check_power(caller, before, after)
        if name == caller.name and (after.role != before.role or after.read_only or not after.enabled):
            raise forbidden("you cannot take away your own rights; ask another admin")
        done(await office.submit(caller.request(0, SetLogin(after), body.why)))
    if not after.enabled:
        await office.part(Authenticator).end_sessions(name)
    return after


@router.post("/logins/{name}/password")
async def reset_password(office: TheOffice, caller: Dealer, name: str, body: Secret) -> Any:
    """Ends the login's sessions. Its API tokens stay."""
    password, password_hash = await body.made()
    async with office.editing:
        login = _find(office, name)
        _check_power(caller, login)
        done(await office.submit(caller.request(0, SetLogin(replace(login, password_hash=password_hash)), body.why)))
    return asdict(login) | {"password": password}
