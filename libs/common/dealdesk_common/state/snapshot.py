"""Encodes a shard's state as a snapshot, and decodes it.

Part 0 holds the shard's facts, and each further part holds some accounts. Every part starts with the version.
"""

import zlib
from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import TypeVar

import msgspec

from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.shard import Facts
from dealdesk_common.state.sharing import share_values
from dealdesk_proto.wire import UnreadableError

SNAPSHOT_VERSION = 2  # raise it when old records fold to another state; snapshots are then made afresh from the log
PART_TICKETS_MAX = 20_000

T = TypeVar("T")

_encode = msgspec.msgpack.Encoder().encode


def _chunks(book: Book) -> Iterator[bytes]:
    yield _encode(book.facts)
    chunk: list[Account] = []
    size = 0
    for _, account in sorted(book.accounts.items()):
        chunk.append(account)
        size += 1 + len(account.positions) + len(account.orders)
        if size >= PART_TICKETS_MAX:
            yield _encode(chunk)
            chunk, size = [], 0
    if chunk:
        yield _encode(chunk)


def parts_of(book: Book) -> list[bytes]:
    return [bytes([SNAPSHOT_VERSION]) + zlib.compress(chunk, 1) for chunk in _chunks(book)]


def state_hash(book: Book) -> str:
    digest = sha256()
    for chunk in _chunks(book):
        digest.update(chunk)
    return digest.hexdigest()


def is_current(part: bytes) -> bool:
    return part[:1] == bytes([SNAPSHOT_VERSION])


def _read(part: bytes, kind: type[T]) -> T:
    if not is_current(part):
        raise UnreadableError(
            f"snapshot version {part[0] if part else 'missing'}; this release reads {SNAPSHOT_VERSION}"
        )
    try:
        return msgspec.msgpack.decode(zlib.decompress(part[1:]), type=kind)
    except (zlib.error, msgspec.DecodeError) as error:
        raise UnreadableError(f"damaged snapshot: {error}") from error


def read_facts(part: bytes) -> Facts:
    return _read(part, Facts)


def add_accounts(book: Book, part: bytes) -> None:
    for account in _read(part, list[Account]):
        book.accounts[account.number] = account
        for position in account.positions.values():
            share_values(position)
        for order in account.orders.values():
            share_values(order)


def book_of(shard: int, parts: Iterable[bytes]) -> Book:
    rest = iter(parts)
    book = Book(shard, read_facts(next(rest)))
    for part in rest:
        add_accounts(book, part)
    return book
