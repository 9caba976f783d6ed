"""The queue of one shard. A request passes three stages in order of arrival:

1. looked up: the log is asked whether it has answered this id. If so, the sender gets that answer and that is all.
   An id that is already known to be unused skips this stage; see `unused_ids`.
2. accepted: it waits while execution is away or has a full window. Only here can it be cancelled.
3. in process: sent to execution, again and again, until execution says that its outcome is on disk.

The queue is kept in memory alone: every sender resends until it sees the outcome, so a restart loses nothing.

With standbys a shard has two routers. Each gets every request and passes it on, and execution runs the copy that comes
first. So neither leads, and the loss of one changes nothing.
"""

from collections import Counter, OrderedDict, defaultdict, deque
from itertools import chain, islice

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import RESEND_AFTER, Asker, Interval, Send
from dealdesk_order_router.unused_ids import UnusedIds, newest_of_each
from dealdesk_proto import queue as m
from dealdesk_proto.entries import request_key
from dealdesk_proto.log import Found, Lookup
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import CancelRequest
from dealdesk_proto.wire import Message, UnreadableError, decode_request_of

QUEUE_MAX = 100_000  # beyond this a request is ignored; its sender resends it, and refuses new ones when full itself
WINDOW = 2_000  # in process at once
CHECKED_AHEAD_MAX = 10_000  # execution remembers too few ids to trust a much older lookup
BATCH_MAX = 500
EXECUTION_SILENCE_MAX = 1_500 * MILLISECOND
WAIT_WORTH_TELLING = 250 * MILLISECOND
GATHER_FOR = 2_500 * MILLISECOND  # by then every sender has resent what it is waiting for
LEFT_TO_THE_LOG_MAX = 100_000  # beyond this the oldest is forgotten, and its sender asks once more


class _Item:
    __slots__ = (
        "arrived",
        "behind",
        "checked_seq",
        "in_process",
        "is_in_doubt",
        "key",
        "request",
        "sender",
        "told",
        "verdict",
    )

    def __init__(self, request: Request, sender: str, arrived: int) -> None:
        self.key = request.id
        self.request = request
        self.sender = sender
        self.arrived = arrived
        self.behind = False
        self.is_in_doubt = False  # its client may have heard the earlier answer before we did
        self.verdict: Reason | None = None
        self.checked_seq = 0
        self.in_process = False
        self.told = ""


def _request_in(body: bytes) -> Request | None:
    """Decodes only the record's request, since its events may be from a newer release."""
    try:
        return decode_request_of(body)
    except UnreadableError:
        return None  # so it is not the request that we could read


