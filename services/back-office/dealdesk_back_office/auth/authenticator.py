"""Sessions and API tokens. Only their hashes are kept, and each is checked against its login on every call."""

import ipaddress
import re
import secrets
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import msgspec
from prometheus_client import Counter

from dealdesk_back_office.auth.caller import LOCAL, Caller
from dealdesk_back_office.auth.hashing import digest, matches
from dealdesk_back_office.auth.kept_throttles import KeptThrottles
from dealdesk_back_office.auth.local_token import LocalToken
from dealdesk_back_office.auth.permissions import EVERY_PERMISSION, Permissions
from dealdesk_back_office.auth.two_factor import TwoFactor
from dealdesk_back_office.errors import ApiError, forbidden
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import SECOND, span
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.values import Login

TOKEN_TOPIC = "token"
SESSIONS_PER_LOGIN_MAX = 20  # the oldest ends beyond this
CHECKS_WAITING_MAX = 100
# The limits for one address over all logins, and for one login over all addresses, are this many times wider.
WIDER_BY = 10

_LOGINS = Counter("dealdesk_web_logins_total", "Attempts to log in to the back office", ["outcome"])


_ARCHIVED = "your accounts are archived; ask the broker to restore them"


class ArchivedError(ApiError):
    """The password was right, and nothing but the archiving of its accounts bars the login."""

    def __init__(self, login: Login) -> None:
        super().__init__(403, "forbidden", _ARCHIVED, archived=True)
        self.login = login


class Token(msgspec.Struct, frozen=True):
    id: str
    login: str
    label: str
    created: int
    expires: int | None
    token_hash: str
    revoked: bool = False


class WebSession(NamedTuple):
    login: str
    password: str  # a SHA-256 of the password's hash, so that a new password ends the session
    expires: int


