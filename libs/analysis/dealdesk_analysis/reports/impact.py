"""Previews a change that moves many accounts: whom it touches, what money moves, and who would be stopped out.

The engine runs the change on copies of the books, at the present prices even if it is meant for later.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import RefusalError
from dealdesk_common.base.times import NEVER
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.nights import WORKING_WEEKDAYS
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.calendar.due import next_rollover_day
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trial.copies import copy_of_book
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.office import Change, ChangeTerms, Schedule
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action
from dealdesk_proto.values import ZERO

# `stop_out_when_priced` is past its level, but its markets are shut or have no price.
Outcome = Literal["stop_out", "stop_out_when_priced", "margin_call", ""]
_GRAVEST_FIRST: tuple[Outcome, ...] = ("stop_out", "stop_out_when_priced", "margin_call", "")
_TICKET_EVENTS = (e.Closed, e.Cancelled, e.PositionChanged, e.OrderChanged)


class AccountImpact(Struct, frozen=True):
    account: int
    currency: str
    balance_change: Decimal
    equity_change: Decimal
    margin_change: Decimal
    margin_level_before: Decimal | None
    margin_level: Decimal | None  # after the change, and before any stop-out
    outcome: Outcome  # empty if the account would be no worse off in this than without the change


class Moved(Struct):
    """The clients' side of one kind of posting."""

    currency: str
    kind: str
    paid: Decimal
    charged: Decimal


class Impact(Struct):
    accounts_touched: int = 0
    positions_closed: int = 0  # by the change itself
    orders_cancelled: int = 0
    margin_calls: int = 0
    stop_outs: int = 0  # at once, or as soon as there is a price
    money: list[Moved] = []  # it leaves out what the stop-outs would book
    swaps_before: list[Moved] = []  # the next night's, without the change, if the change is to swaps
    warnings: list[str] = []
    accounts: list[AccountImpact] = []  # the gravest first


class _State(NamedTuple):
    balance: Decimal
    figures: margin_status.Figures
    outcome: Outcome


def impact_of(
    work: Sequence[tuple[Book, Action]], now: int, effective: int | None = None, *, confirmed: bool = False
) -> Impact:
    """Runs each action on its book, which must be a copy. Raises `RefusalError` if the desk would refuse one.

    A refusal that the dealer can overrule, for a slip or for short notice, is a warning instead.
    """
    impact = Impact()
    money: list[e.Posted] = []
    old_swaps: list[e.Posted] = []
    for book, action in work:
        trial = Trial(book, now)
        before = {number: _state(book, account) for number, account in book.accounts.items()}
        market = book.market
        untouched = copy_of_book(book) if isinstance(action, ChangeTerms) and _names_swaps(action.patch) else None
        records = _run(trial, action, effective, impact.warnings, confirmed=confirmed)
        records += _end_contracts(trial, market, impact.warnings)
        if untouched:
            records += _roll_over(trial)
            old_swaps += _money_in(_roll_over(without := Trial(untouched, now)), without.book)
            _warn(impact.warnings, "The figures include the next night's swaps, in every instrument.")
        money += _money_in(records, book)
        _add_accounts(impact, trial, before, records)
    impact.money, impact.swaps_before = _summed(money), _summed(old_swaps)
    impact.accounts.sort(key=lambda row: (_GRAVEST_FIRST.index(row.outcome), -abs(row.equity_change), row.account))
    impact.accounts_touched = len(impact.accounts)
    impact.margin_calls = sum(row.outcome == "margin_call" for row in impact.accounts)
    impact.stop_outs = sum(row.outcome.startswith("stop_out") for row in impact.accounts)
    return impact


def _warn(warnings: list[str], words: str) -> None:
    if words not in warnings:
        warnings.append(words)


def _run(
    trial: Trial, action: Action, effective: int | None, warnings: list[str], *, confirmed: bool
) -> list[e.Record]:
    def ask(asked: Action) -> list[e.Record]:
        """Gives its records, after overruling what a dealer could."""
        is_confirmed = confirmed
        while True:
            records = trial.records_of(0, asked, "dealer", confirmed=is_confirmed)
            answer = next(record for record in reversed(records) if record.request and record.request.action is asked)
            if answer.outcome is None or answer.outcome is Reason.DONE:
                return records
            change = asked.change if isinstance(asked, Schedule) else asked
            if answer.outcome is Reason.IMPLAUSIBLE and not is_confirmed:
                is_confirmed = True
            elif answer.outcome is Reason.NOTICE_TOO_SHORT and isinstance(change, ChangeTerms) and not change.emergency:
                change = replace(change, emergency=True)
                asked = replace(asked, change=change) if isinstance(asked, Schedule) else change
            else:
                raise RefusalError(answer.outcome, answer.detail)
            if trial.book.shard == 0:  # which is the one that judges
                _warn(warnings, f"{answer.outcome.words}: {answer.detail}")

    if effective is not None and isinstance(action, Change):
        ask(Schedule(effective, action))
        _warn(warnings, "It is shown as if it applied now, at the present prices and positions.")
        action = replace(action, emergency=True) if isinstance(action, ChangeTerms) else action
    return ask(action)


