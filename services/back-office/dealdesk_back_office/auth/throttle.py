"""Limits on how often: wrong passwords, and a client's calls. The caller supplies the time."""

from collections import OrderedDict

from dealdesk_common.rules.times import SECOND

KEYS_MAX = 100_000  # beyond this the key that has been quiet longest is forgotten


class Throttle:
    """Allows `burst` at once for each key, and one more every `interval` microseconds."""

    def __init__(self, burst: int, interval: int) -> None:
        self._interval = interval
        self._slack = (burst - 1) * interval
        self._clear_at: OrderedDict[object, int] = OrderedDict()

    def seconds_to_wait(self, key: object, now: int) -> int:
        wait = min(self._clear_at.get(key, now) - self._slack - now, self._interval)
        return max(0, -(-wait // SECOND))

    def count(self, key: object, now: int) -> None:
        self._clear_at[key] = max(self._clear_at.pop(key, now), now) + self._interval
        if len(self._clear_at) > KEYS_MAX:
            self._clear_at.popitem(last=False)

    def refund(self, key: object) -> None:
        if key in self._clear_at:
            self._clear_at[key] -= self._interval

    def forget(self, key: object) -> None:
        self._clear_at.pop(key, None)
