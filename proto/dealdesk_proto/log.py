"""Messages to and from the audit log. Records travel encoded: these bytes are what is hashed and stored."""

from dealdesk_proto.values import Tagged, Value


class Entry(Value, frozen=True):
    """A record, with the keys that it is found by."""

    seq: int
    time: int
    account: int
    request_id: str | None
    topic: str | None
    tickets: tuple[int, ...]
    body: bytes


class TakeLease(Tagged, frozen=True, tag="Claim"):
    """Asks to be the shard's writer. Granted if `epoch` is still the current one, which fences out its holder."""

    writer: str
    epoch: int


class Writer(Tagged, frozen=True):
    """The answer to a claim or an append: who may write, and how much is on disk."""

    writer: str
    epoch: int
    head: int


class Append(Tagged, frozen=True):
    """Committed whole or not at all. With no entries, it says that the writer is alive."""

    epoch: int
    entries: list[Entry]


class Committed(Tagged, frozen=True):
    """Published: the records that end at `head`. With none, it is the twice-a-second heartbeat."""

    shard: int
    head: int
    records: list[bytes]
    writer: str
    epoch: int
    writer_alive: bool  # this message answers an append


class Read(Tagged, frozen=True):
    after: int


class Records(Tagged, frozen=True):
    shard: int
    after: int
    head: int
    records: list[bytes]


class ReadSnapshot(Tagged, frozen=True):
    seq: int  # 0 for the newest sound one
    part: int


class SnapshotPart(Tagged, frozen=True):
    """With `parts` 0 there is no such snapshot."""

    shard: int
    seq: int
    part: int
    parts: int
    body: bytes


class Lookup(Tagged, frozen=True):
    ids: list[str]


class Found(Tagged, frozen=True):
    """The latest record of each of `ids` that the log holds, up to `head` at least."""

    ids: list[str]
    head: int
    records: dict[str, bytes]


class Search(Tagged, frozen=True):
    """Records that match every key given. Page with `after`, or newest first with `before`."""

    id: int
    account: int | None = None
    ticket: int | None = None
    topic: str | None = None  # a note's topic, or terms, sweep, notice, login, hedge, day, feed, clock
    since: int | None = None
    until: int | None = None  # not included
    after: int = 0
    before: int | None = None
    newest_first: bool = False
    limit: int = 1000


class Searched(Tagged, frozen=True):
    id: int
    head: int
    records: list[bytes]


LogMessage = (
    TakeLease
    | Writer
    | Append
    | Committed
    | Read
    | Records
    | ReadSnapshot
    | SnapshotPart
    | Lookup
    | Found
    | Search
    | Searched
)
