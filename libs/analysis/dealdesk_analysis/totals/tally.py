"""Folds one shard's log into day totals, a record at a time.

The days are those of the statements. An account's day ends at its type's rollover, or at midnight if it has none that
day, and its positions are valued at the last prices that the log has then. Types may roll over at different times, so
a day is put on the shelf once it has ended for all of them. Demo accounts are left out.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal
from hashlib import sha256

from msgspec import Struct, field

from dealdesk_analysis.reports.valuation import for_converting
from dealdesk_analysis.totals import levels
from dealdesk_analysis.totals.day import Day, Part, Rates, Result, Shelf, add
from dealdesk_analysis.totals.flows import Flows
from dealdesk_common.base.times import ONE_DAY, date_of, instant
from dealdesk_common.rules.market import Market
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.calendar.due import next_rollover_day
from dealdesk_proto import events as e
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Quote
from dealdesk_proto.wire import decode_record


class RunningTotal(Struct, array_like=True, gc=False):
    """An account so far. The last two fields are as in `Result`."""

    date: dt.date  # its first day that has not ended
    booked: Decimal = ZERO
    held_on: int = 0


class Progress(Struct, array_like=True):
    """All that a tally knows besides its book."""

    last_body: bytes = b""
    chain: bytes = b""  # a hash of every record so far
    midnight: int = 0  # the next
    rolled: dict[str, str] = {}
    dates: dict[str, dt.date] = {}  # the day that is going on, for each account type
    first_open: dt.date | None = None
    open: dict[dt.date, Day] = {}
    marks: dict[dt.date, str] = {}  # of the days on the shelf
    accounts: dict[int, RunningTotal] = {}
    rates: Rates = field(default_factory=Rates)  # a delisted pair stays, since old amounts may still need it


class Tally:
    def __init__(self, book: Book, shelf: Shelf, progress: Progress | None = None) -> None:
        self.book = book
        self.progress = progress or Progress()
        self._shelf = shelf

    def today(self, now: int) -> dt.date | None:
        """The latest day that has begun for any type. It is None until the log has terms."""
        return max([*self.progress.dates.values(), *self._dates_at(now).values()], default=None)

    @property
    def first_day(self) -> dt.date | None:
        return min(self.progress.marks, default=self.progress.first_open)

    def take(self, body: bytes) -> None:
        record, progress, facts = decode_record(body), self.progress, self.book.facts
        progress.last_body, progress.chain = body, sha256(progress.chain + body).digest()
        if record.time >= progress.midnight:
            self._end_days(record.time)
        self.book.apply(record)
        if record.account:
            self._add(record)
        elif any(isinstance(event, e.ClockSetBack) for event in record.events):
            self._reopen_days(record.time)
        if facts.rolled != progress.rolled or facts.terms_seq == record.seq:
            self._end_days(record.time, is_at_rollover=True)

    def ended_day(self, date: dt.date, part: Part) -> Day | None:
        """A day before the log began is empty. None means that the day has not ended."""
        if mark := self.progress.marks.get(date):
            return self._shelf.get(date, mark, part)
        return None if self.progress.first_open and date >= self.progress.first_open else Day()

    def as_if_ended(self, date: dt.date, quotes: Sequence[Quote], now: int) -> Day:
        """A day that is going on, as it would be if it ended at these prices. It looks at every open position."""
        so_far = self.progress.open.get(date, Day())
        day = Day(dict(so_far.postings), dict(so_far.dealing), dict(so_far.levels), dict(so_far.results))
        market = Market(self.book.facts.terms, quotes)
        market.conditions.now = max(now, market.conditions.now)
        for number, running in self.progress.accounts.items():
            if running.date <= date:
                self._value(self.book.accounts[number], market, date, day)
        self._finish(day, market)
        return day

    def _add(self, record: e.Record) -> None:
        progress, account = self.progress, self.book.accounts.get(record.account)
        if account is None or account.number in self.book.facts.demo_accounts:
            return
        of_its_type = progress.dates[account.type]
        running = progress.accounts.get(account.number)
        if running is None:
            running = progress.accounts[account.number] = RunningTotal(of_its_type)
        flows = Flows(self.book, account, record)
        running.booked += flows.add_to(self._open_day(running.date))
        if flows.places:
            running.held_on = running.date.toordinal()
        if running.date < of_its_type:  # It has moved to a type whose day ended earlier.
            self._end_for([account.number], self._marked_market(), of_its_type)

    def _open_day(self, date: dt.date) -> Day:
        day = self.progress.open.get(date)
        if day is None:
            day = self.progress.open[date] = Day()
        return day

    def _dates_at(self, time: int) -> dict[str, dt.date]:
        """A day with a rollover lasts until the log has that rollover, even past midnight."""
        book, date = self.book, date_of(time, self.book.market.zone)
        return {
            name: min(
                max(date, dt.date.fromisoformat(book.facts.rolled[name]) + ONE_DAY), next_rollover_day(book, name)
            )
            for name in book.market.groups
        }

    def _end_days(self, time: int, *, is_at_rollover: bool = False) -> None:
        progress, book, zone = self.progress, self.book, self.book.market.zone
        progress.rolled, progress.midnight = dict(book.facts.rolled), instant(date_of(time, zone) + ONE_DAY, zone)
        # A day that has ended stays ended, even if the platform's zone is changed or a new type lags.
        before, floor = progress.dates, progress.first_open or dt.date.min
        progress.dates = {name: max(date, before.get(name, floor)) for name, date in self._dates_at(time).items()}
        if progress.dates == before or not progress.dates:
            return
        market = self._marked_market()
        if is_at_rollover:
            market.conditions.now = time  # as execution has it, since the time chooses among conversion routes
        date = progress.first_open or min(progress.dates.values())
        while date < max(progress.dates.values()):
            ended = {name for name, going_on in progress.dates.items() if going_on > date}
            self._end_for((n for n in progress.accounts if book.accounts[n].type in ended), market, date + ONE_DAY)
            if len(ended) == len(progress.dates):
                self._shelve(date, market)
            date += ONE_DAY
        progress.first_open = min(progress.dates.values())

    def _marked_market(self) -> Market:
        return Market(self.book.facts.terms, self.book.facts.marks)

    def _end_for(self, numbers: Iterable[int], market: Market, until: dt.date) -> None:
        """Ends these accounts' days before `until`."""
        for number in numbers:
            account, running = self.book.accounts[number], self.progress.accounts[number]
            while running.date < until:
                running.held_on = self._value(account, market, running.date, self._open_day(running.date))
                running.date += ONE_DAY

    def _value(self, account: Account, market: Market, date: dt.date, day: Day) -> int:
        """Adds the account to the day's end, and returns the last day on which it had a position."""
        running = self.progress.accounts[account.number]
        floating = levels.add_account(day.levels, account, market.groups[account.type])
        held_on = date.toordinal() if account.positions else running.held_on
        if held_on or running.booked:
            day.results[account.number] = Result(account.type, account.currency, running.booked, floating, held_on)
        return held_on

    def _finish(self, day: Day, market: Market) -> None:
        quotes, terms, known = market.last_quotes(), market.terms, self.progress.rates
        levels.add_hedges(day.levels, self.book.facts, quotes)
        pairs = known.terms.instruments | {symbol: each for symbol, each in terms.instruments.items() if each.base}
        latest = {quote.symbol: quote for quote in (*known.quotes, *quotes) if quote.symbol in pairs}
        rated = for_converting(market, latest.values(), market.conditions.now)
        day.rates = Rates(Terms(currencies=terms.currencies, instruments=pairs), rated)

    def _shelve(self, date: dt.date, market: Market) -> None:
        progress, day = self.progress, self.progress.open.pop(date, Day())
        self._finish(day, market)
        progress.rates, progress.marks[date] = day.rates or progress.rates, progress.chain[:8].hex()
        self._shelf.put(date, progress.marks[date], day)

    def _reopen_days(self, time: int) -> None:
        """The clock was ahead. What happened on days that are yet to come counts on the day that is really going on."""
        progress, first = self.progress, min(self._dates_at(time).values())
        merged = Day()
        for date in sorted(date for date in {*progress.marks, *progress.open} if date >= first):
            mark = progress.marks.pop(date, None)
            part: Part
            for part in ("postings", "dealing"):
                day = self._shelf.get(date, mark, part) if mark else progress.open[date]
                for key, amount in getattr(day, part).items():
                    add(getattr(merged, part), key, amount)
        progress.open, progress.first_open, progress.dates = {first: merged}, first, {}
        for running in progress.accounts.values():
            running.date, running.held_on = first, min(running.held_on, first.toordinal())
        self._end_days(time)
