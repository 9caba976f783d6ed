"""The interface that the audit log needs from its storage, and the hash chain that links the records."""

from hashlib import sha256
from typing import NamedTuple, Protocol

from dealdesk_proto.log import Entry, Search, SnapshotPart

GENESIS = bytes(32)


class Head(NamedTuple):
    writer: str
    epoch: int
    seq: int
    hash: bytes


def chained(previous: bytes, body: bytes) -> bytes:
    return sha256(previous + body).digest()


class LogStore(Protocol):
    """Any call may raise StoreError. Several audit logs may share one store."""

    def head(self) -> Head: ...

    def take_lease(self, writer: str, epoch: int) -> Head:
        """Makes `writer` the writer of the next epoch, if `epoch` is the current one."""

    def append(self, after: Head, entries: list[Entry], hashes: list[bytes]) -> bool:
        """Returns once all the entries are on disk.

        If `after` is no longer the head, it writes none and returns False.
        """

    def read(self, after: int, limit: int) -> list[bytes]: ...

    def lookup(self, keys: list[str]) -> dict[str, bytes]: ...

    def next_key(self, key: str) -> str | None:
        """The first request key after this one, in the order of their bytes."""

    def search(self, query: Search) -> list[bytes]: ...

    def snapshot_part(self, seq: int, part: int) -> SnapshotPart: ...
