"""Lets a member of staff act alone, or files what they want to do for a second person.

A large sum could be split into small ones, so whatever is moved alone is first counted in a note. The limits apply to
the last 24 hours: one to each client, whoever moved it, and one to each login, over all clients.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from decimal import ROUND_UP, Decimal
from typing import Any

import msgspec
from msgspec.structs import replace

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import ApiError, done, refusal
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person.approvals import Approval, Approvals, Matter
from dealdesk_back_office.second_person.people import People, one_name
from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import ZERO

MOVED_TOPIC = "moved_alone"
OPEN_PER_LOGIN_MAX = 200
LOGIN_LIMIT_TIMES = 5  # a login's limit, unless it is set, as a multiple of a client's


class Moved(msgspec.Struct, frozen=True):
    time: int
    login: str
    accounts: tuple[int, ...]
    amount: Decimal  # in the limits' currency


def _digest(*values: Any) -> str:
    return digest(msgspec.json.encode(values, order="deterministic").decode())[:32]


def _named(matter: Matter) -> Matter:
    """Its words and its work say what is to be done. What that is worth may move with the market."""
    return replace(matter, sums={})


class Gate:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._settings = office.settings.approval
        self._approvals, self._people = office.part(Approvals), office.part(People)
        self._moved: dict[str, Moved] = {}  # by call, oldest first
        self._judging = asyncio.Lock()  # or many small sums at once would each see the same total
        office.follow_notes(MOVED_TOPIC, self._noted)

    @property
    def counts_sums(self) -> bool:
        return self._settings.above is not None

    @property
    def is_on(self) -> bool:
        return self.counts_sums or self._settings.details

    def for_details(self, cause: str) -> str:
        """The cause to pass on, or nothing if this desk lets one person change details."""
        return cause if self._settings.details else ""

    async def submit(self, caller: Caller, request: Request, matter: Matter, cause: str = "") -> Record:
        """As `Office.submit`. If it has to wait, the same request is made once it is approved."""
        shard = self._office.shard_of(request.account)
        if not (self.is_on and caller.is_staff) or await self._office.lookup(request.id, shard):
            return await self._office.submit(request)  # an id that is in the log can do nothing more
        work = {"do": "request", "id": request.id, "account": request.account, "confirmed": request.confirmed}
        work |= {"action": msgspec.json.decode(msgspec.json.encode(request.action)), "context": request.context}
        async with self.passing(caller, replace(matter, work=work), request.why, request.id, cause):
            return done(await self._office.submit(request))

    @asynccontextmanager
    async def passing(
        self, caller: Caller, matter: Matter, why: str, request_id: str, cause: str = "", **told: Any
    ) -> AsyncIterator[list[int]]:
        """Raises `needs_approval` unless the caller may do this now. With a `cause` it needs one whatever the sum.

        What is done inside must be done at most once for one `request_id`, because a repeat passes uncounted. If it
        opens accounts, it adds their numbers to the list. `told` goes to the caller with the refusal.
        """
        opened: list[int] = []
        if not (caller.is_staff and (cause or (self.counts_sums and any(matter.sums.values())))):
            yield opened
            return
        call = _digest(request_id, _named(matter))
        async with self._judging:
            passed_by = await self._admit(caller, matter, why, call, cause, told)
        try:
            yield opened
        except (ApiError, InputError) as error:
            if not isinstance(error, ApiError) or error.status < 500:  # any other may yet be carried out
                await self._take_back(caller, call, passed_by, str(error))
            raise
        if opened and isinstance(passed_by, Moved):
            await self._note(caller, call, replace(passed_by, accounts=tuple(opened)), why)

    async def _admit(
        self, caller: Caller, matter: Matter, why: str, call: str, cause: str, told: dict[str, Any]
    ) -> Approval | Moved | None:
        approvals = self._approvals
        if call in self._moved or call in approvals.permits_used:
            return None
        identity = call if matter.work else _digest(caller.name, _named(matter))
        approval = approvals.latest.get(identity)
        if approval and approval.status == "approved" and not matter.work:
            done(await self._office.submit(approvals.step(approval, "done", caller.name, why, call=call)))
            return approval
        if not (approval and approval.is_open):
            try:
                moved = Moved(clock.now(), caller.name, matter.accounts, self._worth(matter))
            except NoRateError as error:
                cause = cause or f"there is {error}, so the sum cannot be judged"
            else:
                if not (cause := cause or self._excess(moved)):
                    await self._note(caller, call, moved, why)
                    return moved
            if sum(each.asker.login == caller.name for each in approvals.open()) >= OPEN_PER_LOGIN_MAX:
                raise refusal(Reason.LIMIT_EXCEEDED, f"at most {OPEN_PER_LOGIN_MAX} of a login's approvals may wait")
            asker = await self._people.calling(caller)
            approval = await approvals.file(caller.request_id(None), asker, why, matter, cause, identity)
        then = "It is carried out when they approve" if matter.work else "When they have approved, do the same again"
        message = f"this waits for a second person as approval {approval.number}, because {approval.cause}. {then}"
        raise ApiError(409, "needs_approval", message, approval=approval.number, **told)

    async def _take_back(self, caller: Caller, call: str, passed_by: Approval | Moved | None, why: str) -> None:
        if isinstance(passed_by, Approval):
            await self._office.submit(self._approvals.step(passed_by, "failed", caller.name, why, call=call))
        elif passed_by:
            await self._note(caller, call, replace(passed_by, amount=ZERO), why)

    def _worth(self, matter: Matter) -> Decimal:
        office, currency = self._office, self._settings.currency
        type_name = (
            office.account(matter.accounts[0]).type if matter.accounts else next(iter(office.state.market.groups))
        )
        rates = office.state.market.groups[type_name].rates
        each = (rates.convert(abs(amount), name, currency, high=True) for name, amount in matter.sums.items() if amount)
        return sum(each, ZERO).quantize(smallest_unit(currency), ROUND_UP)

    def _excess(self, moved: Moved) -> str:
        above, currency = self._settings.above, self._settings.currency
        assert above is not None
        if moved.amount > above:
            return f"the sum is above {above:f} {currency}"
        recent = self._recent()
        for accounts in map(self._same_client, moved.accounts):
            before = _total(each for each in recent if not accounts.isdisjoint(each.accounts))
            if before + moved.amount > above:
                return f"with the {before:f} moved for this client in 24 hours, the sum is above {above:f} {currency}"
        most = above * LOGIN_LIMIT_TIMES if self._settings.login_above is None else self._settings.login_above
        before = _total(each for each in recent if one_name(each.login) == one_name(moved.login))
        if before + moved.amount > most:
            return f"with the {before:f} that {moved.login} moved in 24 hours, the sum is above {most:f} {currency}"
        return ""

    def _same_client(self, account: int) -> set[int]:
        client = self._office.part(Clients).by_account.get(account)
        return set(client.accounts) if client else {account}

    def _recent(self) -> list[Moved]:
        since = clock.now() - DAY
        self._moved = {call: moved for call, moved in self._moved.items() if moved.time > since}
        return list(self._moved.values())

    async def _note(self, caller: Caller, call: str, moved: Moved, why: str) -> None:
        done(await self._office.submit(caller.request(0, Note(MOVED_TOPIC, call, msgspec.to_builtins(moved)), why)))

    def _noted(self, record: Record, noted: Noted) -> None:
        moved = msgspec.convert(noted.body, Moved)
        if moved.amount and moved.time > clock.now() - DAY:
            self._moved[noted.key] = moved
        else:
            self._moved.pop(noted.key, None)


def _total(moved: Iterable[Moved]) -> Decimal:
    return sum((each.amount for each in moved), ZERO)
