"""Decides when a rollover does its next slice, and how large that is, so that orders pass between the slices.

While nobody trades, the slices are large and follow one another. While requests come, one small slice is under way at
a time. Once it is on disk, the rollover rests for as long as the slice took, which leaves the log and its followers
free about half of the time. Where slices take long, on a slow disk or under heavy trading, they grow to keep the pace.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND

# An account counts as one ticket more than it has positions.
SLICE_TICKETS_WHEN_QUIET = 100
SLICE_TICKETS_BESIDE_TRADING = 40
SLICE_TICKETS_MAX = 500
TICKETS_A_SECOND_MIN = 4_000
BACKLOG_MAX = 100  # while nobody trades, the records that may be waiting for the disk
REST_MAX = 20 * MILLISECOND
QUIET_AFTER = SECOND


class BatchPace:
    def __init__(self) -> None:
        self._traded: int | None = None
        self._began = 0
        self._last_seq: int | None = None  # of the slice that is not yet on disk
        self._cycle = 0  # from the last slice's beginning to the end of its rest

    def traded(self, now: int) -> None:
        self._traded = now

    def is_due(self, now: int, backlog: int) -> bool:
        if not self._is_trading(now):
            return backlog < BACKLOG_MAX
        return self._last_seq is None and not 0 <= now - self._began < self._cycle

    def may_delay_answers(self, now: int) -> bool:
        """Whether the slice has waited so long that it runs in a turn with requests, whose records then wait for it."""
        return not 0 <= now - self._began < self._cycle + REST_MAX

    def slice_tickets(self, now: int) -> int:
        usual = SLICE_TICKETS_BESIDE_TRADING if self._is_trading(now) else SLICE_TICKETS_WHEN_QUIET
        return min(max(usual, self._cycle * TICKETS_A_SECOND_MIN // SECOND), SLICE_TICKETS_MAX)

    def sliced(self, now: int, last_seq: int) -> None:
        self._began, self._last_seq = now, last_seq

    def committed(self, now: int, seq: int) -> None:
        if self._last_seq is not None and seq >= self._last_seq:
            taken = max(now - self._began, 0)
            self._last_seq, self._cycle = None, taken + min(taken, REST_MAX)

    def _is_trading(self, now: int) -> bool:
        return self._traded is not None and 0 <= now - self._traded < QUIET_AFTER
