"""Keeps clients' claims. Each step is a note in the account's log that holds the whole claim."""

import asyncio
from decimal import Decimal
from typing import Literal

import msgspec

from dealdesk_analysis.disputes.descriptions import when
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import done, not_found
from dealdesk_back_office.mail.mailbox import Mailbox
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import DAY, ONE_DAY, add_working_days, date_of, instant
from dealdesk_common.rules.market import Market
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note

CLAIM_TOPIC = "claim"
SETTLED_WITHIN_DAYS = 1

Status = Literal["open", "upheld", "settled", "rejected", "not_accepted"]
About = Literal["price", "trigger", "stop_out", "request", "other", "lost_profit", "speed", "others_quotes"]
Ground = Literal["late", "lost_profit", "speed", "others_quotes", "maintenance", "changed_since"]

GROUNDS: dict[Ground, str] = {
    "late": "it was filed after the deadline",
    "lost_profit": "it is about lost profit",
    "speed": "it is about the speed of execution",
    "others_quotes": "it rests on others' quotes",
    "maintenance": "it is about a request made during announced maintenance",
    "changed_since": "the stop or target has been changed since",
}


class Extension(msgspec.Struct, frozen=True):
    """The broker put off its deadline for answering or settling."""

    time: int
    status: Status  # of the claim then
    was_due: int
    why: str


class Claim(msgspec.Struct, frozen=True, kw_only=True):
    number: int
    account: int
    client: str
    login: str  # that filed it
    by_broker: bool
    filed: int
    time: int  # of what is complained of
    tickets: tuple[int, ...]
    about: About
    complaint: str
    file_by: int
    answer_by: int
    status: Status = "open"
    ground: Ground | None = None
    decided: int | None = None
    decided_by: str = ""
    answer: str = ""
    settle_by: int | None = None
    settled: int | None = None
    paid: Decimal | None = None  # what settling did to the balance
    records: tuple[int, ...] = ()  # of the settlement
    extensions: tuple[Extension, ...] = ()

    @property
    def due(self) -> int | None:
        """The broker's next deadline."""
        return {"open": self.answer_by, "upheld": self.settle_by}.get(self.status)


def deadline(market: Market, time: int, working_days: int) -> int:
    """The last moment of that many working days after the day of `time`."""
    day = add_working_days(date_of(time, market.zone), working_days, market.terms.non_working_days)
    return instant(day + ONE_DAY, market.zone) - 1


class Claims:
    def __init__(self, office: Office) -> None:
        self.by_number: dict[int, Claim] = {}
        self.editing = asyncio.Lock()
        self._office = office
        self._last_number = 0
        office.follow_notes(CLAIM_TOPIC, self._noted)
        office.background(self._send_what_a_crash_cut_off)

    def get(self, caller: Caller, number: int) -> Claim:
        claim = self.by_number.get(number)
        if claim is None or not caller.sees(claim.account):
            raise not_found(f"claim {number}")
        return claim

    def next_number(self) -> int:
        self._last_number += 1
        return self._last_number

    async def save(self, caller: Caller, claim: Claim, why: str, key: str | None = None) -> Claim:
        note = Note(CLAIM_TOPIC, str(claim.number), msgspec.json.decode(msgspec.json.encode(claim)))
        done(await self._office.submit(caller.request(claim.account, note, why, key)))
        await self._write_to_client(claim)
        return claim

    def _noted(self, record: Record, noted: Noted) -> None:
        claim = msgspec.convert(noted.body, Claim)
        self.by_number[claim.number] = claim
        self._last_number = max(self._last_number, claim.number)

    async def _send_what_a_crash_cut_off(self) -> None:
        for claim in list(self.by_number.values()):
            extended = claim.extensions[-1].time if claim.extensions else 0
            if max(claim.settled or claim.decided or claim.filed, extended) > clock.now() - 7 * DAY:
                await self._write_to_client(claim)

    async def _write_to_client(self, claim: Claim) -> None:
        office, number = self._office, claim.number

        def day(time: int | None) -> str:
            return when(time or 0, office.state.market.zone)[:10]

        currency = office.account(claim.account).currency
        booked = f"The balance changed by {claim.paid} {currency}." if claim.records else "Nothing more is due."
        opening = "We have opened" if claim.by_broker else "We have received"
        subject, text = {
            "open": ("is received", f"{opening} claim {number}, and will answer by the end of {day(claim.answer_by)}."),
            "upheld": ("is upheld", f"It will be settled by the end of {day(claim.settle_by)}."),
            "settled": ("is settled", booked),
            "rejected": ("is rejected", "We have looked into it."),
            "not_accepted": ("is not accepted", f"It cannot be accepted: {GROUNDS[claim.ground or 'late']}."),
        }[claim.status]
        name = f"claim:{number}:{claim.status}"
        if claim.extensions and (last := claim.extensions[-1]).status == claim.status:
            name, subject = f"{name}:extended:{len(claim.extensions)}", "needs more time"
            text = (
                f"We will {'answer' if claim.status == 'open' else 'settle'} it by the end of {day(claim.due)}, "
                f"instead of {day(last.was_due)}. The reason: {last.why}"
            )
        tickets = "".join(f", ticket {ticket}" for ticket in claim.tickets)
        about = f"Account {claim.account}{tickets}. The complaint:\n{claim.complaint}"
        letter = "\n\n".join(filter(None, (text, claim.answer, about)))
        await office.part(Mailbox).send(name, claim.account, CLAIM_TOPIC, f"Claim {number} {subject}", letter)
