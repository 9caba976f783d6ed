"""Makes a statement from the log, by undoing the account's records from now back to the period's start.

A weekday ends just before its rollover, where execution fixed the closing balance and equity; other days end at
midnight. Each day begins where the one before it ended, so every record is in exactly one day and one month.
"""

import asyncio
import datetime as dt
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec.structs import replace

from dealdesk_analysis.log.operations import Operation, operations_of
from dealdesk_analysis.statements import statement as s
from dealdesk_back_office.errors import ApiError, not_found
from dealdesk_back_office.office import Office
from dealdesk_common.base.decimals import padded_money
from dealdesk_common.base.times import DAY, NEVER, ONE_DAY, date_of, instant
from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_common.rules.market import Group, Market
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_engine.calendar.due import next_rollover_day, rollover_of
from dealdesk_engine.trial.copies import copy_of_account
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.values import ZERO

OPERATIONS_MAX = 200_000
DAYS_LISTED = 31
DAYS_REMEMBERED = 1_000
MARKETS_REMEMBERED = 16
AT_ONCE_MAX = 8


class Cut(NamedTuple):
    """Where a day ends: the records before `seq` are in it."""

    seq: int
    time: int
    closed: e.DayClosed | None = None


class _Day(NamedTuple):
    rollovers: dict[str, Cut]  # by account type
    rolled_over_by: int  # every account has been rolled over before this record
    midnight: Cut