class Router:
    is_busy = False

    def __init__(self, shard: int, topology: Topology) -> None:
        self.shard = shard
        self._items: dict[str, _Item] = {}  # every stage, by log key, oldest first
        self._unchecked: deque[_Item] = deque()
        self._checking: list[_Item] = []
        self._accepted: deque[_Item] = deque()
        self._in_process: dict[str, _Item] = {}
        self._overdue: set[str] = set()  # those that were already in process at the last resend
        self._unanswered: Counter[int] = Counter()  # clients' trading requests, by account
        self._last_trading: dict[int, _Item] = {}  # of each of those accounts
        self._log = Asker(topology.logs(shard))
        self._unused = UnusedIds()
        self._has_twin = self._is_gathering = topology.standby
        self._started: int | None = None
        self._left_to_the_log: OrderedDict[str, None] = OrderedDict()
        self._execution = ""
        self._epoch = 0
        self._heard = 0
        self._now = 0
        self._resend = Interval(2 * RESEND_AFTER)
        self._tell = Interval(WAIT_WORTH_TELLING)
        self._sends: list[Send] = []

    def __len__(self) -> int:
        return len(self._items)

    @property
    def is_ready(self) -> bool:
        is_heard = bool(self._execution) and abs(self._now - self._heard) <= EXECUTION_SILENCE_MAX
        return is_heard and not self._is_gathering

    @property
    def oldest_wait_seconds(self) -> float:
        oldest = next(iter(self._in_process.values()), None) or next(iter(self._items.values()), None)
        return (self._now - oldest.arrived) / SECOND if oldest else 0

    def receive(self, now: int, sender: str, message: Message) -> None:
        if isinstance(message, m.Submit):
            for request in message.requests:
                self._take(now, sender, request)
        elif isinstance(message, Found):
            self._checked(message)
        elif isinstance(message, m.Working):
            self._working(now, sender, message)
        elif isinstance(message, m.ShowQueue):
            oldest = islice(self._items.values(), max(0, min(message.limit, 1_000)))
            shown = [(item.request, "in_process" if item.in_process else "accepted") for item in oldest]
            self._sends.append(Send(sender, m.QueueShown(message.id, len(self._items), shown)))

    def drain(self, now: int) -> list[Send]:
        self._now = now
        if self._is_gathering:
            self._gather(now)
        elif not self._checking and len(self._accepted) < CHECKED_AHEAD_MAX:
            self._accept_unused()
            self._checking = [self._unchecked.popleft() for _ in range(min(len(self._unchecked), WINDOW))]
        if self._checking and self._log.is_due(now):
            ranges_after = newest_of_each([item.request for item in self._checking])
            self._sends.append(self._log.ask(now, Lookup([item.key for item in self._checking], ranges_after)))
        if self._items:
            if self.is_ready:
                self._dispatch(now)
            if self._tell(now):
                self._tell_waiting(now)
        sends, self._sends = self._sends, []
        return sends

    def _gather(self, now: int) -> None:
        """A router that starts gets new requests before the older ones that its twin holds. They must not overtake."""
        if self._started is None:
            self._started = now
        if abs(now - self._started) >= GATHER_FOR:
            self._is_gathering = False
            self._unchecked = deque(sorted(self._unchecked, key=lambda item: item.request.received))
            accounts = set()
            for item in [item for item in self._unchecked if item.request.is_client_trading]:
                item.behind = item.is_in_doubt = item.request.account in accounts
                accounts.add(item.request.account)

    def _accept_unused(self) -> None:
        """Stops at the first request that needs a lookup, so that none overtakes it."""
        unchecked = self._unchecked
        while unchecked and len(self._accepted) < CHECKED_AHEAD_MAX:
            item = unchecked[0]
            # A doubt whether a request is really behind another is settled by the log's head when it came.
            checked_seq = None if item.is_in_doubt or item.verdict else self._unused.take(item.request)
            if checked_seq is None:
                return
            item.checked_seq = checked_seq
            self._accepted.append(unchecked.popleft())

    def _take(self, now: int, sender: str, request: Request) -> None:
        # While its id is taken by other contents, a request is ignored. Resent later, it is refused from the log.
        if known := self._items.get(request.id):
            if request.repeats(known.request):
                known.sender = sender
        elif len(self._items) < QUEUE_MAX:
            item = _Item(request, sender, now)
            if request.is_client_trading:
                self._note_trading(item)
            elif isinstance(request.action, CancelRequest):
                self._cancel(request.account, request.action.target)
            self._items[request.id] = item
            self._unchecked.append(item)

    def _note_trading(self, item: _Item) -> None:
        """Of two requests that a gateway received in the same instant, the second was surely sent without an answer."""
        account = item.request.account
        if last := self._last_trading.get(account):
            item.behind = True
            item.is_in_doubt = last.request.received != item.request.received or last.sender != item.sender
        self._last_trading[account] = item
        self._unanswered[account] += 1

    def _cancel(self, account: int, target: str) -> None:
        item = self._items.get(target)
        if item and not item.in_process and item.request.account == account and item.request.is_client_trading:
            item.verdict = Reason.CANCELLED

    def _checked(self, found: Found) -> None:
        if not self._checking or found.ids != [item.key for item in self._checking]:
            return
        self._log.answered()
        if found.leaving:
            self._log.turn_from(found.leaving)
        repeated: dict[str, list[bytes]] = defaultdict(list)
        for item in self._checking:
            self._unused.learn(item.request, found)
            body = found.records.get(item.key)
            if body is None:
                item.checked_seq = found.head
                self._accepted.append(item)
            elif (first := _request_in(body)) and item.request.repeats(first):
                if not self._is_left_to_the_log(item, first):
                    repeated[item.sender].append(body)
                self._forget(item)
            else:
                self._refuse_reused_id(item)
        self._checking = []
        self._sends += [Send(sender, m.Repeated(self.shard, bodies)) for sender, bodies in repeated.items()]

    def _is_left_to_the_log(self, item: _Item, first: Request) -> bool:
        """Whether the twin was only quicker with this very request. Its sender is told only if it asks again."""
        if not self._has_twin or first.received != item.request.received or item.key in self._left_to_the_log:
            return False
        self._left_to_the_log[item.key] = None
        if len(self._left_to_the_log) > LEFT_TO_THE_LOG_MAX:
            self._left_to_the_log.popitem(last=False)
        return True

    def _refuse_reused_id(self, item: _Item) -> None:
        key = request_key(item.request, Reason.DUPLICATE_ID)
        if key in self._items:
            self._forget(item)
        else:
            del self._items[item.key]
            item.key, item.verdict = key, Reason.DUPLICATE_ID
            self._items[key] = item
            self._unchecked.append(item)

    def _forget(self, item: _Item) -> None:
        del self._items[item.key]
        if item.request.is_client_trading:
            account = item.request.account
            self._unanswered[account] -= 1
            if not self._unanswered[account]:
                del self._unanswered[account], self._last_trading[account]

    def _working(self, now: int, sender: str, working: m.Working) -> None:
        if working.epoch < self._epoch and self.is_ready:
            return
        if (working.epoch, sender) != (self._epoch, self._execution):
            self._overdue, self._resend = set(self._in_process), Interval(2 * RESEND_AFTER)
            self._unused.forget()  # a new writer may remember nothing from before its snapshot
        self._execution, self._epoch, self._heard = sender, working.epoch, now
        for key in working.answered:
            if item := self._in_process.pop(key, None):
                self._forget(item)

    def _dispatch(self, now: int) -> None:
        due: list[_Item] = []
        if self._resend(now):
            due = [item for key, item in self._in_process.items() if key in self._overdue]
            self._overdue = set(self._in_process)
        while self._accepted and len(self._in_process) < WINDOW:
            item = self._accepted.popleft()
            item.in_process = True
            self._in_process[item.key] = item
            due.append(item)
        for start in range(0, len(due), BATCH_MAX):
            batch = [m.Queued(i.request, i.checked_seq, i.behind, i.verdict) for i in due[start : start + BATCH_MAX]]
            self._sends.append(Send(self._execution, m.Dispatch(batch)))

    def _tell_waiting(self, now: int) -> None:
        news: dict[tuple[str, bool], list[str]] = defaultdict(list)
        for item in chain(self._in_process.values(), self._accepted, self._checking, self._unchecked):
            status = "in_process" if item.in_process else "accepted"
            if now - item.arrived >= WAIT_WORTH_TELLING and item.told != status and item.request.origin != "system":
                item.told = status
                news[item.sender, item.in_process].append(item.request.id)
        for (sender, in_process), ids in news.items():
            self._sends.append(Send(sender, m.Waiting("in_process" if in_process else "accepted", ids)))
