"""What waits for a second person, and what became of it.

Each step is a note in shard 0's log, under an id made of the approval's number and the step's, so that of two decisions
made at once only one stands. An approval that holds its `work` is carried out by the back office, after a restart too.
One without is a permit: the one who asked repeats their call, and it then passes once.
"""

from decimal import Decimal
from typing import Any, Literal

import msgspec

from dealdesk_back_office.auth.permissions import Permission
from dealdesk_back_office.errors import done, not_found
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person.people import Person
from dealdesk_common.base.times import HOUR
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.requests import Request

APPROVAL_TOPIC = "approval"

Status = Literal["waiting", "approved", "done", "failed", "refused", "cancelled", "expired"]


class Matter(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something that a member of staff wants to do, as the approver is shown it."""

    kind: str
    words: str
    permission: Permission = "money"  # which the approver needs
    accounts: tuple[int, ...] = ()
    client: str = ""
    sums: dict[str, Decimal] = {}  # by currency
    work: dict[str, Any] = {}  # see carrying_out.py
    fingerprint: str = ""  # whatever else must be the same for a repeat to be the same matter


class Step(msgspec.Struct, frozen=True):
    status: Status
    time: int
    by: str
    why: str


class Approval(msgspec.Struct):
    matter: Matter
    asker: Person
    cause: str  # why it needs a second person
    identity: str  # the same for a repeat of the call
    expires: int
    number: int = 0
    steps: list[Step] = []

    @property
    def status(self) -> Status:
        status = self.steps[-1].status
        can_lapse = status == "waiting" or (status == "approved" and not self.matter.work)
        return "expired" if can_lapse and clock.now() >= self.expires else status

    @property
    def is_open(self) -> bool:
        return self.status in ("waiting", "approved")


class Approvals:
    def __init__(self, office: Office) -> None:
        self.by_number: dict[int, Approval] = {}
        self.latest: dict[str, Approval] = {}  # by identity
        self.permits_used: set[str] = set()  # the calls that passed on a permit, whose repeats pass too
        self._office = office
        self._unfinished: dict[int, Approval] = {}
        office.follow_notes(APPROVAL_TOPIC, self._noted)

    def get(self, number: int) -> Approval:
        if number not in self.by_number:
            raise not_found(f"approval {number}")
        return self.by_number[number]

    def open(self) -> list[Approval]:
        return [approval for approval in self._unfinished.values() if approval.is_open]

    async def file(
        self, request_id: str, asker: Person, why: str, matter: Matter, cause: str, identity: str
    ) -> Approval:
        now = clock.now()
        approval = Approval(matter, asker, cause, identity, now + self._office.settings.approval.hours * HOUR)
        note = Note(APPROVAL_TOPIC, "", {"words": f"{matter.words}: {cause}", **msgspec.to_builtins(approval)})
        record = done(await self._office.submit(Request(request_id, 0, note, now, "dealer", asker.login, why)))
        return self.by_number[record.seq]

    def step(self, approval: Approval, status: Status, by: str, why: str, **more: str) -> Request:
        note = Note(APPROVAL_TOPIC, str(approval.number), {"status": status, **more})
        return Request(f"approval:{approval.number}:{len(approval.steps)}", 0, note, clock.now(), "dealer", by, why)

    def _noted(self, record: Record, noted: Noted) -> None:
        assert record.request
        if noted.key:
            approval = self.by_number[int(noted.key)]
        else:
            approval = msgspec.convert(noted.body | {"number": record.seq, "steps": []}, Approval)
            self.by_number[record.seq] = self._unfinished[record.seq] = self.latest[approval.identity] = approval
        status = noted.body.get("status", "waiting")
        approval.steps.append(Step(status, record.time, record.request.actor, record.request.why))
        if "call" in noted.body:
            (self.permits_used.add if status == "done" else self.permits_used.discard)(noted.body["call"])
        if status not in ("waiting", "approved"):
            self._unfinished.pop(approval.number, None)
