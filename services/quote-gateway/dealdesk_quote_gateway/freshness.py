"""Works out from the terms' `max_quote_age` when the gateway must ask its providers for a newer price."""

from typing import NamedTuple

from dealdesk_common.base.times import NEVER
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.market import Market


class Freshness(NamedTuple):
    age_max: int = NEVER  # that of the strictest account type
    hours: tuple[Hours, ...] = ()

    @property
    def renew_after(self) -> int:
        """A provider that has been quiet for this long is asked for its price."""
        return self.age_max // 3

    @property
    def fresh_for(self) -> int:
        """An older price gives way to a newer one, in time for that to reach every service."""
        return self.age_max // 4 * 3

    def may_renew(self, now: int, streamed: int) -> bool:
        """A probe's answer may renew a price streamed in this trading session, but never one from
        the session before.
        """
        sessions = [hours.session_at(now) for hours in self.hours]
        return not self.hours or any(session and session[0] <= streamed for session in sessions)


def freshness_in(market: Market) -> dict[str, Freshness]:
    return {
        symbol: Freshness(
            min(group.specs[symbol].quote_age_max for group in market.groups.values()),
            tuple(last_quote.hours for last_quote in shared_last_quotes),
        )
        for symbol, shared_last_quotes in market.shared_last_quotes.items()
    }
