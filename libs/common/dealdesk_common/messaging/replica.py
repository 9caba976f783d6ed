"""A copy of a shard's state that starts from the newest snapshot and follows the log."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar, get_args

from dealdesk_common.base.errors import DeskError
from dealdesk_common.messaging.core import Asker, Send
from dealdesk_common.messaging.streams import LogReader
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_common.state.facts import Facts
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.events import Record
from dealdesk_proto.hedging import HedgeChanged, HedgeEvent
from dealdesk_proto.log import ReadSnapshot, SnapshotPart
from dealdesk_proto.values import tag_of
from dealdesk_proto.wire import Message, Outline, UnreadableError, decode_outline, decode_record

S = TypeVar("S", bound=ShardState)

HEDGES: frozenset[type] = frozenset(get_args(HedgeEvent))
_HEDGE_TAGS = frozenset(tag_of(kind) for kind in get_args(HedgeEvent))
_HEDGE_CHANGED = tag_of(HedgeChanged).encode()


class UnreadableRecordError(DeskError):
    """The replica met a record that it cannot decode.

    A record is never skipped. The replica stays intact at the record before, reports that it is not current, and asks
    again.
    """


class Replica(Generic[S]):
    """Follows one shard. `kind` is `Book` to hold everything, or `ShardState` to leave out the accounts.

    A record that `ignores` picks is neither applied nor yielded, and an event of a kind in `left_out` is not applied.
    Its owner must not read what either would change. With `HEDGES` left out, the records that only change a hedge are
    ignored too, and they are half of a pass-through order's.
    """

    def __init__(
        self,
        kind: type[S],
        shard: int,
        logs: Sequence[str],
        ignores: Callable[[Outline], bool] | None = None,
        *,
        left_out: frozenset[type] = frozenset(),
    ) -> None:
        self._kind = kind
        self._left_out = left_out
        self.state = self._new_state(shard)
        self.reader: LogReader | None = None  # None while the snapshot loads
        self.has_started = False  # it has caught up once; `state` stays the same object from then on
        self.snapshot_seq = 0  # records up to this one came in the snapshot, and were never yielded
        self._logs = logs
        self._ignores = ignores
        self._ignores_hedges = left_out >= HEDGES
        self._asker = Asker(logs)
        self._wanted = ReadSnapshot(0, 0)

    def is_current(self, now: int) -> bool:
        return self.reader is not None and self.reader.is_caught_up and not self.reader.is_silent(now)

    @property
    def lag(self) -> int:
        return self.reader.lag if self.reader else 0

    def receive(self, now: int, message: Message) -> Iterator[Record]:
        """Yields each record just after applying it. The caller must exhaust the iterator."""
        if self.reader is None:
            if isinstance(message, SnapshotPart) and message.shard == self.state.shard:
                self._load(message)
            return
        for body in self.reader.receive(now, message):
            try:
                if outline := self._outline_if_ignored(body):
                    self.state.pass_over(outline)
                    continue
                record = decode_record(body)
            except UnreadableError as error:
                self.reader.rewind(now, self.state.facts.seq)
                where = f"record {self.reader.seq + 1} of shard {self.state.shard}"
                raise UnreadableRecordError(f"{where} is damaged or from a newer release: {error}") from error
            self.state.apply(record)
            yield record
        if self.reader.is_caught_up:
            self.has_started = True

    def follow(self, now: int, message: Message) -> None:
        for _ in self.receive(now, message):
            pass

    def drain(self, now: int) -> list[Send]:
        if self.reader:
            return self.reader.drain(now)
        return [self._asker.ask(now, self._wanted)] if self._asker.is_due(now) else []

    def _new_state(self, shard: int, facts: Facts | None = None) -> S:
        state = self._kind(shard, facts)
        state.left_out = self._left_out
        return state

    def _outline_if_ignored(self, body: bytes) -> Outline | None:
        """A search of the bytes spares most records from being decoded twice."""
        may_be_a_hedges = self._ignores_hedges and _HEDGE_CHANGED in body
        if not (may_be_a_hedges or self._ignores):
            return None
        outline = decode_outline(body)
        if may_be_a_hedges and not outline.account and all(event.tag in _HEDGE_TAGS for event in outline.events):
            return outline if outline.events else None
        return outline if self._ignores and self._ignores(outline) else None

    def _load(self, part: SnapshotPart) -> None:
        if part.part != self._wanted.part or self._wanted.seq not in (0, part.seq):
            return
        self._asker.answered()
        if not part.parts:
            if self._wanted.seq:  # dropped for a newer one while we read it
                self._wanted = ReadSnapshot(0, 0)
            else:
                self._start_from_nothing()
            return
        try:
            if not part.part:
                self.state = self._new_state(part.shard, snapshot.read_facts(part.body))
            elif isinstance(self.state, Book):
                snapshot.add_accounts(self.state, part.body)
        except UnreadableError:
            self._start_from_nothing()
            return
        if isinstance(self.state, Book) and part.part + 1 < part.parts:
            self._wanted = ReadSnapshot(part.seq, part.part + 1)
        else:
            self.snapshot_seq = part.seq
            self.reader = LogReader(part.shard, self._logs, part.seq)

    def _start_from_nothing(self) -> None:
        self.state = self._new_state(self.state.shard)
        self.reader = LogReader(self.state.shard, self._logs)
