"""A rate limiter, for wrong passwords and for a client's calls. The caller supplies the time."""

from collections import OrderedDict

from dealdesk_common.base.times import SECOND
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX

KEYS_MAX = 100_000  # beyond this the key that has been quiet longest is forgotten


class Throttle:
    """Allows `burst` at once for each key, and one more every `interval` microseconds."""

    def __init__(self, burst: int, interval: int) -> None:
        self._interval = interval
        self._slack = (burst - 1) * interval
        self._clear_at: OrderedDict[object, int] = OrderedDict()
        self._now = 0

    def seconds_to_wait(self, key: object, now: int) -> int:
        self._follow_the_clock(now)
        wait = min(self._clear_at.get(key, now) - self._slack - now, self._interval)
        return max(0, -(-wait // SECOND))

    def count(self, key: object, now: int) -> None:
        self._follow_the_clock(now)
        self._clear_at[key] = max(self._clear_at.pop(key, now), now) + self._interval
        if len(self._clear_at) > KEYS_MAX:
            self._clear_at.popitem(last=False)

    def refund(self, key: object) -> None:
        if key in self._clear_at:
            self._clear_at[key] -= self._interval

    def forget(self, key: object) -> None:
        self._clear_at.pop(key, None)

    def _follow_the_clock(self, now: int) -> None:
        if now < self._now - CLOCK_ERROR_MAX:  # it was set back, and each key would wait for all that time
            self._clear_at.clear()
        self._now = now
