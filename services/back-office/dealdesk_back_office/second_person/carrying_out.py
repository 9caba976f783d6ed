"""Decides approvals, and carries out the work of those that are approved, in the name of the one who asked."""

import asyncio
from typing import Any

import msgspec
from msgspec.structs import replace

from dealdesk_back_office.auth.caller import LOCAL, Caller
from dealdesk_back_office.auth.permissions import Permissions
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import ApiError, done, forbidden, refusal
from dealdesk_back_office.office import Office, until_it_returns
from dealdesk_back_office.payments.approvals import Payments
from dealdesk_back_office.second_person.approvals import APPROVAL_TOPIC, Approval, Approvals, Status
from dealdesk_back_office.second_person.people import People, one_name
from dealdesk_common.runtime import clock
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import SetLogin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request
from dealdesk_proto.values import Login


class Decisions:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._approvals, self._people = office.part(Approvals), office.part(People)
        self._working: dict[int, asyncio.Task[None]] = {}
        self._is_live = False  # old notes are replayed first
        office.follow_notes(APPROVAL_TOPIC, self._noted)
        office.background(self._finish_approved)

    async def obstacle(self, caller: Caller, approval: Approval) -> str | None:
        """Why the caller may not approve it, if so."""
        needed, asker = approval.matter.permission, approval.asker
        if not caller.can_write or needed not in caller.permissions:
            return f"approving this needs the permission for {needed}"
        if why := self._people.why_one(asker, await self._people.calling(caller)):
            return f"another person must approve this: {why}"
        if not asker.login.startswith(LOCAL):
            login = self._office.state.facts.logins[asker.login]
            if not login.enabled or login.read_only or not self._may_still_ask(login, approval):
                return f"{asker.login} no longer has the right to ask for this"
        return None

    async def decide(self, caller: Caller, approval: Approval, status: Status, why: str) -> None:
        """Making the same decision again changes nothing."""
        if status == "approved" and (obstacle := await self.obstacle(caller, approval)):
            raise forbidden(obstacle)
        if status == "refused":
            caller.require(approval.matter.permission)
        if status == "cancelled" and one_name(caller.name) != one_name(approval.asker.login):
            raise forbidden(f"only {approval.asker.login} can cancel it; refuse it instead")
        is_unused_permit = approval.status == "approved" and not approval.matter.work
        if approval.status == "waiting" or (is_unused_permit and status != "approved"):
            record = await self._office.submit(self._approvals.step(approval, status, caller.name, why))
            if record.outcome is not Reason.DUPLICATE_ID:  # which means that another decision came first
                done(record)
        if working := self._working.get(approval.number):
            await self._office.in_time(working, f"approval:{approval.number}")
        if (status, approval.status) == ("approved", "failed"):
            raise ApiError(409, "failed", f"it was approved, but could not be done: {approval.steps[-1].why}")
        if approval.status != status and (status, approval.status) != ("approved", "done"):
            raise ApiError(409, "already_decided", f"approval {approval.number} is already {approval.status}")

    def _may_still_ask(self, login: Login, approval: Approval) -> bool:
        has = self._office.part(Permissions).of(login)
        # Without work the asker's own call is checked again, when they repeat it.
        return approval.matter.permission in has if approval.matter.work else bool(has)

    async def _finish_approved(self) -> None:
        self._is_live = True
        for approval in self._approvals.open():
            self._begin(approval)

    def _noted(self, record: Record, noted: Noted) -> None:
        if self._is_live and noted.key:
            self._begin(self._approvals.get(int(noted.key)))

    def _begin(self, approval: Approval) -> None:
        if approval.status == "approved" and approval.matter.work and approval.number not in self._working:
            task = self._office.spawn(until_it_returns(lambda: self._finish(approval)))
            self._working[approval.number] = task
            task.add_done_callback(lambda _: self._working.pop(approval.number))

    async def _finish(self, approval: Approval) -> None:
        status: Status = "done"
        why = ""
        try:
            await self._carry_out(approval, approval.matter.work)
        except ApiError as error:
            if error.status >= 500 or error.code == Reason.SERVER_BUSY:
                raise
            status, why = "failed", str(error)
        await self._office.outcome(self._approvals.step(approval, status, approval.steps[-1].by, why))

    async def _carry_out(self, approval: Approval, work: dict[str, Any]) -> None:
        office, asker = self._office, approval.asker.login
        why = f"{approval.steps[0].why} (approval {approval.number}, by {approval.steps[1].by})"
        if work["do"] == "request":
            action = msgspec.convert(work["action"], Action)
            request = Request(work["id"], work["account"], action, clock.now(), "dealer", asker, why)
            done(await office.outcome(replace(request, confirmed=work["confirmed"], context=work["context"])))
        elif work["do"] == "payment":
            payments = office.part(Payments)
            await payments.decide(
                Caller(Login(asker, "", "dealer")), payments.by_number[work["number"]], "approved", why
            )
        else:
            request_id = f"approval:{approval.number}:work"
            async with office.editing:
                record = await office.lookup(request_id) or await office.outcome(
                    Request(request_id, 0, self._change(work), clock.now(), "dealer", asker, why)
                )
            done(record)

    def _change(self, work: dict[str, Any]) -> Action:
        """Made from the client or the login as it is now, so that nothing changed meanwhile is undone."""
        if work["do"] == "details":
            return replace(self._office.part(Clients).get(work["client"]), **work["changes"]).as_note()
        login = self._office.state.facts.logins[work["login"]]
        if login.role != work["role"]:
            raise refusal(Reason.STATE_CHANGED, f"the login's role is now {login.role}")
        return SetLogin(replace(login, password_hash=work["password_hash"]))
