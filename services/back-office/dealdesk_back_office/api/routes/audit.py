"""Searching the server log."""

from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse
from msgspec.structs import replace

from dealdesk_analysis.log.log_query import LogQuery, record_view
from dealdesk_analysis.log.server_log import line_of
from dealdesk_back_office.api.access import Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import Page, log_page
from dealdesk_back_office.fields import Cursor, Limit, Line, When, Whole
from dealdesk_proto.events import Record

LINES_AT_ONCE = 1_000

router = api_router("audit")


async def _query(
    caller: Staff,
    account: Whole | None = None,
    ticket: Whole | None = None,
    since: When | None = None,
    until: Annotated[When | None, Query(description="Not included")] = None,
    topic: Annotated[
        Line, Query(description="terms, login, client, payment, token, notice, hedge, sweep (batch jobs)...")
    ] = "",
    actor: Annotated[Line, Query(description="The login that asked")] = "",
    outcome: Annotated[Line, Query(description="A reason's name, or `refused` for any but done")] = "",
    shard: Whole | None = None,
) -> LogQuery:
    return LogQuery(account, ticket, since, until, topic, actor, outcome, shard)


TheQuery = Annotated[LogQuery, Depends(_query)]


@router.get("/log")
async def search_log(
    office: TheOffice,
    query: TheQuery,
    order: Literal["newest", "oldest"] = "newest",
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Page:
    """Whole records, each with its `text` in plain words."""
    zone = office.state.market.zone

    def pick(shard: int, record: Record) -> list[Any]:
        return [record_view(shard, record, zone)] if query.matches(record) else []

    search = replace(query.search(zone), newest_first=order == "newest")
    return await log_page(office, search, query.shards(office.topology.shards), cursor, limit, pick)


@router.get("/log.txt", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def server_log(office: TheOffice, query: TheQuery) -> Response:
    """The server log as plain text, one line a record, oldest first."""
    zone, shards = office.state.market.zone, query.shards(office.topology.shards)
    search, end = query.search(zone), max(book.facts.time for book in office.books) + 1
    search = replace(search, until=min(end, search.until or end))  # or the answer would never end on a busy desk

    def pick(shard: int, record: Record) -> list[str]:
        return [line_of(shard, record, zone) + "\n"] if query.matches(record) else []

    async def lines(page: Page) -> AsyncIterator[str]:
        yield "".join(page["items"])
        while page["next"]:
            page = await log_page(office, search, shards, page["next"], LINES_AT_ONCE, pick)
            yield "".join(page["items"])

    first = await log_page(office, search, shards, "", LINES_AT_ONCE, pick)
    return StreamingResponse(lines(first), media_type="text/plain")
