"""Answers "what would happen?" by running the real engine on a copy.

Previews, the stress test and remedies use a trial, so that no rule is written twice. A trial also stands in for the two
services that the engine waits for: providers fill at once at the price shown, and margins are checked when
`check_margins` is called. Orders that were with the providers when the copy was made stay there.
"""

from collections.abc import Iterable
from decimal import Decimal
from itertools import count

from msgspec.structs import replace

from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.calendar.batch_jobs import begin_batch_job
from dealdesk_engine.engine import Engine
from dealdesk_engine.journal import Journal
from dealdesk_engine.trading.netting import check_money
from dealdesk_engine.trading.triggers import fire
from dealdesk_engine.trial.copies import book_for, copy_of_book, copy_prices
from dealdesk_proto import events as e
from dealdesk_proto.hedging import FinishPassThrough
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Origin, Request
from dealdesk_proto.values import Quote, Side


class Trial:
    def __init__(self, copy: Book, now: int) -> None:
        """The trial changes this book. It first does what is due on the clock by `now`, and then stays at that time."""
        if not copy.market.clock_is_trusted:  # the clock may be years ahead, and execution would run no rollover by it
            now = copy.facts.time
        self.book = copy
        self.now = copy.facts.time = copy.market.conditions.now = now
        self._engine = Engine(copy)
        self._ids = count(1)
        self._answered = copy.facts.last_pass_through
        # A replica's prices may be ahead of its log.
        self._quote_seq = max([copy.facts.quote_seq, *(quote.seq for quote in copy.market.last_quotes())])
        self._engine.advance(now)
        self._settle()

    @classmethod
    def of_book(cls, book: Book, now: int) -> "Trial":
        return cls(copy_of_book(book), now)

    @classmethod
    def of_account(cls, book: Book, account: Account, now: int, symbols: Iterable[str] = ()) -> "Trial":
        """A trial of one account, which knows only the instruments that the account holds and the given symbols."""
        copy = book_for(account, book.shard, book.facts, symbols)
        copy_prices(book.market, copy.market)
        return cls(copy, now)

    def ask(self, account: int, action: Action, origin: Origin = "client", ref: str = "") -> e.Record:
        """Runs a request and returns the record of its outcome. Account 0 stands for the desk."""
        return self.run(self._request(account, action, origin, ref))

    def run(self, request: Request) -> e.Record:
        """As `ask`, for a request whose sender and reason matter."""
        self._engine.on_request(self.now, request)
        return next(record for record in reversed(self._settle()) if record.request is request)

    def records_of(self, account: int, action: Action, origin: Origin, *, confirmed: bool = False) -> list[e.Record]:
        """Runs a request and returns every record that it causes, such as each account's share of a dividend."""
        self._engine.on_request(self.now, replace(self._request(account, action, origin), confirmed=confirmed))
        return self._settle()

    def quote(self, quote: Quote) -> list[e.Record]:
        """Runs a quote as if it had just arrived, and returns the records that it causes."""
        self._quote_seq += 1
        self._engine.on_quote(replace(quote, time=self.now, seq=self._quote_seq, live=True, stated=0, cause=""))
        return self._settle()

    def check_margins(self, numbers: Iterable[int]) -> list[e.Record]:
        """Runs margin calls and stop-outs. An account is checked again after the providers have filled its stop-out."""
        records = []
        for number in numbers:
            answered = None
            while answered != self._answered:
                answered = self._answered
                self._engine.on_request(self.now, self._request(number, CheckMargin(), "system"))
                records += [record for record in self._settle() if record.events]
        return records

    def trigger(self, account: int, symbol: str, ticket: int) -> list[e.Record]:
        """What the last quote does to one ticket, leaving the account's others alone."""
        step = self._engine.journal.account_step(self.book.accounts[account])
        fire(step, step.group.specs[symbol], [ticket])
        step.write()
        return self._settle()

    def batch_job(self, work: e.BatchJobWork) -> list[e.Record]:
        """Runs a rollover, dividend, split or contract end, without the checks that a request for one would face."""
        step = self._engine.journal.shard_step()
        begin_batch_job(step, work)
        step.write()
        return self._settle()

    def _request(self, account: int, action: Action, origin: Origin, ref: str = "") -> Request:
        return Request(f"trial:{next(self._ids)}", account, action, self.now, origin, ref=ref)

    def _settle(self) -> list[e.Record]:
        """Finishes what the last step began, and gives the records of both."""
        engine, facts = self._engine, self.book.facts
        engine.batch_runner.finish()
        while self._answered < facts.last_pass_through:
            self._answered += 1
            pass_through = facts.pass_throughs[self._answered]
            last_quote = self.book.group(self.book.accounts[pass_through.account]).specs[pass_through.symbol].last_quote
            price = last_quote.price(pass_through.side) + (
                -pass_through.markup if pass_through.side == "buy" else pass_through.markup
            )
            filled = FinishPassThrough(pass_through.number, pass_through.units, price)
            engine.on_request(self.now, self._request(0, filled, "system"))
        return engine.take_records()


def affords(book: Book, account: Account, now: int, symbol: str, side: Side, lots: Decimal) -> bool:
    """Runs only the margin check and the account's limits, at the last quote. It is cheaper than a whole trial."""
    copy = book_for(account, book.shard, book.facts, [symbol])
    copy.facts.time = now
    copy_prices(book.market, copy.market)
    step = Journal(copy).account_step(copy.accounts[account.number])
    spec = step.group.specs[symbol]
    return not isinstance(check_money(step, spec, side, lots, spec.last_quote.price(side), (None, None)), Reason)