class Statements:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._days: dict[tuple[int, dt.date], _Day] = {}
        self._markets: dict[tuple[int, int], Market] = {}
        self._turns = asyncio.Semaphore(AT_ONCE_MAX)
        office.on_event(e.ClockSetBack, lambda *_: self._days.clear())  # days that had ended may be open again

    def today(self, account: Account) -> dt.date:
        """The trading day that is going on."""
        book = self._office.book_of(account.number)
        date = date_of(clock.now(), book.market.zone)
        unrolled = next_rollover_day(book, account.type)
        if unrolled < date and rollover_of(book.market, account.type, unrolled) > clock.now():
            return unrolled
        return max(date, dt.date.fromisoformat(book.facts.rolled[account.type]) + ONE_DAY)

    def periods(self, account: Account) -> dict[str, Any]:
        opened, today = date_of(account.opened, self._office.state.market.zone), self.today(account)
        days = [today - back * ONE_DAY for back in range(max(0, (today - opened).days) + 1)]
        months = dict.fromkeys(f"{day:%Y-%m}" for day in days)
        return {"months": list(months), "days": [day.isoformat() for day in days[:DAYS_LISTED]]}

    async def of(self, account: Account, name: str) -> s.Statement:
        period = s.period_named(self.today(account).isoformat() if name == "today" else name)
        if period.first > self.today(account):
            raise not_found(f"statement for {period.name} yet")
        async with self._turns:
            return await self._make(account, period)

    async def _make(self, account: Account, period: s.Period) -> s.Statement:
        start, end = await self._cut(account, period.first - ONE_DAY), await self._cut(account, period.last)
        state = copy_of_account(account)
        closing: Account | None = None
        operations: list[Operation] = []
        if state.last_seq >= start.seq:
            query = Search(0, state.number, after=start.seq - 1, before=state.last_seq + 1, newest_first=True)
            async for record in self._office.scan(query, self._office.shard_of(state.number)):
                if record.seq < end.seq:
                    closing = closing or copy_of_account(state)
                    operations += reversed(list(operations_of(record)))
                    if len(operations) > OPERATIONS_MAX:
                        raise ApiError(413, "too_large", f"over {OPERATIONS_MAX} operations; ask for single days")
                s.undo(state, record)
        closing, currency = closing or state, state.currency
        operations.reverse()
        values, margin = await self._values(closing, end)
        positions = s.held_in(closing, values)
        floating = sum((held.profit + held.swap for held in positions), ZERO)
        sums: dict[str, Any] = {
            "opening_balance": state.balance,
            "closing_balance": closing.balance,
            "opening_credit": state.credit,
            "closing_credit": closing.credit,
            "floating": floating,
            "equity": closing.balance + closing.credit + floating,
            "margin": margin,
        }
        return s.Statement(
            broker=self._office.settings.name,
            timezone=self._office.state.facts.terms.timezone,
            title=f"{'Monthly statement' if period.is_month else 'Daily confirmation'} for {period.name}",
            period=period.name,
            since=start.time,
            until=min(end.time, clock.now()),
            final=end.seq < NEVER,
            account=state.number,
            name=state.name,
            currency=currency,
            totals=s.totals_of(operations),
            operations=operations,
            positions=positions,
            orders=s.pending_in(closing),
            **{key: padded_money(amount, currency) for key, amount in sums.items()},
        )

    async def _cut(self, account: Account, date: dt.date) -> Cut:
        shard = self._office.shard_of(account.number)
        day = await self._day(shard, date)
        first = min((cut.seq for cut in day.rollovers.values()), default=NEVER)
        if account.last_seq > first:  # its type may have been another then, so its own record has the last word
            async for record in self._office.scan(
                Search(0, account.number, after=first, before=day.rolled_over_by), shard
            ):
                closed = next((event for event in record.events if isinstance(event, e.DayClosed)), None)
                if closed and closed.day == date.isoformat():
                    return Cut(record.seq, max(c.time for c in day.rollovers.values() if c.seq < record.seq), closed)
        is_going_on = date >= self.today(account)  # past midnight too, if the rollover is in the morning
        return day.rollovers.get(account.type, Cut(NEVER, NEVER) if is_going_on else day.midnight)

    async def _day(self, shard: int, date: dt.date) -> _Day:
        if known := self._days.get((shard, date)):
            return known
        office, book = self._office, self._office.books[shard]
        has_ended, head = book.facts.day_ended >= date.isoformat(), book.facts.seq
        start, midnight = instant(date, book.market.zone), instant(date + ONE_DAY, book.market.zone)
        rollovers: dict[str, Cut] = {}
        rolled_over_by = NEVER
        if not (has_ended or book.facts.time >= midnight or max(book.facts.rolled.values()) >= date.isoformat()):
            return _Day(rollovers, rolled_over_by, Cut(NEVER, midnight))  # the log has nothing of its end yet
        batch_jobs = Search(0, topic="sweep", since=start, until=midnight + DAY, before=head + 1)
        async for record in office.scan(batch_jobs, shard):
            for event in record.events:
                work = event.work if isinstance(event, (e.BatchJobBegan, e.BatchJobEnded)) else None
                if isinstance(work, e.Rollover) and work.day == date.isoformat():
                    rolled_over_by = record.seq if isinstance(event, e.BatchJobEnded) else NEVER
                    if isinstance(event, e.BatchJobBegan):
                        rollovers |= dict.fromkeys(work.types, Cut(record.seq + 1, record.time))
        following = await office.search(Search(0, since=midnight, before=head + 1, limit=1), shard)
        day = _Day(rollovers, rolled_over_by, Cut(following[0].seq if following else NEVER, midnight))
        if has_ended and following:
            if len(self._days) >= DAYS_REMEMBERED:
                self._days.clear()
            self._days[shard, date] = day
        return day

    async def _values(self, account: Account, end: Cut) -> tuple[dict[int, tuple[Decimal, Decimal]], Decimal]:
        """Each position's price and profit at the period's end, and the margin."""
        if end.closed:
            return {ticket: (price, profit) for ticket, price, profit in end.closed.values}, end.closed.margin
        if not account.positions:
            return {}, ZERO
        group = await self._group_at(account, end)
        values = {
            ticket: (
                group.specs[position.symbol].last_quote.closing_price(position.side),
                amounts.floating_profit(group, account.currency, position),
            )
            for ticket, position in account.positions.items()
        }
        return values, total_margin(group, account.currency, account.leverage, summed(account.positions.values()))

    async def _group_at(self, account: Account, end: Cut) -> Group:
        """The account's group, with the terms and the last prices that the log had at the period's end."""
        book = self._office.book_of(account.number)
        if end.seq == NEVER:
            return book.group(account)
        market = self._markets.get((book.shard, end.seq))
        if market is None:
            terms = (await self._last(e.TermsChanged, Search(0, topic="terms"), book.shard, end)).terms
            market = Market(terms, (await self._last(e.Marked, Search(0, account=0), book.shard, end)).quotes)
            if len(self._markets) >= MARKETS_REMEMBERED:
                self._markets.clear()
            self._markets[book.shard, end.seq] = market
        return market.groups.get(account.type) or next(iter(market.groups.values()))

    async def _last(self, kind: type[Any], query: Search, shard: int, end: Cut) -> Any:
        async for record in self._office.scan(replace(query, before=end.seq, newest_first=True, limit=4), shard):
            for event in reversed(record.events):
                if isinstance(event, kind):
                    return event
        raise AssertionError(f"a position was open with no {kind.__name__} before it")
