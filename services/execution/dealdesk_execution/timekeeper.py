"""Decides what time the writer gives the engine, according to the providers' verdict on the clock.

A trusted clock is followed. With any other, nothing falls due and nothing is dealt, because neither could be undone.
Requests are still answered, so that money can be paid in and dealers can work.
"""

from dealdesk_common.base.times import DAY, MINUTE, SECOND
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX, ClockTrust, is_stamped_ahead
from dealdesk_engine.engine import Engine
from dealdesk_proto.prices import FeedHealth, Quotes, QuotesRead
from dealdesk_proto.values import Quote

# A provider may silently refuse a Logon that has a wrong time. So if none is heard, a downtime is believed only up to
# the length of a long weekend.
UNWITNESSED_ARREARS_MAX = 4 * DAY
# After a long gap in the log, requests give the providers a moment to speak, so that none is logged at a wrong time.
LONG_GAP = 5 * MINUTE
FIRST_WORD_WAIT = 5 * SECOND


class Timekeeper:
    def __init__(self, engine: Engine, clock: ClockTrust) -> None:
        self._engine = engine
        self._clock = clock

    def log_lead(self, now: int) -> int:
        """How far the log is ahead of the clock, if that is more than clocks may differ by."""
        lead = self._engine.journal.now - now
        return lead if lead > CLOCK_ERROR_MAX else 0

    def is_trusted(self, now: int) -> bool:
        verdict = self._clock.verdict
        if verdict in ("awaited", "contradicted") or self.log_lead(now):
            return False
        return verdict != "unwitnessed" or now - self._engine.next_due <= UNWITNESSED_ARREARS_MAX

    def must_wait(self, now: int) -> bool:
        """Whether to wait for the providers' verdict, which decides if a request comes before or
        after what seems due.
        """
        if self._clock.verdict != "awaited":
            return False
        logged = self._engine.journal.now
        is_far = bool(logged) and abs(now - logged) > LONG_GAP
        return self._engine.next_due <= now or (is_far and now - self._clock.awaited_since < FIRST_WORD_WAIT)

    def can_run(self, now: int, quotes: list[Quote]) -> bool:
        """Quotes that seem to be from the future may be good ones, seen by a clock that is behind."""
        if self._clock.lead:
            return False
        is_doubted = self._clock.verdict in ("awaited", "contradicted")
        return not (is_doubted and any(is_stamped_ahead(quote, now) for quote in quotes))

    def time(self, now: int) -> int:
        """The time to use.

        With a doubtful clock it is the earlier of ours and the providers', and before anything due.
        """
        if self.is_trusted(now):
            return now
        return min(now, now - self._clock.error, self._engine.next_due - 1)

    def correct_log_time(self, now: int, heard: FeedHealth | Quotes | QuotesRead) -> None:
        """Sets the log's time back, but only once a provider is logged on.

        Until then, it may be our clock that is behind.
        """
        if self._clock.verdict != "confirmed" or not self.log_lead(now):
            return
        if isinstance(heard, FeedHealth):
            is_logged_on = any(provider.connected for provider in heard.providers)
        else:
            is_logged_on = any(quote.live and abs(quote.time - now) <= SECOND for quote in heard.quotes)
        if is_logged_on:
            self._engine.set_back(now)
