"""Remembers the latest answered requests, so that none is executed twice.

The router looks each request up in the log. This covers the time between that lookup and execution.
"""

from collections import deque

from dealdesk_proto.events import Record
from dealdesk_proto.reasons import Reason

REMEMBERED_MAX = 50_000


class RecentRequests:
    def __init__(self) -> None:
        self.floor = 0  # every request answered after this record is here
        self._outcomes: dict[str, Reason | None] = {}
        self._ages: deque[tuple[int, str]] = deque()

    def __contains__(self, key: str) -> bool:
        return key in self._outcomes

    def outcome(self, key: str) -> Reason | None:
        return self._outcomes.get(key)

    def add(self, key: str, record: Record) -> None:
        if key not in self._outcomes:
            self._ages.append((record.seq, key))
        self._outcomes[key] = record.outcome
        if len(self._ages) > REMEMBERED_MAX:
            seq, oldest = self._ages.popleft()
            self.floor = max(self.floor, seq)
            del self._outcomes[oldest]