def _names_swaps(patch: object) -> bool:
    return isinstance(patch, dict) and any("swap" in key or _names_swaps(value) for key, value in patch.items())


def _end_contracts(trial: Trial, before: Market, warnings: list[str]) -> list[e.Record]:
    """Brings forward each expiry that the change set for a time to come."""
    ends = {
        (symbol, spec.expires)
        for name, group in trial.book.market.groups.items()
        if name in before.groups
        for symbol, spec in group.specs.items()
        if (old := before.groups[name].specs.get(symbol)) and old.expires != spec.expires
        if trial.now < spec.expires != NEVER
    }
    if ends:
        _warn(warnings, "An expiry is shown as if it came now, at the present prices and positions.")
    return [record for end in sorted(ends) for record in trial.batch_job(e.ContractEnd(*end))]


def _roll_over(trial: Trial) -> list[e.Record]:
    """Runs each type's next rollover. A weekend's leaves most instruments out, so Monday's is run after it."""
    records, waiting = [], sorted(trial.book.market.groups)
    while waiting:
        types: dict[dt.date, list[str]] = defaultdict(list)
        for name in waiting:
            types[next_rollover_day(trial.book, name)].append(name)
        for day, names in types.items():
            records += trial.batch_job(e.Rollover(day.isoformat(), tuple(names)))
        waiting = [name for day, names in types.items() if day.weekday() not in WORKING_WEEKDAYS for name in names]
    return records


def _money_in(records: Iterable[e.Record], book: Book) -> list[e.Posted]:
    """The postings, with each swap that accrued on a position counted as one."""
    found = []
    for record in records:
        for event in record.events:
            if isinstance(event, e.Posted) and not event.to_credit:
                found.append(event)
            elif isinstance(event, e.SwapCharged) and event.accrued and event.amount:
                found.append(e.Posted("swap", book.accounts[record.account].currency, event.amount, ZERO))
    return found


def _summed(postings: Iterable[e.Posted]) -> list[Moved]:
    sums: dict[tuple[str, str], Moved] = {}
    for each in postings:
        nothing = round_money(ZERO, each.currency)
        moved = sums.setdefault((each.currency, each.kind), Moved(each.currency, each.kind, nothing, nothing))
        moved.paid += max(each.amount, ZERO)
        moved.charged -= min(each.amount, ZERO)
    return [sums[key] for key in sorted(sums)]


def _state(book: Book, account: Account) -> _State:
    group = book.group(account)
    figures, terms = margin_status.figures(group, account, book.holdings(account)), group.terms
    outcome: Outcome = ""
    if account.positions and margin_status.is_passed(terms, terms.stop_out_level, figures.equity, figures.margin):
        outcome = "stop_out_when_priced"
    elif account.positions and margin_status.is_passed(terms, terms.margin_call_level, figures.equity, figures.margin):
        outcome = "margin_call"
    return _State(account.balance, figures, outcome)


def _add_accounts(impact: Impact, trial: Trial, before: dict[int, _State], records: list[e.Record]) -> None:
    book, touched = trial.book, set()
    for record in records:
        for event in record.events:
            impact.positions_closed += isinstance(event, e.Closed)
            impact.orders_cancelled += isinstance(event, e.Cancelled)
            if isinstance(event, (*_TICKET_EVENTS, e.Posted, e.AccountOpened)):
                touched.add(record.account)
    empty = _State(ZERO, margin_status.Figures(ZERO, ZERO, ZERO), "")
    for number, account in book.accounts.items():
        old, new = before.get(number, empty), _state(book, account)
        if number not in touched and old == new:
            continue
        outcome = new.outcome if _GRAVEST_FIRST.index(new.outcome) < _GRAVEST_FIRST.index(old.outcome) else ""
        if outcome == "stop_out_when_priced":
            events = (event for record in trial.check_margins([number]) for event in record.events)
            outcome = "stop_out" if any(isinstance(event, e.StopOut) for event in events) else outcome
        currency, was, now = account.currency, old.figures, new.figures
        balance, equity, margin = (
            round_money(change, currency)
            for change in (new.balance - old.balance, now.equity - was.equity, now.margin - was.margin)
        )
        impact.accounts.append(
            AccountImpact(number, currency, balance, equity, margin, was.margin_level, now.margin_level, outcome)
        )
