"""The second factor of a login: time-based codes (TOTP, RFC 6238), and recovery codes for a lost device.

The log says whether a login has one. The secrets are in the back office's own tables, because the log is copied to
every service and handed to auditors. If the tables are lost, the login stays locked until an admin removes its factor.
"""

import hmac
import secrets
from typing import NamedTuple

import pyotp

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.auth.kept_throttles import KeptThrottles
from dealdesk_back_office.errors import ApiError, done
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.times import MINUTE, SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.values import Login

TWO_FACTOR_TOPIC = "two_factor"
STEP = 30 * SECOND
STEPS_OF_DRIFT = 1  # either way, for a device whose clock is a little off
RECOVERY_CODES = 10
# For a login, from all addresses together. Only someone who has the password gets this far.
GUESSES_AT_ONCE, GUESS_EVERY = 5, 15 * MINUTE

_SAVE = """INSERT INTO second_factors VALUES (?, ?, 0)
    ON CONFLICT (login) DO UPDATE SET secret = excluded.secret, last_step = 0"""
# A step that is further ahead than any drift was saved on a clock that was wrong.
_USE_STEP = """UPDATE second_factors SET last_step = ?
    WHERE login = ? AND secret = ? AND (last_step < ? OR last_step > ?)"""
_STEPS_AHEAD_MAX = 20


class Enrolment(NamedTuple):
    secret: str
    uri: str


def step_of(secret: str, code: str, now: int) -> int | None:
    """The latest step near `now` whose code this is."""
    maker, present = pyotp.TOTP(secret), now // STEP
    steps = range(present + STEPS_OF_DRIFT, present - STEPS_OF_DRIFT - 1, -1)
    return next((s for s in steps if hmac.compare_digest(maker.generate_otp(s).encode(), code.encode())), None)


def _plain(code: str) -> str:
    return "".join(code.replace("-", "").split()).lower()


class TwoFactor:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._store = office.part(Store)
        self._logins: set[str] = set()
        self._guesses = office.part(KeptThrottles).make("code", GUESSES_AT_ONCE, GUESS_EVERY)
        office.follow_notes(TWO_FACTOR_TOPIC, self._noted)

    def is_on(self, name: str) -> bool:
        return name in self._logins

    def is_required(self, login: Login) -> bool:
        return login.role != "client" and self._office.settings.web.require_two_factor_of_staff

    def is_offered(self, login: Login) -> bool:
        is_known = login.name in self._office.state.facts.logins
        return is_known and (login.role != "client" or self._office.settings.web.offer_two_factor_to_clients)

    async def begin(self, name: str) -> Enrolment:
        """The secret counts for nothing until `confirm`."""
        secret = pyotp.random_base32()
        async with self._office.editing:
            self._check_is_off(name)
            await self._store.execute(_SAVE, name, secret)
        issuer = self._office.settings.name.replace(":", " ")
        return Enrolment(secret, pyotp.TOTP(secret).provisioning_uri(name, issuer_name=issuer))

    async def confirm(self, caller: Caller, code: str) -> list[str]:
        """Turns it on, and gives the recovery codes."""
        async with self._office.editing:
            self._check_is_off(caller.name)
            await self.check(caller.name, code, 403)
            codes = await self.new_recovery_codes(caller.name)
            await self._note(caller, caller.name, "turned on two-factor login", is_on=True)
        return codes

    async def remove(self, caller: Caller, name: str, why: str) -> None:
        async with self._office.editing:
            await self._note(caller, name, why, is_on=False)
            await self._store.execute("DELETE FROM second_factors WHERE login = ?", name)
            await self._store.execute("DELETE FROM recovery_codes WHERE login = ?", name)
        self._guesses.forget(name)

    async def new_recovery_codes(self, name: str) -> list[str]:
        """Each has 80 random bits, so a fast hash is enough."""
        codes = ["-".join(secrets.token_hex(2) for _ in range(5)) for _ in range(RECOVERY_CODES)]
        await self._store.execute("DELETE FROM recovery_codes WHERE login = ?", name)
        await self._store.execute_many(
            "INSERT INTO recovery_codes VALUES (?, ?)", [(name, digest(_plain(code))) for code in codes]
        )
        return codes

    async def check(self, name: str, code: str, status: int) -> None:
        """Uses up a code or a recovery code, or raises with that status. An attempt counts before it is judged."""
        now = clock.now()
        if not (code := _plain(code)):
            raise ApiError(status, "code_needed", "give the code from your authenticator, or a recovery code")
        if wait := self._guesses.seconds_to_wait(name, now):
            raise ApiError(429, "too_many_requests", f"too many wrong codes; wait {wait} s", retry_after=wait)
        self._guesses.count(name, now)
        if not await self._use(name, code, now):
            log.info("wrong second factor", login=name)
            raise ApiError(status, "wrong_code", "that code is wrong, or has been used")
        self._guesses.refund(name)

    async def _use(self, name: str, code: str, now: int) -> bool:
        """Each is used up by one statement, so that of two attempts at once only one succeeds."""
        store = self._store
        for (secret,) in await store.rows("SELECT secret FROM second_factors WHERE login = ?", name):
            if (step := step_of(secret, code, now)) is not None:
                return bool(await store.execute(_USE_STEP, step, name, secret, step, step + _STEPS_AHEAD_MAX))
        if not await store.execute("DELETE FROM recovery_codes WHERE login = ? AND digest = ?", name, digest(code)):
            return False
        log.info("a recovery code was used", login=name)
        return True

    def _check_is_off(self, name: str) -> None:
        if self.is_on(name):
            raise ApiError(409, "already_exists", "two-factor login is on already; turn it off first")

    async def _note(self, caller: Caller, name: str, why: str, *, is_on: bool) -> None:
        done(await self._office.submit(caller.request(0, Note(TWO_FACTOR_TOPIC, name, {"on": is_on}), why)))

    def _noted(self, record: Record, noted: Noted) -> None:
        (self._logins.add if noted.body["on"] else self._logins.discard)(noted.key)
