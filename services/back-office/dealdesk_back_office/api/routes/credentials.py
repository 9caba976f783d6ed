"""Two-factor login, and a forgotten password."""

from typing import Annotated, Any

import segno
from fastapi import Request
from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api.access import Anyone, ForClients, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.guard import address_of
from dealdesk_back_office.api.routes.logins import check_power, find_login
from dealdesk_back_office.api.routes.sessions import Code, Password, TheAuthenticator
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import check_password, hashed
from dealdesk_back_office.auth.two_factor import TwoFactor
from dealdesk_back_office.errors import ApiError, done, forbidden
from dealdesk_back_office.fields import Body, Name, Reasoned
from dealdesk_back_office.mail.reset_links import ResetLinks
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_proto.office import SetLogin
from dealdesk_proto.reasons import Reason

router = api_router("sessions")
TheTwoFactor = Annotated[TwoFactor, part(TwoFactor)]
TheLinks = Annotated[ResetLinks, part(ResetLinks)]

_DONE = {"outcome": Reason.DONE}


class WithPassword(Body):
    password: Password


class WithCode(Body):
    code: Code


class WithBoth(WithPassword, WithCode):
    pass


class Forgotten(Body):
    login: Name


class Reset(Body):
    link: Annotated[str, Field(max_length=200, description="What follows `link=` in the e-mail")]
    password: Password
    code: Code = ""


def _check_is_on(factor: TwoFactor, name: str) -> None:
    if not factor.is_on(name):
        raise ApiError(409, "no_second_factor", f"the login {name} has no second factor")


@router.post("/me/two-factor")
async def begin_two_factor(
    request: Request, authenticator: TheAuthenticator, factor: TheTwoFactor, caller: Anyone, body: WithPassword
) -> Any:
    """Gives a secret for an authenticator app, also as a `uri` and its `qr` code. It counts once confirmed."""
    if not factor.is_offered(caller.login):
        raise forbidden("this desk does not offer two-factor login to this login")
    await authenticator.check_own(caller, body.password, address_of(request))
    secret, uri = await factor.begin(caller.name)
    return {"secret": secret, "uri": uri, "qr": segno.make(uri).svg_data_uri(scale=4, light="#fff")}


@router.post("/me/two-factor/confirm")
async def confirm_two_factor(
    authenticator: TheAuthenticator, factor: TheTwoFactor, caller: Anyone, body: WithCode
) -> Any:
    """Turns it on with a first code, and ends the login's other sessions. The recovery codes are shown once."""
    codes = await factor.confirm(caller, body.code)
    await authenticator.end_sessions(caller.name, but=caller)
    return {"recovery_codes": codes}


@router.post("/me/two-factor/recovery-codes")
async def renew_recovery_codes(
    request: Request, authenticator: TheAuthenticator, factor: TheTwoFactor, caller: Anyone, body: WithBoth
) -> Any:
    """The old ones stop working."""
    _check_is_on(factor, caller.name)
    await authenticator.check_own(caller, body.password, address_of(request))
    await factor.check(caller.name, body.code, 403)
    return {"recovery_codes": await factor.new_recovery_codes(caller.name)}


@router.post("/me/two-factor/remove")
async def remove_own_two_factor(
    request: Request, authenticator: TheAuthenticator, factor: TheTwoFactor, caller: Anyone, body: WithBoth
) -> Any:
    """Where the desk requires one, the session can then do nothing but set up another."""
    _check_is_on(factor, caller.name)
    await authenticator.check_own(caller, body.password, address_of(request))
    await factor.check(caller.name, body.code, 403)
    await factor.remove(caller, caller.name, "turned off two-factor login")
    return _DONE


@router.post("/logins/{name}/two-factor/remove", tags=["logins"])
async def remove_two_factor(
    office: TheOffice,
    authenticator: TheAuthenticator,
    factor: TheTwoFactor,
    caller: ForClients,
    name: str,
    body: Reasoned,
) -> Any:
    """For someone who has lost both their device and their recovery codes. It ends their sessions."""
    login, gate = find_login(office, name), office.part(Gate)
    check_power(office, caller, login)
    _check_is_on(factor, name)
    if name == caller.name:
        raise forbidden("removing your own second factor takes your password and a code")
    matter = matters.access(office, "two-factor", login, f"removal of the second factor of login {name}")
    cause = gate.for_details("it removes a client's second factor") if login.role == "client" else ""
    async with gate.passing(caller, matter, body.why, caller.request_id(None), cause):
        await factor.remove(caller, name, body.why)
    await authenticator.end_sessions(name)
    return _DONE


@router.post("/password-reset")
async def ask_for_reset(request: Request, links: TheLinks, body: Forgotten) -> Any:
    """E-mails a one-time link to the client who has this login. The answer is the same if there is none."""
    links.admit(address_of(request))
    links.ask(body.login)
    return _DONE


@router.post("/password-reset/confirm")
async def reset_by_link(request: Request, office: TheOffice, links: TheLinks, factor: TheTwoFactor, body: Reset) -> Any:
    """Sets the password and ends the login's sessions, but starts none. A second factor needs its `code`."""
    links.admit(address_of(request))
    name = (await links.login_of(body.link)).name
    check_password(body.password)
    if factor.is_on(name):
        await factor.check(name, body.code, 403)
    password_hash = await hashed(body.password)
    async with office.editing:
        login = replace(await links.login_of(body.link), password_hash=password_hash)
        change = Caller(login).request(0, SetLogin(login), "set their password by an e-mailed link")
        done(await office.submit(replace(change, origin="system")))  # execution takes no logins from clients
    return _DONE | {"login": name}
