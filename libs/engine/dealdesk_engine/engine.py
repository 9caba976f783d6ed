"""The engine of one shard: quotes, requests and the time go in, and records come out.

It does no messaging. Whatever is due on the calendar happens before a quote or a request of the same time.
"""

from dealdesk_common.base.times import MINUTE, NEVER
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.state.book import Book
from dealdesk_engine import admission
from dealdesk_engine.calendar.batch_jobs import BatchRunner, begin_batch_job
from dealdesk_engine.calendar.due import next_appointment
from dealdesk_engine.calendar.setting_back import set_back
from dealdesk_engine.dealer import queue
from dealdesk_engine.handlers import FOR_AN_ACCOUNT, FOR_THE_SHARD
from dealdesk_engine.journal import Journal
from dealdesk_engine.terms import breaks, changes
from dealdesk_engine.trading.trigger_index import Ladder, Triggers
from dealdesk_engine.trading.triggers import fire
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import Remedy
from dealdesk_proto.requests import Action, Request
from dealdesk_proto.values import Quote

MARK_EVERY = MINUTE  # how often the last quotes are written to the log; a restart replays the quotes since then
_CALENDAR_EVENTS = (e.TermsChanged, e.Scheduled, e.Unscheduled, e.BatchJobBegan)


class Engine:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.journal = Journal(book)
        self.batch_runner = BatchRunner(self.journal)
        self._triggers = Triggers(book)
        self._mark_at = 0
        self._marked = {quote.symbol for quote in book.facts.marks}
        self._follow_calendar()

    @property
    def next_due(self) -> int:
        return min(self._appointment_at, self._triggers.next_expiry)

    def take_records(self) -> list[e.Record]:
        records, self.journal.records = self.journal.records, []
        return records

    def advance(self, time: int) -> None:
        journal = self.journal
        while (due := self.next_due) <= time:
            journal.now = max(journal.now, due)
            expiry = self._triggers.next_expiry
            if expiry == due and not (self._appointment_at == due and isinstance(self._appointment, e.Scheduled)):
                self._expire_an_order()
            else:
                self._keep_appointment()
        self._look_at = min(due, self._mark_at)
        if time > journal.now:
            journal.now = time

    def set_back(self, now: int) -> None:
        """Sets the log's time back to `now`, after it has run ahead of the true time."""
        set_back(self.journal, now)
        self._mark_at = 0
        self._follow_calendar()

    def on_quote(self, quote: Quote) -> None:
        """Updates the price and fires what it triggers.

        After a restart, quotes that the log has already seen only restore prices. The last of them is run again in
        full, because a crash may have cut its records short.
        """
        journal = self.journal
        if quote.seq < journal.quote_seq:
            self.book.market.take(quote)
            return
        if quote.time >= self._look_at:
            self._before_quote(quote.time)
        elif quote.time > journal.now:
            journal.now = quote.time
        journal.quote_seq = quote.seq
        reached: list[tuple[LastQuote, Ladder]] = []
        is_first, moved_from = False, None
        for last_quote, ladders in self._triggers.by_symbol.get(quote.symbol, ()):
            if last_quote.take(quote):
                bid, ask = last_quote.bid, last_quote.ask
                is_first = is_first or not last_quote.previous_bid
                for ladder in ladders:
                    if (
                        ask <= ladder.buy_limit
                        or bid <= ladder.sell_stop
                        or ask >= ladder.buy_stop
                        or bid >= ladder.sell_limit
                    ):
                        reached.append((last_quote, ladder))
            elif last_quote.has_moved_too_far and last_quote.passed_over is quote:
                moved_from = last_quote.quote
        # The other shards follow shard 0's terms. Until the halt reaches them, the instrument is off quotes there.
        if moved_from and self.book.shard == 0:
            self._halt(moved_from, quote)
            return
        if is_first and self.book.facts.terms.instruments[quote.symbol].base:  # any account may convert through it
            self._mark()
        if reached:
            self._fire(quote.symbol, reached)

    def on_quotes_missed(self, after: int, before: int) -> None:
        """Records a gap in the quotes. Every instrument is off quotes until its next one."""
        self.book.market.withdraw_prices()
        if self.journal.quote_seq and before > self.journal.quote_seq + 1:
            step = self.journal.shard_step()
            # The log's last quote counts as missed unless this writer has run it, for its records may be cut short.
            step.emit(e.QuotesMissed(max(after, self.journal.quote_seq - 1), before))
            step.write()

    def on_request(self, now: int, request: Request, *, behind: bool = False, verdict: Reason | None = None) -> Reason:
        """Runs a request and records its outcome. With a `verdict` from the router, the request is only logged."""
        action = request.action
        self.advance(now)
        if request.origin == "client" and type(action) not in admission.OPEN_TO_CLIENTS:
            verdict = verdict or Reason.NOT_ALLOWED
        if account := self.book.accounts.get(request.account):
            self._mark_before(action)
            step = self.journal.account_step(account, request)
            outcome = verdict or admission.refusal(step, request, now, behind=behind)
            if outcome is None:
                handler = FOR_AN_ACCOUNT.get(type(action))
                outcome = handler(step, action) if handler else Reason.NOT_ALLOWED
            step.write(outcome)
            self._look_at = min(self._look_at, self._triggers.next_expiry)
            return outcome
        shard_step, market = self.journal.shard_step(request), self.book.market
        shard_handler = None if request.account else FOR_THE_SHARD.get(type(action))
        outcome = verdict or (shard_handler(shard_step, action) if shard_handler else Reason.UNKNOWN_ACCOUNT)
        breaks.mark_breaks(shard_step, market)
        shard_step.write(outcome)
        if any(isinstance(event, _CALENDAR_EVENTS) for event in shard_step.events):
            self._follow_calendar()
        self.advance(now)
        return outcome

    def end_overdue_referrals(self, now: int) -> None:
        """Not a part of `advance`, which also runs old quotes again: these deal, so they need the prices of now."""
        self.advance(now)
        queue.end_overdue(self.journal)

    def _before_quote(self, time: int) -> None:
        if time >= self._mark_at:
            self._mark_at = time + MARK_EVERY
            if self.journal.quote_seq > self.book.facts.marked_seq and self.book.market.shared_last_quotes:
                self._mark()
        self.advance(time)

    def _mark_before(self, action: Action) -> None:
        """Makes sure that the log has a price for an instrument before anyone can hold it.

        Writing the marks at each instrument's first quote instead would cost the square of the number of instruments.
        """
        shared_last_quotes = self.book.market.shared_last_quotes
        for symbol in shared_last_quotes if type(action) is Remedy else (getattr(action, "symbol", ""),):
            if symbol not in self._marked and any(
                last_quote.quote for last_quote in shared_last_quotes.get(symbol, ())
            ):
                self._mark()

    def _mark(self) -> None:
        step = self.journal.shard_step()
        step.emit(e.Marked(self.book.market.last_quotes()))
        step.write()
        self._marked = {quote.symbol for quote in self.book.facts.marks}

    def _halt(self, last: Quote, quote: Quote) -> None:
        step = self.journal.shard_step()
        breaks.halt_for_big_move(step, last, quote)
        step.write()
        self._follow_calendar()

    def _fire(self, symbol: str, reached: list[tuple[LastQuote, Ladder]]) -> None:
        tickets: dict[int, set[int]] = {}
        for last_quote, ladder in reached:
            for _, number, ticket in ladder.reached(last_quote.bid, last_quote.ask):
                tickets.setdefault(number, set()).add(ticket)
        for found, number in sorted((sorted(found), number) for number, found in tickets.items()):
            step = self.journal.account_step(self.book.accounts[number])
            fire(step, step.group.specs[symbol], found)
            step.write()

    def _expire_an_order(self) -> None:
        if expired := self._triggers.pop_expired():
            account, order = expired
            if order.ticket not in account.pass_throughs:
                step = self.journal.account_step(account)
                step.emit(e.Cancelled(order, "expired"))
                step.write()

    def _keep_appointment(self) -> None:
        step, market = self.journal.shard_step(), self.book.market
        assert self._appointment
        if isinstance(self._appointment, e.Scheduled):
            changes.carry_out(step, self._appointment)
        else:
            begin_batch_job(step, self._appointment)
        breaks.mark_breaks(step, market)
        step.write()
        self._follow_calendar()

    def _follow_calendar(self) -> None:
        self._triggers.follow_terms()
        self._marked &= self.book.market.shared_last_quotes.keys()
        if not self.batch_runner.can_wait:
            self.batch_runner.finish()
        self._appointment_at, self._appointment = (
            next_appointment(self.book) if self.book.facts.terms_seq else (NEVER, None)
        )
        self._look_at = min(self.next_due, self._mark_at)  # a quote before this time needs no look at the calendar
