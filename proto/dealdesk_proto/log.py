"""Messages to and from the audit log. Records travel encoded: these bytes are what is hashed and stored."""

from dealdesk_proto.values import Tagged, Value

RANGES_MAX = 4  # in one lookup; each costs the log a read


class Entry(Value, frozen=True):
    """An encoded record, with the keys under which it is indexed."""

    seq: int
    time: int
    account: int
    request_id: str | None
    topic: str | None
    tickets: tuple[int, ...]
    body: bytes


class TakeLease(Tagged, frozen=True, tag="Claim"):
    """Asks to become the shard's only writer.

    The lease is granted if `epoch` is still the current one. From then on the previous holder's appends are refused.
    A writer hands over by asking for the lease with an empty `writer`.
    """

    writer: str
    epoch: int


class Writer(Tagged, frozen=True):
    """Answers `TakeLease` or `Append` with who holds the lease and the last record that is on disk."""

    writer: str
    epoch: int
    head: int
    leaving: str = ""  # the audit log that answers, if it is stopping and its twin should be asked


class Append(Tagged, frozen=True):
    """Records to commit, all or none. With no entries, it is the writer's heartbeat."""

    epoch: int
    entries: list[Entry]


class Committed(Tagged, frozen=True):
    """Publishes newly committed records, the last of which is number `head`.

    With no records, it is the heartbeat that is sent twice a second.
    """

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
    """One part of a snapshot. `parts` is 0 if there is no such snapshot."""

    shard: int
    seq: int
    part: int
    parts: int
    body: bytes


class Lookup(Tagged, frozen=True):
    ids: list[str]
    ranges_after: list[str] = []  # for each of these, the next id that the log holds is wanted too


class Found(Tagged, frozen=True):
    """Answers `Lookup` with the latest record for each id. The search covered the log up to `head` at least."""

    ids: list[str]
    head: int
    records: dict[str, bytes]
    leaving: str = ""  # as in `Writer`
    next_ids: dict[str, str | None] = {}  # for each of `ranges_after`, in the order of their bytes; None for no id


class Search(Tagged, frozen=True):
    """Asks for the records that match every key given. Page with `after`, or with `before` when newest first."""

    id: int
    account: int | None = None
    ticket: int | None = None
    topic: str | None = None  # a note's topic, or terms, sweep (batch jobs), notice, login, hedge, day, feed, clock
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
