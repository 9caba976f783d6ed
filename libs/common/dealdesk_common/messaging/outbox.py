"""A requester's side of "at least once": each request is sent until its outcome is seen in the log."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import Topology, shard_of
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_proto.events import Record
from dealdesk_proto.queue import Repeated, Submit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.wire import Message, UnreadableError, decode_record

OUTBOX_MAX = 50_000
SUBMIT_BATCH_MAX = 1_000


class Outbox:
    def __init__(self, topology: Topology, size_max: int = OUTBOX_MAX) -> None:
        self._topology = topology
        self._size_max = size_max
        self._pending: dict[tuple[int, str], Request] = {}
        self._unsent: list[tuple[int, Request]] = []
        self._overdue: set[tuple[int, str]] = set()  # those that were already pending a second ago
        self._interval = Interval(SECOND)

    def __len__(self) -> int:
        return len(self._pending)

    def holds(self, shard: int, request_id: str) -> bool:
        return (shard, request_id) in self._pending

    def pending(self) -> Iterable[Request]:
        return self._pending.values()

    def submit(self, request: Request, shard: int | None = None, *, is_sent: bool = False) -> Reason | None:
        """Queues a request for its account's shard, or for the one named. Returns a reason if it was not accepted.

        With `is_sent` the caller has its own way to send it the first time, and it is only resent from here.
        """
        shard = shard_of(request.account) if shard is None else shard
        if not 0 <= shard < self._topology.shards:
            return Reason.UNKNOWN_ACCOUNT
        if first := self._pending.get((shard, request.id)):
            return None if request.repeats(first) else Reason.DUPLICATE_ID
        if len(self._pending) >= self._size_max:
            return Reason.SERVER_BUSY
        self._pending[shard, request.id] = request
        if not is_sent:
            self._unsent.append((shard, request))
        return None

    def send_first(self, shard: int, requests: list[Request]) -> None:
        """Sends pending requests with the next drain, ahead of any new ones."""
        self._unsent[:0] = [(shard, request) for request in requests]

    def settle(self, shard: int, record: Record) -> Request | None:
        """Must be called with every record of the log. Returns the pending request that the record finally answers."""
        if record.request is None or record.outcome is Reason.IN_PROCESS:
            return None
        key = (shard, record.request.id)
        pending = self._pending.get(key)
        return self._pending.pop(key) if pending and pending.repeats(record.request) else None

    def receive(self, message: Message) -> list[tuple[Request, Record]]:
        """Handles the router's `Repeated`: returns the requests that were answered before, each with its record."""
        if not isinstance(message, Repeated):
            return []
        answered = []
        for body in message.records:
            with suppress(UnreadableError):  # its request stays pending
                record = decode_record(body)
                if request := self.settle(message.shard, record):
                    answered.append((request, record))
        return answered

    def drain(self, now: int) -> list[Send]:
        due, self._unsent = self._unsent, []
        if self._interval(now):
            due[:0] = [(key[0], request) for key, request in self._pending.items() if key in self._overdue]
            self._overdue = set(self._pending)
        if not due:
            return []
        by_shard: dict[int, list[Request]] = defaultdict(list)
        for shard, request in due:
            by_shard[shard].append(request)
        return [
            Send(router, Submit(requests[start : start + SUBMIT_BATCH_MAX]))
            for shard, requests in by_shard.items()
            for start in range(0, len(requests), SUBMIT_BATCH_MAX)
            for router in self._topology.routers(shard)
        ]
