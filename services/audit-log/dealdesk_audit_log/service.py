"""The audit-log process. Readers are served from a second thread, so that a slow search delays no commit."""

import queue
import threading
import time
from contextlib import suppress
from functools import partial

from prometheus_client import Counter, Gauge, Histogram

from dealdesk_audit_log.batching import BATCH_EVERY
from dealdesk_audit_log.core import AuditLog, answer_reader
from dealdesk_audit_log.placement import check_placement
from dealdesk_audit_log.snapshots import Snapshotter
from dealdesk_audit_log.sql_store import SqlLogStore, open_store
from dealdesk_common.base.errors import DeskError, StoreError
from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import shard_of_node
from dealdesk_common.messaging.core import HEARTBEAT_EVERY, Interval, Send
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import LATENCY_BUCKETS
from dealdesk_common.runtime.node import IDLE_MS, Node
from dealdesk_proto.log import Append, Read, ReadSnapshot, Search
from dealdesk_proto.wire import Message

QUESTIONS_MAX = 200  # more are dropped, and asked again
QUIET = SECOND // 5
NOTICE = HEARTBEAT_EVERY + QUIET  # so that even an idle writer hears that we are leaving
MARK_HEAD_EVERY = 10 * SECOND

_HEAD = Gauge("dealdesk_log_head", "The number of the last record on disk")
_FAILURES = Counter("dealdesk_log_store_failures_total", "Calls to the store that failed")
_COMMIT = Histogram("dealdesk_log_commit_seconds", "Time to commit one batch", buckets=LATENCY_BUCKETS)


class _Readers:
    def __init__(self, node: Node, store: SqlLogStore) -> None:
        self._bus = node.bus
        self._store = store
        self._questions: queue.SimpleQueue[tuple[str, Read | Search | ReadSnapshot] | None] = queue.SimpleQueue()
        self._waiting: set[tuple[str, Message]] = set()  # so that an impatient reader is served once
        self._thread = threading.Thread(target=self._serve, name="readers", daemon=True)
        self._thread.start()

    def ask(self, sender: str, question: Read | Search | ReadSnapshot) -> None:
        if (sender, question) not in self._waiting and len(self._waiting) < QUESTIONS_MAX:
            self._waiting.add((sender, question))
            self._questions.put((sender, question))

    def stop(self) -> None:
        self._questions.put(None)
        self._thread.join(2)

    def _serve(self) -> None:
        for sender, question in iter(self._questions.get, None):
            try:
                answer = answer_reader(self._store, self._store.shard, question)
                self._bus.call_soon(partial(self._bus.send, [Send(sender, answer)]))
            except DeskError:
                _FAILURES.inc()
            self._waiting.discard((sender, question))
        self._store.database.close()


class _Service(AuditLog):
    def __init__(self, node: Node, shard: int) -> None:
        store = open_store(node.settings, shard)
        self._sql_store = store
        self._marking = Interval(MARK_HEAD_EVERY)
        super().__init__(shard, store, self._report)
        self._readers = _Readers(node, open_store(node.settings, shard))
        self._complaint = Interval(5 * SECOND)
        self._now = self._appended = 0
        self._node = node
        self._left = 0  # when it began to send the others to its twin
        self._is_debugging = node.is_debugging
        self._snapshotter = Snapshotter(node.settings, store)
        _HEAD.set_function(lambda: self.head.seq if self.head else 0)

    def receive(self, now: int, sender: str, message: Message) -> None:
        if isinstance(message, (Read, Search, ReadSnapshot)):
            self._readers.ask(sender, message)
            return
        began = time.perf_counter()
        super().receive(now, sender, message)
        if isinstance(message, Append) and message.entries:
            _COMMIT.observe(time.perf_counter() - began)
            self._appended = now
            for entry in message.entries if self._is_debugging and self.head else ():
                if entry.request_id is not None and self.head and self.head.epoch == message.epoch:
                    log.debug("committed", request_id=entry.request_id, seq=entry.seq)

    def is_quiet(self) -> bool:
        """When every service is told to stop at once, the log stays for the others' last records."""
        has_told_the_writer = not self._node.topology.standby or (self.leaving and abs(self._now - self._left) > NOTICE)
        return bool(has_told_the_writer) and abs(self._now - self._appended) > QUIET

    def idle_ms(self) -> int:
        return BATCH_EVERY // MILLISECOND // 4 if self.batcher.gathered else IDLE_MS

    def drain(self, now: int) -> list[Send]:
        self._now = now
        if self._node.stopping.is_set() and self._node.topology.standby and not self.leaving:
            self.leaving, self._left = self._node.name, now
        if self.head:
            with suppress(StoreError):
                self._snapshotter.tend(self.head.seq)
                if self._marking(now):
                    self._mark_head()
        return super().drain(now)

    def close(self) -> None:
        """Closing the last connection merges SQLite's -wal file, so a stopped desk's log is a single file."""
        self._snapshotter.stop()
        self._readers.stop()
        with suppress(StoreError):
            self._mark_head()
        self._sql_store.database.close()

    def _mark_head(self) -> None:
        if self.is_ready and self._sql_store.database.is_postgres:
            self._sql_store.mark_head()

    def _report(self, error: StoreError) -> None:
        _FAILURES.inc()
        if self._complaint(self._now):
            log.error("the store failed; trading waits for it", why=str(error))


def run(node: Node) -> None:
    with suppress(StoreError):  # a database that is away is waited for
        check_placement(node.settings)
    service = _Service(node, shard_of_node(node.name))
    try:
        node.run(service, is_drained=service.is_quiet, idle_ms=service.idle_ms)
    finally:
        service.close()
