"""A search of the server log, as the API and `dealdesk audit` both take it. Pure."""

import datetime as dt
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from dealdesk_analysis.log.server_log import EVENTS_WORDED_MAX, words_of
from dealdesk_common.base.errors import InputError, NotFoundError, nearest
from dealdesk_common.base.time_input import maybe_time
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.office import Enrol
from dealdesk_proto.reasons import Reason

_OUTCOMES = ("refused", *Reason)


class LogQuery(NamedTuple):
    account: int | None = None
    ticket: int | None = None
    since: str | None = None
    until: str | None = None
    topic: str | None = None
    actor: str | None = None
    outcome: str | None = None
    shard: int | None = None

    def search(self, zone: dt.tzinfo) -> Search:
        """The part of the query that the log's indexes can answer. `matches` checks the rest."""
        if self.outcome and self.outcome not in _OUTCOMES:
            raise InputError(f"outcome: there is no {self.outcome}; {nearest(self.outcome, _OUTCOMES)}")
        since, until = maybe_time(self.since, zone, "since"), maybe_time(self.until, zone, "until")
        return Search(0, self.account, self.ticket, self.topic or None, since, until)

    def shards(self, count: int) -> list[int]:
        """An account may be in any shard, and the others' indexes say at once that they have nothing of it."""
        name, shard = f"shard {self.shard}", self.shard
        if self.account:
            shard = None
        elif self.ticket:
            name, shard = f"ticket {self.ticket}", shard_of_ticket(self.ticket)
        if shard is not None and not 0 <= shard < count:
            raise NotFoundError(name)
        return list(range(count)) if shard is None else [shard]

    def matches(self, record: Record) -> bool:
        if self.actor and not (record.request and record.request.actor == self.actor):
            return False
        if self.outcome == "refused":
            return record.outcome not in (None, Reason.DONE, Reason.IN_PROCESS)
        return not self.outcome or record.outcome == self.outcome


def record_view(shard: int, record: Record, zone: dt.tzinfo) -> dict[str, Any]:
    """A record for the API. An import's long lists are cut short, since each account and ticket has its own record."""
    view = {"shard": shard, **asdict(record), "text": words_of(record, zone)}
    if record.request and isinstance(enrol := record.request.action, Enrol):
        most = EVENTS_WORDED_MAX
        accounts = tuple(replace(new, positions=(), orders=()) for new in enrol.accounts[:most])
        action = replace(enrol, accounts=accounts, logins=enrol.logins[:most], notes=enrol.notes[:most])
        view |= {"request": replace(record.request, action=action), "events": record.events[:most]}
    return view
