"""Follows the shard's log as a standby, and takes the writer's lease when no writer is alive.

The database grants the lease by raising the epoch, and from then on refuses the old writer's appends. A writer that has
lost its lease throws its state away and follows the log again. One that is told to stop gives the lease up.
"""

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import Topology, shard_of_node
from dealdesk_common.messaging.core import HEARTBEAT_EVERY, Asker, Send
from dealdesk_common.messaging.replica import Replica
from dealdesk_common.state.book import Book
from dealdesk_execution.recent import RecentRequests
from dealdesk_execution.writer import Watcher, Writer
from dealdesk_proto import log
from dealdesk_proto.entries import request_key
from dealdesk_proto.wire import Message

TAKE_OVER_AFTER = 3 * SECOND


class Execution:
    def __init__(self, name: str, topology: Topology, watcher: Watcher | None = None) -> None:
        self.name = name
        self.shard = shard_of_node(name)
        self._topology = topology
        self._watcher = watcher or Watcher()
        self._token = ""  # our name as a writer; new for each lease, so that no grant is mistaken for an older one
        self._crashed: set[str] = set()
        self._now = 0
        self.is_stopping = False  # it takes no lease, and hands over the one that it has
        self._follow()

    def _follow(self) -> None:
        self.writer: Writer | None = None
        self.replica = Replica(Book, self.shard, self._topology.logs(self.shard))
        self._recent = RecentRequests()
        self._log = Asker(self._topology.logs(self.shard))
        self._lease_request: log.TakeLease | None = None
        self._granted: log.Writer | None = None
        self._current: log.Committed | None = None
        self._writer_heard = self._log_heard = 0

    @property
    def book(self) -> Book:
        return self.replica.state

    @property
    def is_ready(self) -> bool:
        return self.writer.is_ready if self.writer else self.replica.is_current(self._now)

    @property
    def is_busy(self) -> bool:
        return self.writer is not None and self.writer.is_busy

    @property
    def is_drained(self) -> bool:
        """Whether all that it decided is on disk, and a standby, if there is one, is free to take over."""
        if self._topology.standby:
            return not (self.writer or self._lease_request or self._granted)
        return not (self.writer and self.writer.backlog)

    def receive(self, now: int, sender: str, message: Message) -> None:
        if self.writer:
            self.writer.receive(now, message)
            return
        for record in self.replica.receive(now, message):
            if record.request:
                self._recent.add(request_key(record.request, record.outcome), record)
        if isinstance(message, log.Committed) and message.shard == self.shard:
            self._observe(now, message)
        elif isinstance(message, log.Writer) and self._lease_request and message.epoch > self._lease_request.epoch:
            self._granted = message if message.writer == self._lease_request.writer != "" else None
            self._lease_request, self._writer_heard = None, now

    def drain(self, now: int) -> list[Send]:
        self._now = now
        if self._granted and self.replica.reader and self.book.facts.seq >= self._granted.head:
            self._recent.floor = max(self._recent.floor, self.replica.snapshot_seq)
            self.writer = Writer(now, self._granted.epoch, self.book, self._topology, self._recent, self._watcher)
            self.writer.crashed, self._granted = self._crashed, None
        if self.writer:
            sends = self.writer.drain(now)
            if not self.writer.has_stopped:
                if self.is_stopping and self._topology.standby and not self.writer.backlog:
                    return sends + self._hand_over(now, self.writer.epoch)
                return sends
            self._follow()
        if self._current and not (self._lease_request or self._granted) and self._should_take_lease(now, self._current):
            self._token = f"{self.name} {now}"
            self._lease_request = log.TakeLease(self._token, self._current.epoch)
            self._log.answered()
        requests = [self._log.ask(now, self._lease_request)] if self._lease_request and self._log.is_due(now) else []
        return requests if self.is_stopping else requests + self.replica.drain(now)

    def _hand_over(self, now: int, epoch: int) -> list[Send]:
        self._follow()
        self._lease_request = request = log.TakeLease("", epoch)
        self._log.rest(now)
        return [Send(name, request) for name in self._topology.logs(self.shard)]

    def _observe(self, now: int, message: log.Committed) -> None:
        # While the log itself is away, the writer's silence says nothing.
        if message.writer_alive or not 0 <= now - self._log_heard <= 3 * HEARTBEAT_EVERY:
            self._writer_heard = now
        self._log_heard = now
        if self._current is None or message.epoch >= self._current.epoch:
            self._current = message
        if self._granted and message.epoch > self._granted.epoch:
            self._granted = None

    def _should_take_lease(self, now: int, current: log.Committed) -> bool:
        if self.is_stopping or not self.replica.is_current(now):
            return False
        # A restarted process takes over from its predecessor at once. It does so only once, or two processes with the
        # same name would take the lease from each other for ever.
        is_our_own = current.writer == self._token or (not self._token and current.writer.startswith(f"{self.name} "))
        return not current.writer or is_our_own or self._log_heard - self._writer_heard > TAKE_OVER_AFTER
