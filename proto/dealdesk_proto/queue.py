"""Messages between requesters, the router and execution."""

from typing import Literal

from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Tagged, Value


class Submit(Tagged, frozen=True):
    """To the router, again and again until the outcome is seen in the log."""

    requests: list[Request]


class Waiting(Tagged, frozen=True):
    """From the router, for requests that have to wait. While accepted they can be cancelled."""

    status: Literal["accepted", "in_process"]
    ids: list[str]


class Repeated(Tagged, frozen=True):
    """From the router: the encoded records that already answer these requests."""

    shard: int
    records: list[bytes]


class Queued(Value, frozen=True):
    request: Request
    checked_seq: int  # the log did not hold this id up to here
    behind: bool = False  # another of the client's requests was unanswered when it came
    verdict: Reason | None = None  # settled in the queue; execution only logs it


class Dispatch(Tagged, frozen=True):
    items: list[Queued]


class Working(Tagged, frozen=True):
    """From the active execution: it is alive, and is done with the requests that have these log keys."""

    epoch: int
    answered: list[str]


class ShowQueue(Tagged, frozen=True):
    id: int
    limit: int = 100


class QueueShown(Tagged, frozen=True):
    id: int
    length: int
    oldest: list[tuple[Request, str]]  # with each one's status


QueueMessage = Submit | Waiting | Repeated | Dispatch | Working | ShowQueue | QueueShown
