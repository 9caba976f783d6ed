"""Checks our clock against the providers' SendingTime, which tells a wrong clock from a long downtime.

The clock is contradicted when more providers find it wrong in one direction than find it right. So one provider with a
wrong clock stops nothing while another is right. Each provider's reading holds until its next, or until our clock
jumps.
"""

from statistics import median_low

from dealdesk_common.base.times import SECOND
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX, WITNESS_WAIT
from dealdesk_proto.prices import ClockCheck, ClockVerdict

AGREEMENT_HOLDS = 3 * SECOND  # so that one late or misdated message among good ones counts for nothing


class Witnesses:
    verdict: ClockVerdict
    _looked: int
    _since: int

    def __init__(self, now: int, *, has_providers: bool) -> None:
        self._has_providers = has_providers
        self._start_over(now)

    def has_stepped(self, now: int) -> bool:
        """Whether our clock has jumped. Call it on every turn, before `hear`. A long stall is taken for a jump."""
        if abs(now - self._looked) > CLOCK_ERROR_MAX:
            self._start_over(now)
            return True
        self._looked = now
        if self.verdict == "awaited" and now - self._since > WITNESS_WAIT:
            self.verdict = "unwitnessed"
        return False

    def hear(self, now: int, provider: str, sent: int) -> None:
        lead = now - sent
        if abs(lead) <= CLOCK_ERROR_MAX:
            is_news = provider not in self._agreed
            self._agreed[provider] = now
        elif provider in self._agreed and now - self._agreed[provider] <= AGREEMENT_HOLDS:
            return
        else:
            is_news = True
            self._agreed.pop(provider, None)
        self.leads[provider] = lead
        if is_news:
            self._judge()

    def check(self, now: int) -> ClockCheck:
        return ClockCheck(now, self.verdict, self._error)

    def _start_over(self, now: int) -> None:
        self.verdict = "awaited" if self._has_providers else "unchecked"
        self.leads: dict[str, int] = {}  # how far our clock is ahead of each provider's
        self._agreed: dict[str, int] = {}  # when each provider last agreed with it
        self._error = 0
        self._since = self._looked = now

    def _judge(self) -> None:
        ahead = [lead for lead in self.leads.values() if lead > CLOCK_ERROR_MAX]
        behind = [lead for lead in self.leads.values() if lead < -CLOCK_ERROR_MAX]
        against = max(ahead, behind, key=len)
        if len(against) > len(self._agreed):
            self.verdict, self._error = "contradicted", median_low(against)
        else:
            self.verdict, self._error = "confirmed", 0
