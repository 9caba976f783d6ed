"""Work on many accounts: rollover, contract end, dividend and split. One runs at a time, at the prices of its start.

An account has had its turn when it has a record later than the sweep's first. Anything else that would give it one
takes its turn first. So a rollover can be spread out while trading goes on, and a restart picks it up where it stopped.
"""

import datetime as dt
from decimal import Decimal
from typing import TypeVar

from msgspec.structs import replace

from dealdesk_common.rules import amounts, standing
from dealdesk_common.rules.market import Listing, Market
from dealdesk_common.rules.money import kept
from dealdesk_common.rules.times import WEEKDAYS
from dealdesk_common.state.account import Account
from dealdesk_engine.deals import book_closing, last_price
from dealdesk_engine.journal import AccountStep, Journal, Step
from dealdesk_proto import events as e
from dealdesk_proto.office import Dividend, Split
from dealdesk_proto.values import Order, Position, opposite

T = TypeVar("T", Order, Position)


def begin_sweep(step: Step, work: e.SweepWork) -> None:
    step.journal.finish_sweep()
    step.emit(e.Marked(step.book.market.last_quotes()))
    step.emit(e.SweepBegan(work))


class Sweeper:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._facts = journal.book.facts
        self._market: Market | None = None  # with the prices of the sweep's start
        self._waiting: list[Account] = []
        journal.take_turn, journal.finish_sweep = self.take_turn, self.finish

    @property
    def can_wait(self) -> bool:
        """Only a rollover can: the others change what quotes and requests may do."""
        return self._facts.sweep is None or isinstance(self._facts.sweep.work, e.Rollover)

    def finish(self) -> None:
        while self._facts.sweep:
            self.work(10_000)

    def work(self, tickets_max: int) -> None:
        sweep = self._facts.sweep
        if sweep is None:
            return
        self._frozen_market()
        while self._waiting and tickets_max > 0:
            account = self._waiting.pop()
            tickets_max -= 1 + len(account.positions)
            self.take_turn(account)
        if not self._waiting:
            self._market = None
            step = self._journal.desk_step()
            step.emit(e.SweepEnded(sweep.work))
            step.write()

    def take_turn(self, account: Account) -> None:
        sweep = self._facts.sweep
        if sweep is None or account.last_seq > sweep.seq:
            return
        step = AccountStep(self._journal, account, self._frozen_market().tariffs[account.type], None)
        work = sweep.work
        if isinstance(work, e.Rollover):
            if account.positions and account.type in work.types:
                _roll_over(step, work.day)
        elif isinstance(work, e.ContractEnd):
            if step.tariff.listings[work.symbol].expires == work.expires:
                end_contract(step, step.tariff.listings[work.symbol])
        elif isinstance(work, Dividend):
            _pay_dividend(step, work)
        else:
            _split(step, work)
        step.write()

    def _frozen_market(self) -> Market:
        if self._market is None:
            assert self._facts.sweep
            self._market = Market(self._facts.terms, self._facts.sweep.quotes)
            self._market.conditions.now = self._facts.sweep.time
            accounts = reversed(self._journal.book.accounts.values())
            self._waiting = sorted(
                (a for a in accounts if a.positions or a.orders or a.offers), key=lambda a: -a.number
            )
        return self._market


def _held(items: dict[int, T], symbol: str | None = None) -> list[T]:
    return [item for _, item in sorted(items.items()) if symbol in (None, item.symbol)]


def _roll_over(step: AccountStep, day: str) -> None:
    account, tariff, positions = step.account, step.tariff, _held(step.account.positions)
    values = tuple(
        (
            p.ticket,
            tariff.listings[p.symbol].ticker.closing_price(p.side),
            amounts.floating_profit(tariff, step.currency, p),
        )
        for p in positions
    )
    equity, margin, _ = standing.figures(tariff, account, step.book.holdings(account))
    step.emit(e.DayClosed(day, account.balance, account.credit, equity, margin, values))
    weekday, accrues = WEEKDAYS[dt.date.fromisoformat(day).weekday()], tariff.terms.swap_to == "position"
    setbacks = step.book.facts.setbacks
    for position in positions:
        if setbacks and any(setback.excuses(position, account.type, day) for setback in setbacks):
            continue
        days = 3 if tariff.listings[position.symbol].instrument.triple_swap_day == weekday else 1
        amount = amounts.swap(tariff, step.currency, position, days)
        step.emit(e.SwapCharged(position.ticket, day, days, amount, accrues))
        if not accrues:
            step.post("swap", amount, position.ticket)


def end_contract(step: AccountStep, listing: Listing) -> None:
    """A ticket that is with the providers ends when they answer."""
    account = step.account
    for position in _held(account.positions, listing.symbol):
        if position.ticket not in account.routings:
            book_closing(step, position, position.lots, last_price(listing, opposite(position.side)), "contract_end")
    for order in _held(account.orders, listing.symbol):
        if order.ticket not in account.routings:
            step.emit(e.Cancelled(order, "contract_end"))


def _pay_dividend(step: AccountStep, dividend: Dividend) -> None:
    listing = step.tariff.listings[dividend.symbol]
    for position in _held(step.account.positions, dividend.symbol):
        amount = position.units * (dividend.long if position.side == "buy" else -dividend.short)
        price = listing.ticker.closing_price(position.side)
        step.post("dividend", amounts.converted(step.tariff, listing, step.currency, amount, price), position.ticket)


def _split(step: AccountStep, split: Split) -> None:
    def divided(price: Decimal) -> Decimal:
        return kept(price / split.ratio)

    def scaled(item: T) -> T:
        sl, tp = (level and divided(level) for level in (item.sl, item.tp))
        return replace(item, lots=item.lots * split.ratio, units=item.units * split.ratio, sl=sl, tp=tp)

    for p in _held(step.account.positions, split.symbol):
        after = replace(scaled(p), open_price=divided(p.open_price), unit_value=divided(p.unit_value))
        step.emit(e.PositionChanged(p, after, "split"))
    for order in _held(step.account.orders, split.symbol):
        step.emit(e.OrderChanged(order, replace(scaled(order), price=divided(order.price)), "split"))
    for offer in [offer for offer in step.account.offers.values() if offer.symbol == split.symbol]:
        step.emit(e.OfferUsed(offer.id))
