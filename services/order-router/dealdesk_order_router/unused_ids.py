"""Remembers ranges of ids that the log has never answered, so that a request with such an id needs no lookup.

Most senders count their ids up. So with a lookup the router also asks for the next id that the log has after a
sender's newest. No id between the two was answered up to the log's head at that moment, and execution remembers every
id that it has answered since. That is the same proof as a lookup gives, only obtained ahead of time. It is not used for
longer than execution's memory lasts, and execution checks that for itself.
"""

from collections.abc import Iterable
from typing import NamedTuple

from dealdesk_proto.log import RANGES_MAX, Found
from dealdesk_proto.requests import Request

SEEN_MAX = 20_000  # then every range is dropped, well before execution forgets what it has answered since


class _Range(NamedTuple):
    after: str
    before: str | None  # None if the log has no later id
    head: int


def newest_of_each(requests: Iterable[Request]) -> list[str]:
    """The ids after which a range is worth asking for."""
    return list({request.actor: request.id for request in requests}.values())[:RANGES_MAX]


class UnusedIds:
    def __init__(self) -> None:
        self._ranges: dict[str, _Range] = {}  # by actor
        self._seen: set[str] = set()  # these may have been answered since, and a repeat must get that answer

    def learn(self, request: Request, found: Found) -> None:
        """Takes note of a request that was looked up."""
        self._see(request.id)
        if request.id in found.next_ids:
            self._ranges[request.actor] = _Range(request.id, found.next_ids[request.id], found.head)

    def take(self, request: Request) -> int | None:
        """The record up to which the log does not hold the request's id, or None if the log has to be asked."""
        key, known = request.id, self._ranges.get(request.actor)
        if not known or key <= known.after or (known.before is not None and key >= known.before) or key in self._seen:
            return None
        self._see(key)
        return known.head

    def forget(self) -> None:
        self._ranges.clear()
        self._seen.clear()

    def _see(self, key: str) -> None:
        if len(self._seen) >= SEEN_MAX:
            self.forget()
        self._seen.add(key)
