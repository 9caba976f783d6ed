"""When to ask a peer for the messages that are missing from its numbers.

quickfix would ask once, and can then take a later gap for the same one and never ask again. So it is told to want a
ResendRequest for every message that comes early, and this decides which of them leave.
"""

from dealdesk_common.base.times import SECOND

NEXT_GAP_WAIT = SECOND // 2  # the answer to the last request may go on to fill it
ANSWER_WAIT = 3 * SECOND


class Gaps:
    def __init__(self) -> None:
        self.unanswered = 0  # requests since a message last came in its turn
        self._next_in = 0
        self._highest = 0  # of the numbers that came early
        self._asked_through = 0
        self._since = 0  # the last request, or the last message in its turn

    def expect(self, now: int, next_in: int) -> None:
        if next_in < self._next_in:  # the numbers were reset
            self._highest = self._asked_through = 0
        if next_in != self._next_in:
            self._next_in, self._since, self.unanswered = next_in, now, 0

    def came_early(self, now: int, next_in: int, number: int) -> bool:
        """True if a request is to leave."""
        self.expect(now, next_in)
        self._highest = max(self._highest, number)
        return next_in > self._asked_through and self._ask(now)

    def is_overdue(self, now: int, next_in: int) -> bool:
        """True if a request is to leave, since a gap stands and nothing is filling it."""
        self.expect(now, next_in)
        wait = NEXT_GAP_WAIT if next_in > self._asked_through else ANSWER_WAIT
        return next_in < self._highest and abs(now - self._since) >= wait and self._ask(now)

    def _ask(self, now: int) -> bool:
        self._asked_through, self._since = self._highest, now
        self.unanswered += 1
        return True
