"""Rejects and other troubles with providers, gathered for the log so that a dealer sees them."""

from msgspec.structs import replace

from dealdesk_proto.hedging import Incident

WAITING_MAX = 200
TEXT_MAX = 400


class Incidents:
    """Those that are alike are counted together, so a storm of them is a few records."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, str, str], Incident] = {}

    def add(self, incident: Incident) -> None:
        provider, what, text = incident.provider, incident.what, incident.text[:TEXT_MAX]
        if (provider, what, text) not in self._waiting and len(self._waiting) >= WAITING_MAX:
            text = "too many to list; see the hedger's log"
        before = self._waiting.get((provider, what, text))
        count = incident.count + (before.count if before else 0)
        self._waiting[provider, what, text] = replace(incident, text=text, count=count)

    def take(self) -> tuple[Incident, ...]:
        waiting, self._waiting = self._waiting, {}
        return tuple(waiting.values())
