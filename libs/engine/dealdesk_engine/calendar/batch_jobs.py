"""Runs the jobs that touch many accounts: rollover, contract end, dividend and split.

One job runs at a time, at the prices of its start. An account has been processed once it has a record later than the
job's first, so anything else that is about to write a record for it processes it first. That lets a rollover run in
slices while trading goes on, and lets a restart resume where it stopped.
"""

import datetime as dt
from typing import TypeVar

from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Market, SymbolSpec
from dealdesk_common.rules.nights import nights_charged
from dealdesk_common.state.account import Account
from dealdesk_engine.calendar.splitting import apply_split
from dealdesk_engine.journal import AccountStep, Journal, Step
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trading.deals import book_closing, last_price
from dealdesk_proto import events as e
from dealdesk_proto.office import Dividend
from dealdesk_proto.values import Order, Position, opposite

T = TypeVar("T", Order, Position)


def begin_batch_job(step: Step, work: e.BatchJobWork) -> None:
    step.journal.finish_batch_job()
    step.emit(e.Marked(step.book.market.last_quotes()))
    step.emit(e.BatchJobBegan(work))


class BatchRunner:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._facts = journal.book.facts
        self._market: Market | None = None  # with the prices of the batch job's start
        self._waiting: list[Account] = []
        journal.take_turn, journal.finish_batch_job = self.take_turn, self.finish

    @property
    def can_wait(self) -> bool:
        """Whether the job may run in slices. Only a rollover may: the others change what quotes and requests do."""
        return self._facts.batch_job is None or isinstance(self._facts.batch_job.work, e.Rollover)

    def finish(self) -> None:
        while self._facts.batch_job:
            self.work(10_000)

    def work(self, tickets_max: int) -> None:
        batch_job = self._facts.batch_job
        if batch_job is None:
            return
        self._frozen_market()
        while self._waiting and tickets_max > 0:
            account = self._waiting.pop()
            tickets_max -= 1 + len(account.positions)
            self.take_turn(account)
        if not self._waiting:
            self._market = None
            step = self._journal.shard_step()
            step.emit(e.BatchJobEnded(batch_job.work))
            step.write()

    def take_turn(self, account: Account) -> None:
        batch_job = self._facts.batch_job
        if batch_job is None or account.last_seq > batch_job.seq:
            return
        step = AccountStep(self._journal, account, self._frozen_market().groups[account.type], None)
        work = batch_job.work
        if isinstance(work, e.Rollover):
            if account.positions and account.type in work.types:
                _roll_over(step, work.day)
        elif isinstance(work, e.ContractEnd):
            if step.group.specs[work.symbol].expires == work.expires:
                end_contract(step, step.group.specs[work.symbol])
        elif isinstance(work, Dividend):
            _pay_dividend(step, work)
        else:
            step.group = step.book.group(account)  # a split never waits, so these are its prices, already divided
            apply_split(step, work)
        step.write()

    def _frozen_market(self) -> Market:
        if self._market is None:
            assert self._facts.batch_job
            self._market = Market(self._facts.terms, self._facts.batch_job.quotes)
            self._market.conditions.now = self._facts.batch_job.time
            accounts = reversed(self._journal.book.accounts.values())
            self._waiting = sorted(
                (a for a in accounts if a.positions or a.orders or a.offers), key=lambda a: -a.number
            )
        return self._market


def _held(items: dict[int, T], symbol: str | None = None) -> list[T]:
    return [item for _, item in sorted(items.items()) if symbol in (None, item.symbol)]


def _roll_over(step: AccountStep, day: str) -> None:
    account, group, positions = step.account, step.group, _held(step.account.positions)
    values = tuple(
        (
            p.ticket,
            group.specs[p.symbol].last_quote.closing_price(p.side),
            amounts.floating_profit(group, step.currency, p),
        )
        for p in positions
    )
    equity, margin, _ = margin_status.figures(group, account, step.book.holdings(account))
    step.emit(e.DayClosed(day, account.balance, account.credit, equity, margin, values))
    date, accrues = dt.date.fromisoformat(day), group.terms.swap_to == "position"
    setbacks = step.book.facts.setbacks
    nights = {symbol: nights_charged(group.specs[symbol].instrument, date) for symbol in {p.symbol for p in positions}}
    for position in positions:
        if setbacks and any(setback.excuses(position, account.type, day) for setback in setbacks):
            continue
        days = nights[position.symbol]
        if not days:
            continue
        amount = amounts.swap(group, step.currency, position, days)
        step.emit(e.SwapCharged(position.ticket, day, days, amount, accrues))
        if not accrues:
            step.post("swap", amount, position.ticket)


def end_contract(step: AccountStep, spec: SymbolSpec) -> None:
    """Closes the instrument's positions and cancels its orders. Tickets with the providers end when those answer."""
    account = step.account
    for position in _held(account.positions, spec.symbol):
        if position.ticket not in account.pass_throughs:
            book_closing(step, position, position.lots, last_price(spec, opposite(position.side)), "contract_end")
    for order in _held(account.orders, spec.symbol):
        if order.ticket not in account.pass_throughs:
            step.emit(e.Cancelled(order, "contract_end"))


def _pay_dividend(step: AccountStep, dividend: Dividend) -> None:
    spec = step.group.specs[dividend.symbol]
    for position in _held(step.account.positions, dividend.symbol):
        amount = position.units * (dividend.long if position.side == "buy" else -dividend.short)
        price = spec.last_quote.closing_price(position.side)
        step.post("dividend", amounts.converted(step.group, spec, step.currency, amount, price), position.ticket)
