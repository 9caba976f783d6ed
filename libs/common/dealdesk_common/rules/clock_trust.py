"""Decides whether a service may trust its own clock.

The quote gateway compares its clock with the providers' SendingTime, and sends the verdict and its own time with every
batch of quotes. A reader adopts that verdict as long as its own clock agrees with the gateway's and has not jumped.
"""

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND
from dealdesk_proto.prices import ClockCheck, ClockVerdict
from dealdesk_proto.values import Quote

CLOCK_ERROR_MAX = 20 * SECOND  # two clocks that are further apart disagree, and a larger move at once is a step
WITNESS_WAIT = 45 * SECOND  # longer than a provider's usual heartbeat, and than the wait between two attempts to log on
BACKLOG_WAIT = 2 * SECOND  # after a stall, messages that waited in the socket look as if our clock were ahead


def is_stamped_ahead(quote: Quote, now: int) -> bool:
    """Whether the quote was stamped by a clock that has since been set back.

    Such a quote would never grow stale, and would drag the log's time forward with it.
    """
    return quote.time > now + CLOCK_ERROR_MAX


def taken_back(quote: Quote, now: int) -> Quote:
    return replace(quote, time=now, stated=0, live=False)


class ClockTrust:
    def __init__(self) -> None:
        self.verdict: ClockVerdict = "awaited"
        self.error = 0  # how far our clock is ahead, while it is contradicted
        self.lead = 0  # how far it is ahead of the gateway's, if the two disagree
        self.awaited_since = 0
        self._looked: int | None = None
        self._differs_since: int | None = None

    @property
    def is_wrong(self) -> bool:
        return self.verdict == "contradicted"

    @property
    def is_vouched_for(self) -> bool:
        """Whether the providers confirm the clock, or there is no provider to ask."""
        return self.verdict in ("confirmed", "unchecked")

    def hear(self, now: int, check: ClockCheck | None) -> None:
        """Takes the gateway's verdict. A gateway of an earlier release sends none, and is believed."""
        if now != self._looked:
            self.look(now)
        check = check or ClockCheck(now, "unchecked")
        verdict, self.error = check.verdict, check.error
        if abs(now - check.time) <= CLOCK_ERROR_MAX:
            self.lead, self._differs_since = 0, None
        else:
            self.lead, self._differs_since = now - check.time, self._differs_since or now
            is_sure = now - self._differs_since >= BACKLOG_WAIT
            verdict, self.error = ("contradicted", self.lead + check.error) if is_sure else ("awaited", 0)
        if verdict == "awaited" and self.verdict == "unwitnessed" and not self.lead:
            return  # we have waited once already
        if verdict == "awaited" and self.verdict != "awaited":
            self.awaited_since = now
        self.verdict = verdict

    def look(self, now: int) -> None:
        """Must be called on every turn. It notices when the clock jumps, which voids the earlier verdict."""
        if self._looked is None or abs(now - self._looked) > CLOCK_ERROR_MAX:
            self.verdict, self.awaited_since = "awaited", now
            self.error, self.lead, self._differs_since = 0, 0, None
        elif self.verdict == "awaited" and now - self.awaited_since > WITNESS_WAIT:
            self.verdict = "unwitnessed"
        self._looked = now
