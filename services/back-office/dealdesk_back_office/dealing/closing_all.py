"""Closes all of an account's positions, or the winning or losing ones.

The chosen tickets are first noted in the log, under the call's key. Each is then closed by an ordinary request whose id
comes from that key, so every rule of a close applies, and a repeat never touches a position that was opened since.
"""

import asyncio
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import done, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_proto.events import Record
from dealdesk_proto.office import CLOSE_ALL_TOPIC, Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close
from dealdesk_proto.values import Position, Side

POSITIONS_MAX = 1_000  # one call takes the oldest so many
AT_ONCE = 50  # so that one client never fills the queue

Which = Literal["all", "winning", "losing"]


class Choice(NamedTuple):
    which: Which = "all"
    symbol: str | None = None
    side: Side | None = None

    def tickets(self, group: Group, account: Account) -> list[int]:
        """A position wins or loses by its profit and swap together. One at exactly nothing does neither."""

        def is_chosen(position: Position) -> bool:
            if self.symbol not in (None, position.symbol) or self.side not in (None, position.side):
                return False
            if self.which == "all":
                return True
            result = amounts.floating_profit(group, account.currency, position) + position.swap
            return result > 0 if self.which == "winning" else result < 0

        return sorted(ticket for ticket, position in account.positions.items() if is_chosen(position))


class Closed(NamedTuple):
    noted: Record
    outcomes: dict[int, Record]  # by ticket
    beyond: int  # how many more were chosen than one call takes


class ClosingAll:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._under_way: dict[int, tuple[tuple[str, Choice], asyncio.Task[Closed]]] = {}  # by account

    async def close(self, caller: Caller, account: Account, choice: Choice, why: str, key: str | None) -> Closed:
        """The work goes on if the answer is late, as when a dealer has to confirm each close."""
        request_id, number = caller.request_id(key), account.number
        if number not in self._under_way:
            task = self._office.spawn(self._close(caller, account, choice, why, request_id))
            self._under_way[number] = (request_id, choice), task
            task.add_done_callback(lambda _: self._under_way.pop(number))
        asked, task = self._under_way[number]
        if asked != (request_id, choice):
            raise refusal(Reason.BUSY, "the account's positions are being closed already")
        return await self._office.in_time(task, request_id)

    async def _close(self, caller: Caller, account: Account, choice: Choice, why: str, request_id: str) -> Closed:
        office = self._office
        noted = await self._noted(caller, account, choice, why, request_id)
        first = noted.request
        assert first
        assert isinstance(first.action, Note)
        group, tickets = office.book_of(account.number).group(account), first.action.body["tickets"]

        def closing(ticket: int) -> Request:
            # A repeat finishes what a crash left undone, but times out like any request if it comes too late.
            now = clock.now()
            received = first.received if now - first.received > group.queue_time_max else now
            return replace(first, id=f"{request_id}:{ticket}", action=Close(ticket), received=received)

        outcomes: dict[int, Record] = {}
        at_once = 1 if group.terms.one_request_at_a_time else AT_ONCE
        for start in range(0, len(tickets), at_once):
            batch = tickets[start : start + at_once]
            records = await asyncio.gather(*(office.outcome(closing(ticket)) for ticket in batch))
            outcomes.update(zip(batch, records, strict=True))
        return Closed(noted, outcomes, first.action.body["beyond"])

    async def _noted(self, caller: Caller, account: Account, choice: Choice, why: str, request_id: str) -> Record:
        office, number = self._office, account.number
        if earlier := await office.lookup(request_id, office.shard_of(number)):
            first = earlier.request and earlier.request.action
            body = first.body if isinstance(first, Note) and first.topic == CLOSE_ALL_TOPIC else {}
            if earlier.account != number or any(body.get(key, "") != value for key, value in choice._asdict().items()):
                raise refusal(Reason.DUPLICATE_ID)
            return done(earlier)
        group = office.book_of(number).group(account)
        if choice.symbol and choice.symbol not in group.specs:
            raise refusal(Reason.UNKNOWN_SYMBOL)
        tickets = choice.tickets(group, account)
        taken = {"tickets": tickets[:POSITIONS_MAX], "beyond": len(tickets[POSITIONS_MAX:])}
        note = Note(CLOSE_ALL_TOPIC, choice.which, choice._asdict() | taken)
        return done(await office.outcome(replace(caller.request(number, note, why), id=request_id)))
