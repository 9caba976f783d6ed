"""Takes the hedger's requests straight to a shard's writer, which saves a pass-through order two trips to the router.

The router would add nothing: these ids are new, so the log need not be asked about them, and the requests cannot be
cancelled. They stay in the outbox all the same. At the first sign of trouble they all go to the router, in their order,
and none goes straight again until those are answered, so that no report overtakes an earlier one.
"""

from dealdesk_common.base.times import SECOND
from dealdesk_common.messaging.core import RESEND_AFTER, Send
from dealdesk_common.messaging.outbox import SUBMIT_BATCH_MAX, Outbox
from dealdesk_proto.log import Committed
from dealdesk_proto.queue import Dispatch, Queued
from dealdesk_proto.requests import Request

REST = 10 * SECOND  # after a request went unanswered


class Shortcut:
    def __init__(self, shard: int, outbox: Outbox) -> None:
        self._shard = shard
        self._outbox = outbox
        self._epoch = 0
        self._lease_holder = ""
        self._writer = ""  # empty until the lease's holder has shown that it takes requests
        self._failed_at: int | None = None
        self._straight: dict[str, Request] = {}  # unanswered, oldest first
        self._queued: set[str] = set()  # unanswered, and sent to the router
        self._unsent: list[Queued] = []

    def follow_lease(self, commit: Committed) -> None:
        if commit.epoch > self._epoch:
            self._epoch, self._lease_holder = commit.epoch, commit.writer.partition(" ")[0]
            self._close()

    def heard_from(self, now: int, execution: str) -> None:
        is_resting = self._failed_at is not None and 0 <= now - self._failed_at < REST
        if execution == self._lease_holder and not is_resting:
            self._writer = execution

    def submit(self, request: Request, seq: int, *, is_new: bool) -> bool:
        """`seq` is the last record that the hedger has read. False if the outbox refused the request."""
        goes_straight = is_new and bool(self._writer) and not self._queued
        if self._outbox.submit(request, self._shard, is_sent=goes_straight):
            return False
        if goes_straight:
            self._straight[request.id] = request
            self._unsent.append(Queued(request, seq))
        else:
            self._queued.add(request.id)
        return True

    def answered(self, request: Request) -> None:
        if self._straight.pop(request.id, None) is None:
            self._queued.discard(request.id)

    def drain(self, now: int) -> list[Send]:
        if self._straight and abs(now - next(iter(self._straight.values())).received) > RESEND_AFTER:
            self._failed_at = now
            self._close()
        due, self._unsent = self._unsent, []
        starts = range(0, len(due), SUBMIT_BATCH_MAX)
        return [Send(self._writer, Dispatch(due[start : start + SUBMIT_BATCH_MAX])) for start in starts]

    def _close(self) -> None:
        self._outbox.send_first(self._shard, list(self._straight.values()))
        self._queued.update(self._straight)
        self._writer, self._straight, self._unsent = "", {}, []
