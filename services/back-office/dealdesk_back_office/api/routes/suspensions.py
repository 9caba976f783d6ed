"""Suspending payments out of one account or the whole desk, and resuming them.

A suspension is a note in the log of each shard that it covers. Execution refuses the money, whichever way it is asked.
"""

from typing import Any

from pydantic import Field

from dealdesk_back_office.api.access import ForMoney, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import done, not_found
from dealdesk_back_office.fields import Reasoned, Whole
from dealdesk_back_office.office import Office
from dealdesk_proto.office import SUSPENSION_TOPIC, Note

router = api_router("money")


class Scope(Reasoned):
    account: Whole | None = Field(None, description="Left out: the whole desk")


def _listed(office: Office) -> dict[str, Any]:
    found: dict[int, dict[str, Any]] = {}
    for book in office.books:
        for number, (time, by, why) in book.facts.suspensions.items():
            shown: dict[str, Any] = {"account": number or None, "time": time, "by": by, "why": why, "shards": []}
            found.setdefault(number, shown)["shards"].append(book.shard)
    return {"items": [found[number] for number in sorted(found)], "next": None}


async def _note(office: Office, caller: Caller, body: Scope, *, is_suspended: bool) -> dict[str, Any]:
    number = 0 if body.account is None else office.account(body.account).number
    books = [office.books[office.shard_of(number)]] if number else office.books
    if not is_suspended and not any(number in book.facts.suspensions for book in books):
        raise not_found(f"suspension of payments for {f'account {number} alone' if number else 'the whole desk'}")
    note = Note(SUSPENSION_TOPIC, str(number), {"suspended": is_suspended, "by": caller.name, "why": body.why})
    request = caller.request(number, note, body.why)
    # All are sent before any is awaited, so that a shard that is down does not leave the later ones paying.
    for outcome in [office.outcome(request, book.shard) for book in books]:
        done(await office.in_time(outcome, request.id))
    return _listed(office)


@router.get("/payment-suspensions")
async def list_suspensions(office: TheOffice, caller: Staff) -> Any:
    """The suspensions in force. The whole desk's has no `account`."""
    return _listed(office)


@router.post("/payment-suspensions")
async def suspend_payments(office: TheOffice, caller: ForMoney, body: Scope) -> Any:
    """Refuses withdrawals, requests for them, transfers and returns of deposits. Clients are not shown `why`."""
    return await _note(office, caller, body, is_suspended=True)


@router.post("/payment-suspensions/resume")
async def resume_payments(office: TheOffice, caller: ForMoney, body: Scope) -> Any:
    """Lifts one suspension. An account's own outlasts the desk's."""
    return await _note(office, caller, body, is_suspended=False)
