"""Logins, for the web and for FIX. A dealer manages clients' logins; an admin, everyone's."""

import ipaddress
from contextlib import AbstractAsyncContextManager
from operator import attrgetter
from typing import Annotated, Any

from msgspec.structs import asdict, replace
from pydantic import Field

from dealdesk_back_office.api.access import ForClients, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import page_of
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import hashed, made_password
from dealdesk_back_office.auth.permissions import (
    ROLES_WITH_PERMISSIONS,
    Permission,
    Permissions,
    in_order,
    permissions_note,
)
from dealdesk_back_office.auth.two_factor import TwoFactor
from dealdesk_back_office.clients.applications import check_login_name
from dealdesk_back_office.errors import done, forbidden, not_found
from dealdesk_back_office.fields import Cursor, Limit, Line, Name, Reasoned, Whole
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.errors import InputError
from dealdesk_proto.office import Enrol, SetLogin
from dealdesk_proto.values import Login, Role

router = api_router("logins")


class Rights(Reasoned):
    role: Role | None = None
    permissions: Annotated[list[Permission], Field(max_length=20)] | None = Field(
        None, description="Of a dealer or an admin. A new one has all unless given a list"
    )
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

    def permissions_for(self, office: Office, login: Login) -> tuple[Permission, ...]:
        """`login` is as it will be."""
        if self.permissions is None:
            return office.part(Permissions).of(login)
        if self.permissions and login.role not in ROLES_WITH_PERMISSIONS:
            raise InputError(f"permissions: only a dealer or an admin has them, and the role is {login.role}")
        return in_order(self.permissions)


class Secret(Reasoned):
    password: str | None = Field(None, description="Left out: one is made, and shown once")

    async def made(self) -> tuple[str | None, str]:
        return made_password() if self.password is None else (None, await hashed(self.password))


class NewLogin(Rights, Secret):
    name: Name


def find_login(office: Office, name: str) -> Login:
    if name not in office.state.facts.logins:
        raise not_found(f"login {name}")
    return office.state.facts.logins[name]


def check_power(
    office: Office, caller: Caller, login: Login, permissions: tuple[Permission, ...] | None = None
) -> None:
    """Raises unless the caller may manage the login, with the permissions that it has or with those given."""
    if caller.role != "admin" and (login.role != "client" or login.drop_copy):
        raise forbidden("only an admin manages the staff's logins and drop copies")
    caller.require_all_of(login.name, office.part(Permissions).of(login) if permissions is None else permissions)


def _check_rights(office: Office, caller: Caller, login: Login, permissions: tuple[Permission, ...]) -> None:
    check_power(office, caller, login, permissions)
    if login.role in ROLES_WITH_PERMISSIONS and login.accounts and not login.read_only and "dealing" not in permissions:
        raise InputError("accounts: a login trades its accounts over FIX, so the staff need `dealing` to have any")


def _shown(office: Office, login: Login) -> dict[str, Any]:
    return asdict(login) | {
        "permissions": office.part(Permissions).of(login),
        "two_factor": office.part(TwoFactor).is_on(login.name),
    }


def _usable(login: Login) -> set[int]:
    return set() if login.read_only else set(login.accounts)


def _second_person(
    office: Office, caller: Caller, before: Login, after: Login, why: str
) -> AbstractAsyncContextManager[Any]:
    """A login that is given an account lets its holder in, just as a new password would."""
    gate, gained = office.part(Gate), sorted(_usable(after) - _usable(before))
    words = f"access of login {after.name} to account {', '.join(map(str, gained))}"
    matter = matters.access(office, "access", replace(after, accounts=tuple(gained)), words)
    cause = gate.for_details("it gives access to a client's account") if gained else ""
    return gate.passing(caller, matter, why, caller.request_id(None), cause)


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
    return page_of(sorted(found, key=attrgetter("name")), cursor, limit, lambda login: _shown(office, login))


@router.post("/logins")
async def add_login(office: TheOffice, caller: ForClients, body: NewLogin) -> Any:
    check_login_name(body.name, "name")
    login = body.applied_to(office, Login(body.name, ""))
    permissions = body.permissions_for(office, login)
    _check_rights(office, caller, login, permissions)
    is_listed = body.permissions is not None and login.role in ROLES_WITH_PERMISSIONS
    notes = (permissions_note(login.name, permissions),) if is_listed else ()
    password, password_hash = await body.made()
    async with office.editing, _second_person(office, caller, Login(body.name, ""), login, body.why):
        enrol = Enrol(logins=(replace(login, password_hash=password_hash),), notes=notes)
        done(await office.submit(caller.request(0, enrol, body.why)))
    return _shown(office, login) | {"password": password}


@router.get("/logins/{name}")
async def show_login(office: TheOffice, caller: Staff, name: str) -> Any:
    return _shown(office, find_login(office, name))


@router.patch("/logins/{name}")
async def change_login(office: TheOffice, caller: ForClients, name: str, body: Rights) -> Any:
    """Changes a login's rights. The change takes effect at once, on open sessions too."""
    async with office.editing:
        before = find_login(office, name)
        after = body.applied_to(office, before)
        permissions = body.permissions_for(office, after)
        check_power(office, caller, before)
        _check_rights(office, caller, after, permissions)
        is_listed_anew = permissions != office.part(Permissions).of(after)
        if name == caller.name and (
            after.role != before.role or after.read_only or not after.enabled or is_listed_anew
        ):
            raise forbidden("you cannot take away your own rights; ask another admin")
        async with _second_person(office, caller, before, after, body.why):
            if is_listed_anew:  # first, so that a login that is promoted never has more than it is given
                done(await office.submit(caller.request(0, permissions_note(name, permissions), body.why)))
            done(await office.submit(caller.request(0, SetLogin(after), body.why)))
    if not after.enabled:
        await office.part(Authenticator).end_sessions(name)
    return _shown(office, after)


@router.post("/logins/{name}/password")
async def reset_password(office: TheOffice, caller: ForClients, name: str, body: Secret) -> Any:
    """Sets a new password and ends the login's sessions. Its API tokens stay valid."""
    password, password_hash = await body.made()
    async with office.editing:
        login = find_login(office, name)
        check_power(office, caller, login)
        gate, request = (
            office.part(Gate),
            caller.request(0, SetLogin(replace(login, password_hash=password_hash)), body.why),
        )
        cause = gate.for_details("it changes a client's password") if login.role == "client" or login.accounts else ""
        matter = matters.password(office, login, password_hash)
        async with gate.passing(caller, matter, body.why, request.id, cause, password=password):
            done(await office.submit(request))
    return _shown(office, login) | {"password": password}
