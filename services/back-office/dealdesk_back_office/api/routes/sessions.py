"""Logging in and out, one's own password, and API tokens."""

import secrets
from typing import Annotated, Any

import msgspec
from fastapi import Request, Response
from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api.access import Anyone, TheOffice
from dealdesk_back_office.api.exact_json import api_router, json_response, part
from dealdesk_back_office.api.guard import address_of, cookie_name
from dealdesk_back_office.auth.authenticator import TOKEN_TOPIC, ArchivedError, Authenticator, Token
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest, hashed
from dealdesk_back_office.auth.permissions import EVERY_PERMISSION, Permissions
from dealdesk_back_office.auth.two_factor import TwoFactor
from dealdesk_back_office.clients.archiving import ask_to_restore, note_visit
from dealdesk_back_office.clients.sign_up import SignUp
from dealdesk_back_office.errors import done, forbidden, not_found, refusal
from dealdesk_back_office.fields import Body, Line, Name
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.runtime import clock
from dealdesk_proto.office import Note, SetLogin
from dealdesk_proto.reasons import Reason

TOKENS_PER_LOGIN_MAX = 20

router = api_router("sessions")
TheAuthenticator = Annotated[Authenticator, part(Authenticator)]
Password = Annotated[str, Field(max_length=1_024)]
Code = Annotated[str, Field(max_length=100, description="From the authenticator app, or a recovery code")]


class Credentials(Body):
    login: Name
    password: Password
    code: Code = ""
    ask_to_restore: bool = Field(False, description="If every account is archived, asks for them back; status 202")


class Visitor(Body):
    name: Name
    password: Password
    email: Line = Field("", description="It is kept for the broker, and nothing is sent to it")
    currency: Line = Field("", description="Left out: the desk's first")


class NewPassword(Body):
    current: Password
    new: Password


class NewToken(Body):
    label: Line = ""
    days: Annotated[int, Field(ge=1, le=3_650)] | None = Field(365, description="null for one that never expires")
    login: Name | None = Field(None, description="Another's, for an admin")


def _about(office: Office, caller: Caller) -> dict[str, Any]:
    note_visit(office, caller.login)  # here, so that coming back to an open session counts too
    factor = office.part(TwoFactor)
    return {
        "login": caller.name,
        "role": caller.role,
        "read_only": not caller.can_write,
        "permissions": caller.permissions if caller.can_write else (),
        "two_factor": factor.is_on(caller.name),
        "two_factor_offered": factor.is_offered(caller.login),
        "must_add_two_factor": office.part(Authenticator).must_add_factor(caller),
        "accounts": caller.login.accounts,
        "broker": office.settings.name,
        "timezone": office.state.facts.terms.timezone,
        "shards": office.topology.shards,
        "time": clock.now(),
    }


def _with_session(request: Request, office: Office, caller: Caller, expires: int) -> Response:
    response = json_response(_about(office, caller) | {"token": caller.secret, "expires": expires})
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    seconds = (expires - clock.now()) // SECOND + 1
    name = cookie_name(office.settings)
    response.set_cookie(name, caller.secret, seconds, secure=is_secure, httponly=True, samesite="strict")
    return response


@router.post("/login")
async def log_in(request: Request, office: TheOffice, authenticator: TheAuthenticator, body: Credentials) -> Response:
    """Starts a session. A browser gets a cookie; a script sends `token` as `Authorization: Bearer`."""
    try:
        session = await authenticator.log_in(body.login, body.password, address_of(request), body.code)
    except ArchivedError as error:
        if not body.ask_to_restore or error.login.read_only:
            raise
        for number in error.login.accounts:
            await ask_to_restore(office, error.login, office.account(number))
        return json_response({"outcome": Reason.DONE, "message": "The broker is asked, and will answer by mail"}, 202)
    return _with_session(request, office, *session)


@router.post("/sign-up")
async def sign_up(request: Request, office: TheOffice, authenticator: TheAuthenticator, body: Visitor) -> Response:
    """Opens a demo account, where the desk allows it, and starts its session. The login is the account's number."""
    login = await office.part(SignUp).open(address_of(request), body.name, body.email, body.password, body.currency)
    return _with_session(request, office, *await authenticator.start_session(login))


