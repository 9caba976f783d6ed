"""Cancel on disconnect.

Such an order carries the name of its session into the log. Any whose session is not among those now logged on is
cancelled, so it makes no difference whether the client left or the gateway died and started again. A standby
knows none of the sessions, and so must not ask.
"""

from collections.abc import Callable
from itertools import count

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import FIX_GATEWAY
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.state.book import Book
from dealdesk_common.state.changes import ORDER_CHANGE
from dealdesk_engine.trading.pending_orders import why_not_deletable
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client
from dealdesk_proto.events import Record
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import DeleteAll

LOOK_EVERY = SECOND // 4  # at orders that had to stay: frozen, with the providers, or without a price
IN_FLIGHT_MAX = 256


class Disconnects:
    def __init__(self, backend: Backend, leads: Callable[[], bool]) -> None:
        self.outbox = Outbox(backend.topology)
        self._backend = backend
        self._leads = leads
        self._live: set[str] = set()
        self._accounts: dict[str, set[int]] = {}  # where each session may have orders
        self._asking: set[tuple[str, int]] = set()
        self._numbers = count(1)
        self._interval = Interval(LOOK_EVERY)
        self._is_due = False

    def log_on(self, client: Client) -> None:
        client.session = self._unique()
        self._live.add(client.session)

    def forget(self, client: Client) -> None:
        self._live.discard(client.session)
        self._is_due |= client.session in self._accounts

    def start(self, book: Book) -> None:
        """Finds what earlier runs of the gateway left in a shard."""
        for account in book.accounts.values():
            for order in account.orders.values():
                if order.session:
                    self._watch(order.session, account.number)

    def take(self, record: Record) -> None:
        for event in record.events:
            if (change := ORDER_CHANGE.get(type(event))) and (order := change(event)[1]) and order.session:
                self._watch(order.session, record.account)
        if self._asking and (request := self.outbox.settle(self._backend.shard_of(record.account), record)):
            self.answered(request)

    def answered(self, request: Request) -> None:
        assert isinstance(request.action, DeleteAll)
        self._asking.discard((request.action.session, request.account))

    def drain(self, now: int) -> list[Send]:
        if self._accounts and (self._interval(now) or self._is_due):
            self._look(now)
        return self.outbox.drain(now) if self._asking else []

    def _look(self, now: int) -> None:
        self._is_due = False
        for session in sorted(self._accounts.keys() - self._live):
            accounts = self._accounts[session]
            accounts -= {number for number in sorted(accounts) if self._clear(session, number, now)}
            if not accounts:
                del self._accounts[session]

    def _clear(self, session: str, number: int, now: int) -> bool:
        """True once none is left. It asks only when that should succeed, or a closed market would fill the log."""
        account = self._backend.find(number)
        if account is None or (session, number) in self._asking or len(self._asking) >= IN_FLIGHT_MAX:
            return False
        orders = [order for order in account.orders.values() if order.session == session]
        specs = self._backend.group(account).specs
        if self._leads() and any(not why_not_deletable(account, specs[order.symbol], order, now) for order in orders):
            action = DeleteAll(session=session)
            request = Request(f"fix-cancel:{self._unique()}", number, action, now, actor=FIX_GATEWAY)
            if not self.outbox.submit(request, self._backend.shard_of(number)):
                self._asking.add((session, number))
        return not orders

    def _watch(self, session: str, account: int) -> None:
        self._accounts.setdefault(session, set()).add(account)
        self._is_due |= session not in self._live

    def _unique(self) -> str:
        return f"{self._backend.now}.{next(self._numbers)}"
