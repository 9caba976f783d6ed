"""The reports of clients' results: the best and worst accounts, and the share of retail accounts that lost money.

A result is what the account booked by trading in the period, after all costs, plus the change of its open positions'
profit and swap. That is the measure that ESMA's risk warning prescribes.
"""

import datetime as dt
import heapq
from collections import Counter, defaultdict
from decimal import Decimal

from dealdesk_analysis.periods import table as t
from dealdesk_analysis.periods.money import unvalued
from dealdesk_analysis.periods.period import Grouping, Period
from dealdesk_analysis.periods.table import Chart, Column, Row, Table
from dealdesk_common.base.decimals import padded_money, round_money
from dealdesk_common.base.times import ONE_DAY
from dealdesk_proto.values import ZERO

LISTED = 25  # at each end

_OF_AN_ACCOUNT = [
    Column("account", "Account", "account"),
    Column("name", "Name", "text"),
    Column("type", "Account type", "text"),
    Column("currency", "Currency", "text"),
    Column("booked", "Booked"),
    Column("floating", "Change of floating"),
]
_OUTCOMES = {"accounts": "Accounts", "lost": "Lost money", "gained": "Gained", "even": "Even", "percent": "Lost, %"}


def best_and_worst(period: Period, by: Grouping) -> Table:
    results = {each[0]: each for each in period.results() if each[2] or each[3]}
    worth = {
        n: period.converted(booked + floating, result.currency) for n, result, booked, floating in results.values()
    }
    best = heapq.nlargest(LISTED, (n for n in worth if worth[n] > 0), key=worth.__getitem__)
    worst = heapq.nsmallest(LISTED, (n for n in worth if worth[n] < 0), key=worth.__getitem__)
    listed, blank = [*best, *reversed(worst)], dict.fromkeys(column.key for column in _OF_AN_ACCOUNT)

    def row(number: int) -> Row:
        _, result, booked, floating = results[number]
        books = (tally.book for tally in period.present.tallies)
        name = next(book.accounts[number].name for book in books if number in book.accounts)
        money = {"booked": padded_money(booked, result.currency), "floating": padded_money(floating, result.currency)}
        return {"account": number, "name": name, "type": result.type, "currency": result.currency, **money}

    rows, amounts, total = [*map(row, listed)], [worth[number] for number in listed], sum(worth.values(), ZERO)
    if others := len(worth) - len(listed):
        rows.insert(len(best), blank | {"name": f"Other accounts: {others:,}"})
        amounts.insert(len(best), total - sum(amounts))
    for each, amount in zip(rows, t.rounded_to_add_up(amounts, period.currency), strict=True):
        each["result"] = amount
    totals: list[Row] = [blank | {"name": t.TOTAL, "result": round_money(total, period.currency)}]
    heads = [*_OF_AN_ACCOUNT, Column("result", f"Result, {period.currency}", "result")]
    return Table(heads, rows, totals, Chart(("result",), label="account"), unvalued(period))


def losing_share(period: Period, by: Grouping) -> Table:
    """Only an account that had a position in the period counts. Whether a type is retail is as the terms say now."""
    professional = {name for name, each in period.terms.types.items() if not each.retail}
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    since = period.first.toordinal()
    for _, result, booked, floating in period.results():
        if result.held_on >= since and result.type not in professional:
            outcomes[result.type][_outcome(booked + floating)] += 1

    def row(name: str, counts: Counter[str]) -> Row:
        each = {outcome: counts[outcome] for outcome in ("lost", "gained", "even")}
        return {"group": name, "accounts": counts.total(), **each, "percent": t.percent(counts["lost"], counts.total())}

    total = row(t.TOTAL, sum(outcomes.values(), Counter()))
    notes = [
        f"{total['percent']}% of retail accounts lost money."
        if outcomes
        else "No retail account had a position in this period, so there is no share to publish."
    ]
    if period.first != year_ending(period.last):
        notes.append("This period is not twelve months, so its figure is not the one to publish.")
    if period.first < period.present.first_day:
        notes.append(f"The log begins on {period.present.first_day}. Trading before that day is not counted.")
    if professional:
        notes.append(f"These account types are not retail, and are left out: {', '.join(sorted(professional))}.")
    heads = [t.group_column(by), *(Column(key, title) for key, title in _OUTCOMES.items())]
    rows = [row(name, outcomes[name]) for name in sorted(outcomes)]
    return Table(heads, rows, [total], Chart(("lost", "gained", "even")), notes + unvalued(period))


def year_ending(last: dt.date) -> dt.date:
    """The first day of the twelve months that end on that day."""
    after = last + ONE_DAY
    return dt.date(after.year - 1, after.month, 1) + (after.day - 1) * ONE_DAY


def _outcome(result: Decimal) -> str:
    return "lost" if result < 0 else "gained" if result else "even"
