"""Tells when prices are pouring in, as they do in a news minute.

In a rush the gateway takes its input in larger batches, and a price counts as old much sooner than at other times.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND

RUSH_UPDATES, RUSH_WITHIN = 500, 250 * MILLISECOND  # which is 2,000 a second, from all providers together
RUSH_LASTS = SECOND  # after the rate has fallen
OLD_IN_A_RUSH = 120 * MILLISECOND  # a provider that is read later than this cannot be dealt on


class Rush:
    def __init__(self) -> None:
        self.is_on = False  # as of the last look
        self._updates = 0
        self._first_read = self._first_stated = 0
        self._seen: int | None = None

    def count(self, now: int, stated: int) -> None:
        """The rate at which updates were stated counts too, or a gateway that is short of time would see no rush."""
        is_slow = abs(now - self._first_read) > RUSH_WITHIN and abs(stated - self._first_stated) > RUSH_WITHIN
        if is_slow or not self._updates:
            self._updates, self._first_read, self._first_stated = 0, now, stated
        self._updates += 1
        if self._updates >= RUSH_UPDATES:
            self._updates, self._seen = 0, now

    def look(self, now: int) -> None:
        self.is_on = self._seen is not None and 0 <= now - self._seen < RUSH_LASTS
