"""Detects when execution's prices are more than a second behind the quote gateway's."""

from dealdesk_common.base.times import SECOND
from dealdesk_common.messaging.core import HEARTBEAT_EVERY
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX
from dealdesk_proto.prices import ClockCheck

LATE_AFTER = SECOND


class Lateness:
    def __init__(self) -> None:
        self._sent = self._heard = 0

    def hear(self, now: int, check: ClockCheck | None) -> None:
        """A gateway of an earlier release sends no time. A message that a newer one has overtaken is ignored."""
        if check is None:
            self._sent = self._heard = 0
        elif not 0 < self._sent - check.time <= CLOCK_ERROR_MAX:
            self._sent, self._heard = check.time, now

    def is_behind(self, now: int) -> bool:
        """Whether the newest message came late, or the heartbeat that should have followed it is overdue."""
        return bool(self._heard) and max(self._heard - self._sent, now - self._heard - HEARTBEAT_EVERY) > LATE_AFTER
