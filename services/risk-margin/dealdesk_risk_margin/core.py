"""Risk-margin's core: it follows one shard and the quotes, and asks execution to check the accounts at risk.

Execution decides each check for itself, so two copies can run at once and neither leads.
"""

from collections import deque

from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import HEDGES, Replica
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.state.book import Book
from dealdesk_proto.events import PassThroughEnded, Record
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.prices import Quotes, QuotesRead
from dealdesk_proto.requests import Request
from dealdesk_proto.risk import NearestShown, ShowNearest
from dealdesk_proto.wire import Message
from dealdesk_risk_margin.screen import Screen

ACCOUNTS_A_TURN = 500
# When execution saw nothing to do, or no provider would fill, asking again at once would only spin.
REST = 200 * MILLISECOND
ROUTES_EVERY = 50 * MILLISECOND
TIMERS_EVERY = 20 * MILLISECOND


def _is_unfilled_stop_out(record: Record) -> bool:
    first = record.events[0] if record.events else None
    return isinstance(first, PassThroughEnded) and first.routing.reason == "stop_out" and not first.lots


class Risk:
    def __init__(self, shard: int, topology: Topology) -> None:
        self.shard = shard
        self.replica = Replica(Book, shard, topology.logs(shard), left_out=HEDGES)
        self.quotes = QuoteReader(gateways=topology.copies(QUOTE_GATEWAY))
        self.screen: Screen | None = None  # once the replica has caught up
        self.outbox = Outbox(topology)
        self._asked: set[int] = set()  # or resting
        self._resting: deque[tuple[int, int]] = deque()
        self._routes_interval = Interval(ROUTES_EVERY)
        self._now = self._drained = 0
        self._has_news = False  # something other than published quotes has come since the last drain
        self._sends: list[Send] = []

    @property
    def is_ready(self) -> bool:
        return self.screen is not None and self.replica.is_current(self._now)

    @property
    def is_busy(self) -> bool:
        return self.screen is not None and bool(self.screen.to_look_at)

    def receive(self, now: int, sender: str, message: Message) -> None:
        screen = self.screen
        if type(message) is not Quotes:
            self._has_news = True
        if screen is None:
            self.replica.follow(now, message)
            if self.replica.has_started:
                self.screen = Screen(self.replica.state)
            return
        if isinstance(message, (Quotes, QuotesRead)):
            quotes = self.quotes.receive(now, message)
            if self.quotes.missed:
                screen.book.market.withdraw_prices()
            for quote in quotes:
                screen.on_quote(quote)
        elif isinstance(message, ShowNearest):
            nearest = screen.nearest(max(0, min(message.limit, 500)))
            self._sends.append(Send(sender, NearestShown(message.id, nearest)))
        else:
            for record in self.replica.receive(now, message):
                screen.on_record(record)
                self._note(now, screen, record, self.outbox.settle(self.shard, record))
            for request, record in self.outbox.receive(message):
                self._note(now, screen, record, request)

    def drain(self, now: int) -> list[Send]:
        self._now = now
        screen = self.screen
        # Most turns bring only quotes that stir no account, and the timers can wait a moment.
        is_quiet = screen and not (self._has_news or screen.to_look_at or self._resting) and self.quotes.is_caught_up
        if is_quiet and 0 <= now - self._drained < TIMERS_EVERY:
            return []
        self._has_news, self._drained = False, now
        sends, self._sends = self._sends, []
        if self.screen:
            self.screen.book.market.feed_is_up = not self.quotes.is_silent(now)
            if self._routes_interval(now):
                self.screen.follow_routes(now - self.quotes.clock.lead)
            if self.screen.to_look_at or self._resting:
                self._ask(now, self.screen)
            sends += self.quotes.drain(now) + self.outbox.drain(now)
        return sends + self.replica.drain(now)

    def _note(self, now: int, screen: Screen, record: Record, answered: Request | None) -> None:
        if answered and record.events:
            self._asked.discard(answered.account)
            screen.to_look_at[answered.account] = None
        elif answered:
            self._resting.append((now, answered.account))
        elif _is_unfilled_stop_out(record) and record.account not in self._asked:
            self._asked.add(record.account)
            self._resting.append((now, record.account))

    def _ask(self, now: int, screen: Screen) -> None:
        while self._resting and not 0 <= now - self._resting[0][0] < REST:
            number = self._resting.popleft()[1]
            self._asked.discard(number)
            screen.to_look_at[number] = None
        # Prices age by the gateway's clock, so a wrong one here must not keep an account from being stopped out.
        for number in screen.due(now - self.quotes.clock.lead, ACCOUNTS_A_TURN):
            if number not in self._asked:
                self._asked.add(number)
                # Ids that rise with time need no lookup, and go side by side in the log's index.
                request = Request(f"risk:{now}:{number}", number, CheckMargin(), now, actor="risk-margin")
                if self.outbox.submit(request, self.shard):
                    self._resting.append((now, number))
