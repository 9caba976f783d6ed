"""Searching the server log."""

from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse
from msgspec.structs import asdict, replace

from dealdesk_back_office.api.access import Staff, TheOffice
from dealdesk_back_office.api.fields import Cursor, Limit, Line, When, Whole, maybe_time
from dealdesk_back_office.api.routing import api_router
from dealdesk_back_office.errors import not_found
from dealdesk_back_office.office import Office
from dealdesk_back_office.paging import Page, log_page
from dealdesk_back_office.server_log import EVENTS_WORDED_MAX, line_of, words_of
from dealdesk_common.links.nodes import shard_of, shard_of_ticket
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.office import Enrol

router = api_router("audit")


class _Query:
    def __init__(self, office: Office, search: Search, shards: list[int], actor: str, outcome: str) -> None:
        self.office, self.search, self.shards = office, search, shards
        self._actor, self._outcome = actor, outcome

    def matches(self, record: e.Record) -> bool:
        if self._actor and not (record.request and record.request.actor == self._actor):
            return False
        if self._outcome == "refused":
            return record.outcome not in (None, "done", "in_process")
        return not self._outcome or record.outcome == self._outcome


async def _query(
    office: TheOffice,
    caller: Staff,
    account: Whole | None = None,
    ticket: Whole | None = None,
    since: When | None = None,
    until: Annotated[When | None, Query(description="Not included")] = None,
    topic: Annotated[Line, Query(description="terms, login, client, payment, token, notice, hedge, sweep...")] = "",
    actor: Annotated[Line, Query(description="The login that asked")] = "",
    outcome: Annotated[Line, Query(description="A reason's name, or `refused` for any but done")] = "",
    shard: Whole | None = None,
) -> _Query:
    zone, shards = office.desk.market.zone, list(range(office.topology.shards))
    if account:
        shard = shard_of(account)
    elif ticket:
        shard = shard_of_ticket(ticket)
    if shard is not None and shard not in shards:
        raise not_found(f"account {account}" if account else f"ticket {ticket}" if ticket else f"shard {shard}")
    search = Search(
        0, account, ticket, topic or None, maybe_time(since, zone, "since"), maybe_time(until, zone, "until")
    )
    return _Query(office, search, shards if shard is None else [shard], actor, outcome)


TheQuery = Annotated[_Query, Depends(_query)]


def _shown(office: Office, shard: int, record: e.Record) -> dict[str, Any]:
    """An import's request would list thousands of accounts, each of which has a record of its own."""
    request, most = record.request, EVENTS_WORDED_MAX
    if request and isinstance(enrol := request.action, Enrol):
        request = replace(request, action=Enrol(enrol.accounts[:most], enrol.logins[:most], enrol.notes[:most]))
    events = record.events[:most] if request is not record.request else record.events
    return {
        "shard": shard,
        **asdict(record),
        "request": request,
        "events": events,
        "text": words_of(record, office.desk.market.zone),
    }


@router.get("/log")
async def search_log(
    query: TheQuery, order: Literal["newest", "oldest"] = "newest", cursor: Cursor = "", limit: Limit = 100
) -> Page:
    """Whole records, each with its `text` in plain words."""

    def pick(shard: int, record: e.Record) -> list[Any]:
        return [_shown(query.office, shard, record)] if query.matches(record) else []

    search = replace(query.search, newest_first=order == "newest")
    return await log_page(query.office, search, query.shards, cursor, limit, pick)


@router.get("/log.txt", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def server_log(query: TheQuery) -> Response:
    """The server log as plain text, one line a record, oldest first."""
    zone = query.office.desk.market.zone

    def pick(shard: int, record: e.Record) -> list[str]:
        return [line_of(shard, record, zone) + "\n"] if query.matches(record) else []

    async def lines(page: Page) -> AsyncIterator[str]:
        yield "".join(page["items"])
        while page["next"]:
            page = await log_page(query.office, search, query.shards, page["next"], 1_000, pick)
            yield "".join(page["items"])

    end = max(book.facts.time for book in query.office.books) + 1  # or a busy desk's log would never end
    search = replace(query.search, until=min(end, query.search.until or end))
    first = await log_page(query.office, search, query.shards, "", 1_000, pick)
    return StreamingResponse(lines(first), media_type="text/plain")
