"""The FIX gateway's core: it turns clients' messages into requests, and the log's records into replies.

Besides a core's usual methods, the shell or the simulator calls `log_on`, `hear` and `log_off`. After each drain it
calls `take_stirred`, which returns the clients that have `output` or must be `cut_off`. A client's messages are handled
in order. While one waits, for the log or for room, the rest wait behind it and the shell stops reading.
"""

from collections.abc import Callable, Mapping

from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.fix.text import body, parse
from dealdesk_common.messaging.core import Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.state.activity import visits
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, Heard, Job, explained
from dealdesk_fix_gateway.market_data.instruments import list_instruments
from dealdesk_fix_gateway.market_data.prices import Prices
from dealdesk_fix_gateway.orders.disconnects import Disconnects
from dealdesk_fix_gateway.orders.intake import Orders
from dealdesk_fix_gateway.queries.account_queries import Queries
from dealdesk_fix_gateway.queries.positions import Positions
from dealdesk_fix_gateway.queries.subscriptions import Watches
from dealdesk_fix_gateway.reports.delivery import Delivery
from dealdesk_proto import events as e
from dealdesk_proto.fix import ACCOUNT_REQUEST, MAIN
from dealdesk_proto.log import Committed, Found, Records, Searched, SnapshotPart
from dealdesk_proto.prices import Quotes, QuotesRead
from dealdesk_proto.queue import Repeated, Waiting
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Login, Quote
from dealdesk_proto.wire import Message

INBOX_MAX = 64  # the shell stops reading at this many
MESSAGE_EFFORT = 500

_UNSUPPORTED, _OTHER = 3, 0  # BusinessRejectReason (380)


