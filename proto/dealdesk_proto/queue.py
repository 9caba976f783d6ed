"""The messages that carry a request to the order router and on to execution."""

from typing import Literal

from dealdesk_proto.events import PassThroughOrder
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Tagged, Value


class Submit(Tagged, frozen=True):
    """Hands requests to the router. The sender repeats it until it sees each outcome in the log."""

    requests: list[Request]


class Waiting(Tagged, frozen=True):
    """The router says that these requests have to wait. They can be cancelled while they are `accepted`."""

    status: Literal["accepted", "in_process"]
    ids: list[str]


class Repeated(Tagged, frozen=True):
    """The router says that these requests were answered before, and gives the encoded records of the answers."""

    shard: int
    records: list[bytes]


class Queued(Value, frozen=True):
    request: Request
    checked_seq: int  # the log did not hold this id up to here
    behind: bool = False  # another of the client's requests was unanswered when it came
    verdict: Reason | None = None  # set if the router has already refused it, so that execution only logs it


class Dispatch(Tagged, frozen=True):
    items: list[Queued]


class Working(Tagged, frozen=True):
    """The active execution tells the router that it is alive, and has finished the requests with these log keys."""

    epoch: int
    answered: list[str]


class Foreseen(Tagged, frozen=True):
    """Execution tells the hedgers of pass-through orders that are not yet on disk, and may never be."""

    shard: int
    orders: list[PassThroughOrder]


class ShowQueue(Tagged, frozen=True):
    id: int
    limit: int = 100


class QueueShown(Tagged, frozen=True):
    id: int
    length: int
    oldest: list[tuple[Request, str]]  # with each one's status


QueueMessage = Submit | Waiting | Repeated | Dispatch | Working | ShowQueue | QueueShown | Foreseen