class Authenticator:
    def __init__(self, office: Office) -> None:
        web = office.settings.web
        self.tokens: dict[str, Token] = {}  # by hash
        self.token_makers: defaultdict[str, set[str]] = defaultdict(set)  # by login, the others who ever made it one
        self._maker_by_hash: dict[str, str] = {}
        self._factor = office.part(TwoFactor)
        self._office = office
        self._store = office.part(Store)
        self._permissions = office.part(Permissions)
        self._sessions: dict[str, WebSession] = {}
        self._by_login: dict[str, list[str]] = {}
        wait, throttles = web.login_wait_seconds * SECOND, office.part(KeptThrottles)
        self._guesses = throttles.make("password", web.login_attempts, wait)
        self._wider_guesses = throttles.make("wider", web.login_attempts * WIDER_BY, wait // WIDER_BY)
        self._checks = 0
        self._local = office.part(LocalToken)
        office.follow_notes(TOKEN_TOPIC, self._token_noted)

    async def open(self) -> None:
        """Reads the sessions that an earlier run, or the other copy, began."""
        await self._store.execute("DELETE FROM sessions WHERE expires < ?", clock.now())
        for key, *session in await self._store.rows("SELECT * FROM sessions ORDER BY expires"):
            self._remember(key, WebSession(*session))

    def caller(self, secret: str, address: str, operator: str = "") -> Caller | None:
        """`operator` is the system user behind a command that shows the local token."""
        key, now, logins = digest(secret), clock.now(), self._office.state.facts.logins
        login = None
        if self._local.has_digest(key):
            name = re.sub(r"[^\w.-]", "", operator)[:40]
            return Caller(Login(LOCAL + name, "", "admin"), secret, EVERY_PERMISSION)
        if (session := self._sessions.get(key)) and now < session.expires:
            login = logins.get(session.login)
            if login and digest(login.password_hash) != session.password:
                return None
        elif (token := self.tokens.get(key)) and (token.expires is None or now < token.expires):
            login = logins.get(token.login)
        return self._caller(login, secret) if login and not self._barred(login, address) else None

    async def log_in(self, name: str, password: str, address: str, code: str = "") -> tuple[Caller, int]:
        """Checks the password and starts a session. Returns the caller and the time at which the session ends."""
        login = await self.check(name, password, address)
        if why := self._barred(login, address):
            _LOGINS.labels("barred").inc()
            raise ArchivedError(login) if why == _ARCHIVED else forbidden(why)
        if self._factor.is_on(name):
            await self._factor.check(name, code, 401)
        _LOGINS.labels("accepted").inc()
        log.info("logged in", login=name, address=address)
        return await self.start_session(login)

    async def check(self, name: str, password: str, address: str) -> Login:
        """An attempt counts before it is judged, so that many at once are throttled too."""
        now, pair, wider = clock.now(), (name, address), (("login", name), ("address", address))
        waits = [self._wider_guesses.seconds_to_wait(key, now) for key in wider]
        if wait := max(self._guesses.seconds_to_wait(pair, now), *waits, self._checks >= CHECKS_WAITING_MAX):
            _LOGINS.labels("throttled").inc()
            raise ApiError(429, "too_many_requests", f"too many attempts; wait {wait:d} s", retry_after=int(wait))
        self._guesses.count(pair, now)
        for key in wider:
            self._wider_guesses.count(key, now)
        login = self._office.state.facts.logins.get(name)
        self._checks += 1
        try:
            is_right = await matches(password, login.password_hash if login else None)
        finally:
            self._checks -= 1
        if not (login and is_right):
            _LOGINS.labels("refused").inc()
            # What was typed as an unknown login may be a password.
            log.info("wrong login or password", login=name if login else None, address=address)
            raise ApiError(401, "wrong_password", "wrong login or password")
        self._guesses.forget(pair)
        for key in wider:
            self._wider_guesses.refund(key)
        return login

    async def check_own(self, caller: Caller, password: str, address: str) -> Login:
        """For a change to the caller's own login. A wrong password does not mean that the session has ended."""
        try:
            return await self.check(caller.name, password, address)
        except ApiError as error:
            raise ApiError(403, error.code, "the current password is wrong") if error.status == 401 else error from None

    def must_add_factor(self, caller: Caller) -> bool:
        """Such a session can do nothing else. Tokens are for programs, and need no second factor."""
        return (
            self._factor.is_required(caller.login) and not self._factor.is_on(caller.name) and self.is_session(caller)
        )

    def maker_of(self, caller: Caller) -> str | None:
        """Who made the token that the caller shows, if it is one."""
        return self._maker_by_hash.get(digest(caller.secret))

    async def start_session(self, login: Login) -> tuple[Caller, int]:
        secret = secrets.token_urlsafe(32)
        expires = clock.now() + span(self._office.settings.web.session_hours * 3600)
        session = WebSession(login.name, digest(login.password_hash), expires)
        self._remember(digest(secret), session)
        with suppress(StoreError):  # it then lasts until a restart
            await self._store.execute("INSERT INTO sessions VALUES (?, ?, ?, ?)", digest(secret), *session)
            for old in self._by_login[login.name][:-SESSIONS_PER_LOGIN_MAX]:
                await self._end(old)
        return self._caller(login, secret), expires

    def is_session(self, caller: Caller) -> bool:
        return digest(caller.secret) in self._sessions

    async def log_out(self, caller: Caller) -> None:
        await self._end(digest(caller.secret))

    async def end_sessions(self, login: str, but: Caller | None = None) -> None:
        for key in list(self._by_login.get(login, ())):
            if not (but and key == digest(but.secret)):
                await self._end(key)

    def _caller(self, login: Login, secret: str) -> Caller:
        return Caller(login, secret, self._permissions.of(login))

    def _barred(self, login: Login, address: str) -> str | None:
        if not login.enabled:
            return "this login is disabled"
        if login.allowed_addresses and not _is_within(address, login.allowed_addresses):
            return "this login may not connect from this address"
        if login.role == "client" and login.accounts:
            accounts = map(self._office.find_account, login.accounts)
            if all(account and account.status == "archived" for account in accounts):
                return _ARCHIVED
        return None

    def _remember(self, key: str, session: WebSession) -> None:
        self._sessions[key] = session
        self._by_login.setdefault(session.login, []).append(key)

    async def _end(self, key: str) -> None:
        if session := self._sessions.pop(key, None):
            self._by_login[session.login].remove(key)
            await self._store.execute("DELETE FROM sessions WHERE digest = ?", key)

    def _token_noted(self, record: Record, noted: Noted) -> None:
        token = msgspec.convert(noted.body, Token)
        if token.revoked:
            self.tokens.pop(token.token_hash, None)
        else:
            self.tokens[token.token_hash] = token
            maker = self._maker_by_hash[token.token_hash] = record.request.actor if record.request else ""
            if maker != token.login:
                self.token_makers[token.login].add(maker)


def _is_within(address: str, networks: tuple[str, ...]) -> bool:
    try:
        parsed = ipaddress.ip_address(address)
        parsed = getattr(parsed, "ipv4_mapped", None) or parsed
        return any(parsed in ipaddress.ip_network(network, strict=False) for network in networks)
    except ValueError:
        return False