class Gateway:
    def __init__(self, topology: Topology, requests_in_flight: int = 256) -> None:
        self.backend = backend = Backend(topology)
        self.delivery = Delivery(backend)
        self.orders = Orders(backend, self.delivery)
        self.prices = Prices(backend)
        self.on_crash: Callable[[Client, Exception], None] | None = None  # without it, a fault of ours is raised
        self.leads: Callable[[], bool] = lambda: True  # a standby only follows the log
        self._window = requests_in_flight
        self._quotes = QuoteReader(gateways=topology.copies(QUOTE_GATEWAY))
        self._last_quotes: dict[str, Quote] = {}
        self._clients: dict[str, list[Client]] = {}
        self._waiting: dict[Client, None] = {}  # have a job or an inbox
        self._stirred: dict[Client, None] = {}
        self._is_busy = False
        queries = Queries(backend, self.orders)
        self._watches = Watches(backend, queries)
        self._positions = Positions(backend, queries)
        self._disconnects = Disconnects(backend, lambda: self.leads())
        self._visits = Outbox(topology)  # a logon keeps the client's accounts from being archived as idle
        self._jobs: dict[str, Callable[[Client, Heard], Job]] = {
            **dict.fromkeys(("D", "F", "G", "q", ACCOUNT_REQUEST), self.orders.take),
            **dict.fromkeys(("BB", "g"), self._watches.take),
            "R": self.orders.take_quote_request,
            "H": queries.status,
            "AF": queries.mass_status,
            "AN": self._positions.take,
            "AD": queries.trades,
            "x": lambda client, heard: list_instruments(backend, client, heard),
        }

    @property
    def is_ready(self) -> bool:
        return all(replica.is_current(self.backend.now) for replica in self.backend.replicas)

    @property
    def is_busy(self) -> bool:
        return self._is_busy or self._watches.is_busy

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    @property
    def knows_logins(self) -> bool:
        return self.backend.replicas[0].has_started

    def login(self, name: str) -> Login | None:
        return self.backend.replicas[0].state.facts.logins.get(name)

    def barred(self, login: Login) -> str:
        """Why the login may not log on, or an empty string if it may."""
        accounts = [self.backend.find(number) for number in login.accounts]
        if accounts and all(account and account.status == "archived" for account in accounts):
            return "blocked: the account is archived"
        return "" if login.enabled else "blocked: this login is disabled"

    def log_on(
        self,
        login: Login,
        cursors: Mapping[int, int],
        kind: str = MAIN,
        *,
        extras: bool = False,
        cancels_on_disconnect: bool = False,
    ) -> Client:
        """Adds a client. `cursors` come from `delivery.cursors`, and mark the reports that it is known to have read."""
        client = Client(login, kind, extras, self._stirred)
        client.cancels_on_disconnect = cancels_on_disconnect
        self._disconnects.log_on(client)
        for visit in visits(login, map(self.backend.find, login.accounts), self.backend.now):
            self._visits.submit(visit, self.backend.shard_of(visit.account))
        self._clients.setdefault(login.name, []).append(client)
        self.delivery.follow(client, cursors)
        return client

    def log_off(self, client: Client) -> None:
        """Removes a client. The orders that it has sent are still carried out."""
        if not client.is_gone:
            client.is_gone, client.output, client.unsent_bytes = True, [], 0
            self._clients[client.login.name].remove(client)
            for part in (self.delivery, self.prices, self._watches, self._positions, self._disconnects):
                part.forget(client)

    def hear(self, now: int, client: Client, text: str, received: int | None = None) -> None:
        if client.cut_off:
            return
        self.backend.now = now
        heard = Heard(received or now, parse(text), text)
        if client in self._waiting or not self._has_room(client) or not self._take_quickly(client, heard):
            client.inbox.append(heard)
            self._waiting[client] = None

    def wants_more(self, now: int, client: Client) -> bool:
        return len(client.inbox) < INBOX_MAX and not client.is_tired(now)

    def take_stirred(self) -> list[Client]:
        stirred = list(self._stirred)
        self._stirred.clear()
        return stirred

    def receive(self, now: int, sender: str, message: Message) -> None:
        self.backend.now = now
        if isinstance(message, (Committed, Records, SnapshotPart)):
            if 0 <= message.shard < len(self.backend.replicas):
                self._follow(now, message.shard, message)
        elif isinstance(message, (Quotes, QuotesRead)):
            quotes = self._quotes.receive(now, message)
            for replica in self.backend.replicas:
                replica.state.market.conditions.clock_is_trusted = not self._quotes.clock.is_wrong
                if self._quotes.missed:
                    replica.state.market.withdraw_prices()
            for quote in quotes:
                self._last_quotes[quote.symbol] = quote
                for replica in self.backend.replicas:
                    replica.state.market.take(quote)
                self.prices.changed(quote.symbol)
        elif isinstance(message, (Found, Searched)):
            self.backend.take_answer(message)
        elif isinstance(message, Repeated):
            self.orders.take_repeated(message)
            self._visits.receive(message)
            for request, _ in self._disconnects.outbox.receive(message):
                self._disconnects.answered(request)
        elif isinstance(message, Waiting):
            self.orders.take_waiting(message)

    def drain(self, now: int) -> list[Send]:
        self.backend.now, self._is_busy = now, False
        for replica in self.backend.replicas:
            conditions = replica.state.market.conditions
            conditions.now, conditions.feed_is_up = now, not self._quotes.is_silent(now)
        self.delivery.work()
        for client in list(self._waiting):
            self._work_for(client)
        self.prices.work(now)
        self._watches.work(now)
        self._positions.work()
        our_own = self._disconnects.drain(now) + self._visits.drain(now)
        return self.orders.outbox.drain(now) + our_own + self.backend.drain(now) + self._quotes.drain(now)

    def _follow(self, now: int, shard: int, message: Message) -> None:
        replica = self.backend.replicas[shard]
        had_started, market = replica.has_started, replica.state.market
        for record in replica.receive(now, message):
            if record.request:
                self.orders.settle(shard, record)
                if self._visits:
                    self._visits.settle(shard, record)
            self.delivery.take(shard, record)
            self._disconnects.take(record)
            if record.account in self._positions.by_account:
                self._positions.follow(record)
            if record.request is None or record.request.origin != "client":
                self._notice_changes(record)
        if replica.has_started and not had_started:
            replica.state.market.restore(self._last_quotes.values())
            self._disconnects.start(replica.state)
        if replica.state.market is not market:
            self.prices.all_changed()

    def _notice_changes(self, record: e.Record) -> None:
        for event in record.events:
            if isinstance(event, e.LoginSet):
                for client in self._clients.get(event.login.name, ()):
                    self._change_login(client, event.login)
            elif isinstance(event, e.AccountChanged) and event.status == "archived":
                for client in [client for clients in self._clients.values() for client in clients]:
                    if record.account in client.login.accounts:
                        self._change_login(client, client.login)

    def _change_login(self, client: Client, login: Login) -> None:
        why = self.barred(login)
        if not why and login.password_hash != client.login.password_hash:
            why = "not_allowed: the password was changed; log on again"
        if not why and set(client.login.accounts) - set(login.accounts):
            why = "not_allowed: this login's accounts have changed; log on again"
        client.change_login(login)
        if why:
            client.cut_off, client.job = why, None
            client.inbox.clear()
        self.delivery.follow(client, {})

    def _has_room(self, client: Client) -> bool:
        return client.in_flight < self._window and not self.orders.is_full

    def _take_quickly(self, client: Client, heard: Heard) -> bool:
        return heard.fields.get(35) == "D" and self.orders.take_quickly(client, heard)

    def _work_for(self, client: Client) -> None:
        now = self.backend.now
        try:
            while not client.is_tired(now):
                if client.job:
                    again = next(client.job, None)
                    if again is not None:
                        self._is_busy |= again
                        return
                    client.job = None
                if not client.inbox:
                    del self._waiting[client]
                    return
                if not self._has_room(client):
                    return
                heard = client.inbox.popleft()
                if not self._take_quickly(client, heard):
                    client.spend(now, MESSAGE_EFFORT)
                    client.job, client.job_heard = self._job(client, heard), heard.time
        except Exception as error:
            if self.on_crash is None:
                raise
            client.job = None
            client.send("j", body((372, "NONE"), (380, _OTHER), (58, explained(Reason.INTERNAL_ERROR))))
            self.on_crash(client, error)

    def _job(self, client: Client, heard: Heard) -> Job | None:
        kind = heard.fields.get(35, "")
        if kind in self._jobs:
            return self._jobs[kind](client, heard)
        if kind == "V":
            if not client.is_gone:
                self.prices.take(client, heard)
        elif kind not in ("3", "j"):
            why = "not_allowed: Unsupported message type"
            client.send("j", body((45, heard.fields.get(34)), (372, kind or "NONE"), (380, _UNSUPPORTED), (58, why)))
        return None
