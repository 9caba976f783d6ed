"""The audit log: commits what the current writer appends, and only then publishes it.

It keeps no state that matters. The store decides who the writer is and where the log ends, so two audit logs can serve
one shard at once and either can vanish.
"""

from collections.abc import Callable

from dealdesk_audit_log.batching import CommitBatcher
from dealdesk_audit_log.store import Head, LogStore, chained
from dealdesk_common.base.errors import StoreError
from dealdesk_common.messaging.core import EVERYONE, HEARTBEAT_EVERY, Interval, Send
from dealdesk_proto import log as m
from dealdesk_proto.wire import Message

READ_RECORDS_MAX = 2_000
ANSWER_BYTES_MAX = 8 * 2**20  # a longer answer is cut short, though never to nothing


def within_size(bodies: list[bytes]) -> list[bytes]:
    size = 0
    for count, body in enumerate(bodies):
        size += len(body)
        if size > ANSWER_BYTES_MAX and count:
            return bodies[:count]
    return bodies


def answer_reader(store: LogStore, shard: int, question: m.Read | m.Search | m.ReadSnapshot) -> Message:
    """Answers a read, a search or a snapshot request. These may be slow, so the shell runs them on another thread."""
    if isinstance(question, m.ReadSnapshot):
        return store.snapshot_part(question.seq, question.part)
    head = store.head().seq
    if isinstance(question, m.Search):
        return m.Searched(question.id, head, within_size(store.search(question)))
    records = within_size(store.read(question.after, READ_RECORDS_MAX))
    return m.Records(shard, question.after, max(head, question.after + len(records)) if records else head, records)


class AuditLog:
    is_busy = False

    def __init__(self, shard: int, store: LogStore, on_failure: Callable[[StoreError], None] = lambda _: None) -> None:
        self.shard = shard
        self.head: Head | None = None  # as last seen; None after a failure
        self.batcher = CommitBatcher()
        self.leaving = ""  # our name, once we are stopping and have a twin
        self._store = store
        self._on_failure = on_failure
        self._failed_after: Head | None = None  # the head that the last write failed to move
        self._highest_seq = 0
        self._has_gone_back = False
        self._sends: list[Send] = []
        self._heartbeat = Interval(HEARTBEAT_EVERY)

    @property
    def is_ready(self) -> bool:
        """A failed write counts only until the head moves, since the writer may have turned to the other audit log."""
        return self.head is not None and self.head != self._failed_after

    def receive(self, now: int, sender: str, message: Message) -> None:
        try:
            if isinstance(message, m.Lookup):
                self._sends.append(Send(sender, self._look_up(message)))
            elif isinstance(message, m.Append):
                self._append(sender, message)
            elif isinstance(message, m.TakeLease):
                self._checked(self._store.head())
                self.head = head = self._store.take_lease(message.writer, message.epoch)
                self._publish(head, [], writer_alive=head.writer == message.writer)
                self._sends.append(Send(sender, m.Writer(head.writer, head.epoch, head.seq)))
            elif isinstance(message, (m.Read, m.Search, m.ReadSnapshot)):
                self._sends.append(Send(sender, answer_reader(self._store, self.shard, message)))
        except StoreError as error:
            self._fail(error)

    def drain(self, now: int) -> list[Send]:
        if self._heartbeat(now):
            try:
                self.head = self._checked(self._store.head())
                self._publish(self.head, [], writer_alive=False)
            except StoreError as error:
                self._fail(error)
        sends, self._sends = self._sends, []
        return sends + self.batcher.drain(now)

    def _look_up(self, lookup: m.Lookup) -> m.Found:
        seq = self._checked(self._store.head()).seq  # read first, so that the lookup covers at least this much
        next_ids = {key: self._store.next_key(key) for key in lookup.ranges_after[: m.RANGES_MAX]}
        return m.Found(lookup.ids, seq, self._store.lookup(lookup.ids), self.leaving, next_ids)

    def _append(self, sender: str, append: m.Append) -> None:
        # The head as last seen is usually still true, and the store refuses it if not.
        done = self.head and self._commit(self.head, append)
        done = done or self._commit(self._checked(self._store.head()), append)
        head, records = done or (self._store.head(), [])
        self.head = self._checked(head)
        if head.epoch == append.epoch:
            self._publish(head, records, writer_alive=True)
        self._sends.append(Send(sender, m.Writer(head.writer, head.epoch, head.seq, self.leaving)))

    def _commit(self, head: Head, append: m.Append) -> tuple[Head, list[bytes]] | None:
        # A resent batch may overlap what is on disk. One epoch has one writer, so the overlap is the same records.
        entries = [entry for entry in append.entries if entry.seq > head.seq]
        if append.epoch != head.epoch or not entries:
            return None
        if any(entry.seq != seq for seq, entry in enumerate(entries, head.seq + 1)):
            return None
        hashes, last = [], head.hash
        for entry in entries:
            last = chained(last, entry.body)
            hashes.append(last)
        self._failed_after = head
        is_written = self._store.append(head, entries, hashes)
        self._failed_after = None
        if not is_written:
            return None
        return Head(head.writer, head.epoch, entries[-1].seq, last), [entry.body for entry in entries]

    def _checked(self, head: Head) -> Head:
        """A database that failed over to a lagging replica has lost records that the other services have applied."""
        self._has_gone_back |= head.seq < self._highest_seq
        if self._has_gone_back:
            raise StoreError(
                f"the store has lost committed records: it had {self._highest_seq}, and now has {head.seq}; "
                "stop every service of the desk before starting any again"
            )
        self._highest_seq = head.seq
        return head

    def _publish(self, head: Head, records: list[bytes], *, writer_alive: bool) -> None:
        message = m.Committed(self.shard, head.seq, records, head.writer, head.epoch, writer_alive)
        self._sends += [Send(EVERYONE, message), *self.batcher.add(message)]

    def _fail(self, error: StoreError) -> None:
        """Sends no answer, so the writer resends and trading waits."""
        self.head = None
        self._on_failure(error)
