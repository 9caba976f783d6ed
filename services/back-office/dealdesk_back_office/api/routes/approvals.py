"""What waits for a second person's approval, and deciding it."""

from typing import Annotated, Any, Literal

from fastapi import Depends

from dealdesk_analysis.log.operations import Operation, operations_of
from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.paging import log_page, page_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import forbidden
from dealdesk_back_office.fields import Cursor, InPath, Limit, Reasoned
from dealdesk_back_office.mail.detail_changes import DetailChanges
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person.approvals import Approval, Approvals, Status
from dealdesk_back_office.second_person.carrying_out import Decisions
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search

ACCOUNTS_SHOWN_MAX = 10
MOVEMENTS_SHOWN_MAX = 20  # for each account
_MOVEMENTS = ("deposit", "withdrawal", "credit", "transfer")

router = api_router("approvals")
TheApprovals = Annotated[Approvals, part(Approvals)]
TheDecisions = Annotated[Decisions, part(Decisions)]

_DECISIONS: dict[str, Status] = {"approve": "approved", "refuse": "refused", "cancel": "cancelled"}


async def _deciding(caller: Staff) -> Caller:
    if not caller.can_write:
        raise forbidden(f"the login {caller.name} is read-only")
    return caller


def _shown(approval: Approval) -> views.View:
    matter, asked = approval.matter, approval.steps[0]
    return {
        "number": approval.number,
        "time": asked.time,
        "by": asked.by,
        "why": asked.why,
        "kind": matter.kind,
        "what": matter.words,
        "sums": matter.sums,
        "cause": approval.cause,
        "permission": matter.permission,
        "must_be_repeated": not matter.work,
        "status": approval.status,
        "expires": approval.expires,
        "steps": approval.steps,
    }


async def _movements(office: Office, number: int) -> list[Operation]:
    def pick(shard: int, record: Record) -> list[Operation]:
        return [row for row in operations_of(record) if row.kind.startswith(_MOVEMENTS)]

    query = Search(0, account=number, newest_first=True)
    return list((await log_page(office, query, [office.shard_of(number)], "", MOVEMENTS_SHOWN_MAX, pick))["items"])


@router.get("/approvals")
async def list_approvals(
    approvals: TheApprovals,
    caller: Staff,
    status: Status | Literal["open"] | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    """Newest first. `open` is waiting, or approved and not yet done."""
    found = approvals.open() if status == "open" else approvals.by_number.values()
    wanted = [each for each in found if status in (None, "open", each.status)]
    return page_of(wanted[::-1], cursor, limit, _shown)


@router.get("/approvals/{number}")
async def show_approval(
    office: TheOffice, approvals: TheApprovals, decisions: TheDecisions, caller: Staff, number: InPath
) -> Any:
    """With the client, their accounts, their latest movements of money, and the changes of their details.

    `obstacle` says why the caller may not approve it, if so.
    """
    approval, clients = approvals.get(number), office.part(Clients)
    matter = approval.matter
    client = clients.by_id.get(matter.client) or next(map(clients.by_account.get, matter.accounts), None)
    numbers = list(dict.fromkeys([*matter.accounts, *(client.accounts if client else ())]))[:ACCOUNTS_SHOWN_MAX]
    movements = [row for each in numbers for row in await _movements(office, each)]
    return _shown(approval) | {
        "obstacle": await decisions.obstacle(caller, approval),
        "client": client,
        "accounts": [views.account_summary(office, office.account(each)) for each in numbers],
        "movements": sorted(movements, key=lambda row: row.time, reverse=True),
        "changes": office.part(DetailChanges).of(client.id) if client else [],
    }


@router.post("/approvals/{number}/{decision}")
async def decide_approval(
    approvals: TheApprovals,
    decisions: TheDecisions,
    caller: Annotated[Caller, Depends(_deciding)],
    number: InPath,
    decision: Literal["approve", "refuse", "cancel"],
    body: Reasoned,
) -> Any:
    """Approving or refusing needs the approval's `permission`. Only the one who asked can cancel."""
    approval = approvals.get(number)
    await decisions.decide(caller, approval, _DECISIONS[decision], body.why)
    return _shown(approval)
