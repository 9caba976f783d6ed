"""Decides when a rollover does its next slice, and how large that is, so that orders pass between the slices.

While nobody trades, the slices are large and follow one another. While requests come, one small slice is under way at
a time. Once it is on disk, the rollover rests for as long as the slice took, which leaves the log and its followers
free about half of the time. Each request adds to the next slice, so that heavy trading cannot hold the rollover up.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND

# An account counts as one ticket more than it has positions.
SLICE_TICKETS_WHEN_QUIET = 100
SLICE_TICKETS_BESIDE_TRADING = 40
SLICE_TICKETS_MAX = 500
BACKLOG_MAX = 100  # while nobody trades, the records that may be waiting for the disk
REST_MAX = 20 * MILLISECOND
QUIET_AFTER = SECOND


class BatchPace:
    def __init__(self) -> None:
        self._traded: int | None = None
        self._requests = 0  # since the last slice
        self._began = 0
        self._last_seq: int | None = None  # of the slice that is not yet on disk
        self._rest = 0  # counted from the slice's beginning

    def count_requests(self, now: int, requests: int) -> None:
        self._traded = now
        self._requests += requests

    def is_due(self, now: int, backlog: int) -> bool:
        if not self._is_trading(now):
            return backlog < BACKLOG_MAX
        return self._last_seq is None and not 0 <= now - self._began < self._rest

    def may_delay_answers(self, now: int) -> bool:
        """Whether the slice has waited so long that it runs in a turn with requests, whose records then wait for it."""
        return not 0 <= now - self._began < self._rest + REST_MAX

    def take_slice(self, now: int) -> int:
        """Returns the number of tickets to work through."""
        requests, self._requests = self._requests, 0
        tickets = SLICE_TICKETS_BESIDE_TRADING + requests if self._is_trading(now) else SLICE_TICKETS_WHEN_QUIET
        return min(tickets, SLICE_TICKETS_MAX)

    def sliced(self, now: int, last_seq: int) -> None:
        self._began, self._last_seq = now, last_seq

    def committed(self, now: int, seq: int) -> None:
        if self._last_seq is not None and seq >= self._last_seq:
            taken = max(now - self._began, 0)
            self._last_seq, self._rest = None, taken + min(taken, REST_MAX)

    def _is_trading(self, now: int) -> bool:
        return self._traded is not None and 0 <= now - self._traded < QUIET_AFTER