@router.post("/logout")
async def log_out(office: TheOffice, authenticator: TheAuthenticator, caller: Anyone) -> Response:
    await authenticator.log_out(caller)
    response = json_response({"outcome": Reason.DONE})
    response.delete_cookie(cookie_name(office.settings))
    return response


@router.get("/me")
async def show_me(office: TheOffice, caller: Anyone) -> Any:
    """The caller's login, role and accounts, with the broker's name, zone and time."""
    return _about(office, caller)


@router.post("/me/password")
async def change_password(
    request: Request, office: TheOffice, authenticator: TheAuthenticator, caller: Anyone, body: NewPassword
) -> Response:
    """Ends the login's sessions and starts a new one. The password serves FIX too."""
    login = await authenticator.check_own(caller, body.current, address_of(request))
    password_hash = await hashed(body.new)
    async with office.editing:
        login = replace(office.state.facts.logins[login.name], password_hash=password_hash)
        change = caller.request(0, SetLogin(login), "changed their own password")
        done(await office.submit(replace(change, origin="system")))  # execution takes no logins from clients
    return _with_session(request, office, *await authenticator.start_session(login))


@router.get("/tokens")
async def list_tokens(authenticator: TheAuthenticator, caller: Anyone) -> Any:
    """Lists the caller's API tokens. An admin sees everyone's."""
    return {
        "items": [t for t in authenticator.tokens.values() if caller.role == "admin" or t.login == caller.name],
        "next": None,
    }


@router.post("/tokens")
async def make_token(office: TheOffice, authenticator: TheAuthenticator, caller: Anyone, body: NewToken) -> Any:
    """The token is shown once. It can do what its login can."""
    name, now = body.login or caller.name, clock.now()
    if not (caller.role == "admin" and caller.can_write) and (
        name != caller.name or not authenticator.is_session(caller)
    ):
        raise forbidden("a token is made by an admin, or by its own login in a session")
    if name not in office.state.facts.logins:
        raise not_found(f"login {name}")
    login, gate = office.state.facts.logins[name], office.part(Gate)
    if name != caller.name:
        # A client can trade and move money, so acting as one takes those permissions.
        caller.require_all_of(name, EVERY_PERMISSION if login.role == "client" else office.part(Permissions).of(login))
    if (
        sum(t.login == name and (t.expires or now) >= now for t in authenticator.tokens.values())
        >= TOKENS_PER_LOGIN_MAX
    ):
        raise refusal(Reason.LIMIT_EXCEEDED, f"at most {TOKENS_PER_LOGIN_MAX} tokens for a login; revoke one")
    secret = f"dd_{secrets.token_urlsafe(32)}"
    token = Token(secrets.token_hex(6), name, body.label, now, body.days and now + body.days * DAY, digest(secret))
    is_clients = name != caller.name and (login.role == "client" or login.accounts)
    cause = gate.for_details("it gives access to a client's account") if is_clients else ""
    matter = matters.access(office, "access", login, f"API token for login {name}")
    async with gate.passing(caller, matter, body.label or "a new token", token.id, cause):
        await _note(office, caller, token, "made an API token")
    return msgspec.structs.asdict(token) | {"token": secret}


@router.delete("/tokens/{token_id}")
async def revoke_token(office: TheOffice, authenticator: TheAuthenticator, caller: Anyone, token_id: str) -> Any:
    for token in authenticator.tokens.values():
        if token.id == token_id and (token.login == caller.name or (caller.role == "admin" and caller.can_write)):
            await _note(office, caller, replace(token, revoked=True), "revoked an API token")
            return {"outcome": Reason.DONE}
    raise not_found(f"token {token_id}")


async def _note(office: Office, caller: Caller, token: Token, why: str) -> None:
    done(await office.submit(caller.request(0, Note(TOKEN_TOPIC, token.id, msgspec.to_builtins(token)), why)))
