"""One-time links that let a client set a new password.

A link is e-mailed directly and only its hash is kept, because the staff can read every letter in the mailbox. The
caller is answered before anything is looked up, so neither the answer nor its speed tells which logins exist.
"""

import asyncio
import secrets

from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.auth.kept_throttles import KeptThrottles
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.delivery import Delivery
from dealdesk_back_office.mail.mailbox import Letter
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import MINUTE
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_proto.values import Login

LINK_MINUTES = 30
WAITING_MAX = 1_000  # beyond this a request is dropped
LINKS_AT_ONCE, LINK_EVERY = 3, 20 * MINUTE  # for a login, so that nobody can flood its mailbox
CALLS_AT_ONCE, CALL_EVERY = 30, MINUTE  # from an address

_SAVE = "INSERT INTO reset_links VALUES (?, ?, ?, ?)"


def _standing(login: Login, client: Client) -> str:
    """A link is void once the password or the e-mail address has changed, and so it works only once."""
    return digest(f"{login.password_hash} {client.email}")


class ResetLinks:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._store = office.part(Store)
        self._asked: asyncio.Queue[str] = asyncio.Queue(WAITING_MAX)
        self._links = office.part(KeptThrottles).make("link", LINKS_AT_ONCE, LINK_EVERY)
        self._calls = office.part(KeptThrottles).make("reset", CALLS_AT_ONCE, CALL_EVERY)
        office.background(self._keep_sending)

    def admit(self, address: str) -> None:
        if not self._office.settings.web.public_url:
            raise ApiError(409, "not_offered", "this desk sends no links; ask the broker for a new password")
        if wait := self._calls.seconds_to_wait(address, clock.now()):
            raise ApiError(429, "too_many_requests", f"too many attempts; wait {wait} s", retry_after=wait)
        self._calls.count(address, clock.now())

    def ask(self, name: str) -> None:
        if self._asked.full():
            log.warning("a request for a password link was dropped, because too many wait")
        else:
            self._asked.put_nowait(name)

    async def login_of(self, secret: str) -> Login:
        sql = "SELECT login, standing FROM reset_links WHERE digest = ? AND expires > ?"
        for name, standing in await self._store.rows(sql, digest(secret), clock.now()):
            if (found := self._owner(name)) and _standing(*found) == standing:
                return found[0]
        raise ApiError(403, "link_ended", "this link has expired or has been used; ask for a new one")

    def _owner(self, name: str) -> tuple[Login, Client] | None:
        """Only a client's main login has an address."""
        login, client = self._office.state.facts.logins.get(name), self._office.part(Clients).by_id.get(name)
        return (
            (login, client) if login and client and client.email and login.enabled and login.role == "client" else None
        )

    async def _keep_sending(self) -> None:
        while True:
            name = await self._asked.get()
            if (found := self._owner(name)) and not self._links.seconds_to_wait(name, clock.now()):
                self._links.count(name, clock.now())
                try:
                    await self._send(*found)
                except (OSError, StoreError) as error:
                    self._links.refund(name)
                    log.warning("a password link was not sent", login=name, why=str(error))

    async def _send(self, login: Login, client: Client) -> None:
        secret, now, settings = secrets.token_urlsafe(32), clock.now(), self._office.settings
        await self._store.execute("DELETE FROM reset_links WHERE expires < ?", now)
        await self._store.execute(
            _SAVE, digest(secret), login.name, _standing(login, client), now + LINK_MINUTES * MINUTE
        )
        # What follows the # never reaches a server, and so is in no proxy's log.
        link = f"{settings.web.public_url.rstrip('/')}/#/reset?link={secret}"
        text = (
            f"To set a new password for login {login.name}, open this link within {LINK_MINUTES} minutes:\n\n{link}\n\n"
            "It works once. If you did not ask for it, do nothing, and your password stays as it is."
        )
        letter = Letter(f"reset-{now}", now, "reset", f"A new password at {settings.name}", text)
        await self._office.part(Delivery).send_unkept(letter, client.email)
        log.info("a password link was sent", login=login.name)
