"""Payments that wait for a dealer: clients' withdrawal requests, and deposits and transfers put on hold.

Each step is a note in the account's log, under an id made of the payment's number and the step's, so that of two
decisions made at once only one stands. Approval is noted before the money moves and is finished after a restart,
so a payment is never both paid and refused.
"""

import asyncio
from decimal import Decimal
from typing import Any, Literal

import msgspec

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import ApiError, done, not_found, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.topology import NUMBERS_PER_SHARD
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Posted, Record
from dealdesk_proto.office import Deposit, Note, Withdraw
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Origin, Request

PAYMENT_TOPIC = "payment"

Kind = Literal["withdrawal", "deposit", "transfer"]
Status = Literal["requested", "held", "approved", "paid", "refused", "cancelled"]


class Step(msgspec.Struct, frozen=True):
    status: Status
    time: int
    by: str
    why: str


class Payment(msgspec.Struct):
    number: int
    account: int
    currency: str
    time: int
    steps: list[Step]
    kind: Kind
    amount: Decimal
    status: Status
    details: str = ""  # where the money goes to, or came from
    target: int | None = None
    operation: int | None = None  # the number of the posting, once paid
    by_staff: bool = False  # who filed it

    @property
    def is_open(self) -> bool:
        return self.status in ("requested", "held")


class Payments:
    def __init__(self, office: Office) -> None:
        self.by_number: dict[int, Payment] = {}
        self.by_account: dict[int, list[Payment]] = {}
        self._office = office
        self._is_live = False  # old notes are replayed first
        self._paying: dict[int, asyncio.Task[Record]] = {}
        office.follow_notes(PAYMENT_TOPIC, self._noted)
        office.background(self._finish_approved)

    def get(self, caller: Caller, number: int) -> Payment:
        payment = self.by_number.get(number)
        if payment is None or not caller.sees(payment.account):
            raise not_found(f"payment {number}")
        return payment

    async def file(self, caller: Caller, account: int, why: str, key: str, **body: Any) -> Payment:
        """`body` has the payment's kind, amount and status, and its details or target."""
        note = Note(PAYMENT_TOPIC, "", msgspec.to_builtins(body))
        record = done(await self._office.submit(caller.request(account, note, why, key)))
        return self.by_number[payment_number(self._office, record)]

    async def decide(self, caller: Caller, payment: Payment, status: Status, why: str) -> None:
        """Making the same decision again changes nothing. If execution refuses the money, the payment is held."""
        if payment.is_open and payment.status != status:
            origin: Origin = "dealer" if caller.is_staff else "client"
            request = _step(payment, len(payment.steps), origin, caller.name, why, {"status": status})
            done(await self._office.submit(request))
        elif payment.status != status and (status, payment.status) != ("approved", "paid"):
            raise ApiError(409, "already_decided", f"payment {payment.number} is already {payment.status}")
        self._pay(payment)
        if status == "approved" and (paying := self._paying.get(payment.number)):
            done(await self._office.in_time(paying, f"payment:{payment.number}"))

    def _pay(self, payment: Payment) -> None:
        if payment.status == "approved" and payment.number not in self._paying:
            self._paying[payment.number] = self._office.spawn(self._move_money(payment))
            self._paying[payment.number].add_done_callback(lambda _: self._paying.pop(payment.number))

    async def _move_money(self, payment: Payment) -> Record:
        step, approval = len(payment.steps), payment.steps[-1]
        request_id, action = f"payment:{payment.number}:{step}:money", self._action(payment)
        request = Request(request_id, payment.account, action, clock.now(), "dealer", approval.by, approval.why)
        record = await self._office.outcome(request)
        result: dict[str, Any] = {"status": "held"}
        why = ""
        if record.outcome is Reason.DONE:
            result = {"status": "paid", "operation": next(e.number for e in record.events if isinstance(e, Posted))}
        elif record.outcome:
            why = str(refusal(record.outcome, record.detail))
        await self._office.outcome(_step(payment, step, "system", approval.by, why, result))
        return record

    def _action(self, payment: Payment) -> Action:
        if payment.target is not None:
            return self._office.transfer_to(self._office.account(payment.target), payment.amount)
        return (Deposit if payment.kind == "deposit" else Withdraw)(payment.amount, payment.details)

    async def _finish_approved(self) -> None:
        self._is_live = True
        for payment in self.by_number.values():
            self._pay(payment)

    def _noted(self, record: Record, noted: Noted) -> None:
        assert record.request
        step = Step(noted.body["status"], record.time, record.request.actor, record.request.why)
        if noted.key:
            payment = self.by_number[int(noted.key)]
            payment.status, payment.operation = step.status, noted.body.get("operation")
        else:
            currency = self._office.account(record.account).currency
            number = payment_number(self._office, record)
            known = {"number": number, "account": record.account, "currency": currency, "time": record.time}
            payment = msgspec.convert({**noted.body, **known, "steps": []}, Payment)
            payment.by_staff = record.request.origin == "dealer"
            self.by_number[payment.number] = payment
            self.by_account.setdefault(payment.account, []).append(payment)
        payment.steps.append(step)
        if self._is_live:
            self._pay(payment)


def _step(payment: Payment, step: int, origin: Origin, by: str, why: str, body: dict[str, Any]) -> Request:
    note = Note(PAYMENT_TOPIC, str(payment.number), body)
    return Request(f"payment:{payment.number}:{step}", payment.account, note, clock.now(), origin, by, why)


def payment_number(office: Office, record: Record) -> int:
    """The number of the payment that this record filed, if it filed one."""
    return office.shard_of(record.account) * NUMBERS_PER_SHARD + record.seq
