"""Splits lists, and searches of the log across shards, into pages with a cursor."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from msgspec.structs import replace

from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search

T = TypeVar("T")

RECORDS_LOOKED_AT_MAX = 10_000  # for one page, which may then be short or empty though `next` is set

Page = dict[str, Any]


def numbers_in(cursor: str, count: int = 1) -> list[int]:
    parts = cursor.split(".")
    if len(parts) != count or not all(part.isascii() and part.isdigit() and len(part) < 19 for part in parts):
        raise InputError("cursor: not the `next` of this list")
    return [int(part) for part in parts]


def page_of(items: Sequence[T], cursor: str, limit: int, show: Callable[[T], Any] = lambda item: item) -> Page:
    start = numbers_in(cursor)[0] if cursor else 0
    following = str(start + limit) if start + limit < len(items) else None
    return {"items": [show(item) for item in items[start : start + limit]], "next": following, "total": len(items)}


async def log_page(
    office: Office,
    query: Search,
    shards: Sequence[int],
    cursor: str,
    limit: int,
    pick: Callable[[int, Record], Iterable[Any]],
) -> Page:
    """What `pick` makes of each shard's records, merged by time. A record's items are never split between pages."""
    reached = dict(zip(shards, numbers_in(cursor, len(shards)) if cursor else [0] * len(shards), strict=True))
    streams = {}
    for shard, seq in reached.items():
        rest = replace(query, before=seq or None) if query.newest_first else replace(query, after=seq)
        streams[shard] = office.scan(replace(rest, limit=limit + 1), shard)
    heads = {shard: head for shard, stream in streams.items() if (head := await anext(stream, None))}
    if query.newest_first:  # so that what is written meanwhile stays out of later pages
        reached |= {shard: heads[shard].seq + 1 if shard in heads else 1 for shard in shards}
    items: list[Any] = []
    for _ in range(RECORDS_LOOKED_AT_MAX):
        if not heads or len(items) >= limit:
            break
        shard = (max if query.newest_first else min)(heads, key=lambda shard: (heads[shard].time, shard))
        record = heads.pop(shard)
        picked = list(pick(shard, record))
        items += reversed(picked) if query.newest_first else picked
        reached[shard] = record.seq
        if head := await anext(streams[shard], None):
            heads[shard] = head
    return {"items": items, "next": ".".join(map(str, reached.values())) if heads else None}
