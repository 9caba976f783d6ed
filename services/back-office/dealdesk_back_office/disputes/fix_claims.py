"""Files the claims that came over FIX, as of when the gateway received them.

A claim and the mail that says why it could not be filed share one request id, so each note gets exactly one of them.
"""

import asyncio
from collections import deque

from pydantic import ValidationError

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.disputes.claims import CLAIM_TOPIC, Claims
from dealdesk_back_office.disputes.filing import NewClaim, file_at
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.fix import CLAIM_REQUEST_TOPIC
from dealdesk_proto.office import Notify
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Login


class FixClaims:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._claims = office.part(Claims)
        self._waiting: deque[tuple[Record, Noted]] = deque()
        self._has_work = asyncio.Event()
        office.follow_notes(CLAIM_REQUEST_TOPIC, self._noted)
        office.background(self._work)

    def _noted(self, record: Record, noted: Noted) -> None:
        self._waiting.append((record, noted))
        self._has_work.set()

    async def _work(self) -> None:
        while True:
            while self._waiting:
                await self._file(*self._waiting[0])
                self._waiting.popleft()
            self._has_work.clear()
            await self._has_work.wait()

    async def _file(self, record: Record, noted: Noted) -> None:
        asked, account = record.request, record.account
        assert asked
        # The gateway has checked that the login may act for the account.
        caller, key = Caller(Login(asked.actor, "", accounts=(account,))), f"fix-claim:{account}:{record.seq}"
        if await self._office.lookup(caller.request_id(key), self._office.shard_of(account)):
            return
        try:
            body = NewClaim(account=account, **noted.body)
            await file_at(asked.received, self._office, self._claims, caller, body, key)
        except (ApiError, InputError, ValidationError) as error:
            if isinstance(error, ApiError) and error.status >= 500:
                raise
            letter = Notify(CLAIM_TOPIC, f"Claim {asked.ref} was not filed", _words(error))
            await self._office.outcome(Request(caller.request_id(key), account, letter, clock.now()))


def _words(error: Exception) -> str:
    if isinstance(error, ValidationError):
        return "; ".join(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors())
    return str(error)
