"""Tells when prices are pouring in, as they do in a news minute.

In a rush the gateway takes its input in larger batches, and a price counts as old much sooner than at other times.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND

RUSH_UPDATES, RUSH_WITHIN = 500, 250 * MILLISECOND  # which is 2,000 a second, from all providers together
RUSH_LASTS = SECOND  # after the rate has fallen
OLD_IN_A_RUSH = 120 * MILLISECOND  # a provider that is read later than this cannot be dealt on


class Rush:
    def __init__(self) -> None:
        self.updates = 0  # for the owner to count
        self.is_on = False
        self._counted_since = 0
        self._seen: int | None = None

    def look(self, now: int) -> None:
        """Call it once a turn, after the turn's updates."""
        if self.updates >= RUSH_UPDATES:
            self._seen = now
        if self._seen == now or not 0 <= now - self._counted_since < RUSH_WITHIN:
            self.updates, self._counted_since = 0, now
        self.is_on = self._seen is not None and 0 <= now - self._seen < RUSH_LASTS
