"""Execution's engine and risk's screen wired back to back: one shard's rules with no sockets and no disk."""

from collections.abc import Callable
from decimal import Decimal

from dealdesk_common.base.times import NEVER
from dealdesk_common.state.book import Book
from dealdesk_engine.engine import Engine
from dealdesk_proto.events import Record
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Quote
from dealdesk_risk_margin.screen import Screen


class OfflineDesk:
    def __init__(self, on_record: Callable[[Record], None] = lambda _: None) -> None:
        self.book = Book(0)
        self.engine = Engine(self.book)
        self.screen = Screen(Book(0))  # its own replica, as in a live desk
        self._on_record = on_record
        self._quotes = self._checks = 0

    def advance(self, time: int) -> None:
        """The margin level is checked after each clock event."""
        while (due := self._next_lapse) <= time:
            self._keep_calendar(due)
            self.engine.end_overdue_referrals(due)
            self._settle()
        self._keep_calendar(time)

    @property
    def _next_lapse(self) -> int:
        return min((referral.due for referral in self.book.facts.referrals.values()), default=NEVER)

    def _keep_calendar(self, time: int) -> None:
        while (due := self.engine.next_due) <= time:
            self.engine.advance(due)
            self._settle()
        self.engine.advance(time)
        self.book.market.conditions.now = self.engine.journal.now

    def quote(self, symbol: str, time: int, bid: Decimal, ask: Decimal) -> Quote:
        self._quotes += 1
        return self.take(Quote(symbol, time, bid, ask, self._quotes))

    def take(self, quote: Quote) -> Quote:
        """Takes a quote that has already been numbered."""
        time = quote.time
        if time >= self.engine.next_due or self.book.facts.referrals:
            self.advance(time)
        self.engine.on_quote(quote)
        self.screen.on_quote(quote)
        self.book.market.conditions.now = self.engine.journal.now
        self.screen.follow_routes(time)
        if self.engine.journal.records or self.screen.to_look_at:
            self._settle()
        return quote

    def request(self, request: Request) -> Record:
        """Gives the record of its outcome."""
        self.advance(request.received)
        self.engine.on_request(request.received, request)
        answer = next(record for record in self.engine.journal.records if record.request is request)
        self._settle()
        return answer

    def start_in_debt(self, number: int, balance: Decimal) -> None:
        """No request makes a balance negative at will, but a scenario may start from one."""
        step = self.engine.journal.account_step(self.book.accounts[number])
        step.post("deposit", balance, comment="Opening balance")
        step.write()
        self._settle()

    def _settle(self) -> None:
        engine, screen = self.engine, self.screen
        while True:
            engine.batch_runner.finish()
            for record in engine.take_records():
                screen.book.apply(record)
                screen.on_record(record)
                self._on_record(record)
            now = engine.journal.now
            screen.follow_routes(now)
            due = screen.due(now, len(screen.to_look_at))
            if not due:
                return
            for number in due:
                self._checks += 1
                engine.on_request(now, Request(f"risk:{self._checks}", number, CheckMargin(), now, actor="risk-margin"))
