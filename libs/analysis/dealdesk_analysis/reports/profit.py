"""What the broker has made since the log began, by book. All is converted at the present mid rates.

The total is the money that clients paid in, less what they took out and what they could still take out, plus the
hedges, less what providers charged. A client's loss is therefore income only as far as the client's own money goes.
The rest of it, whether the broker forgave it, credit bore it or the client owes it, is taken off on a line of its own.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import get_args

from msgspec import Struct

from dealdesk_analysis.reports.holdings import cost_lines
from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_common.base.errors import InputError
from dealdesk_common.rules import amounts
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.hedges import BookName, signed
from dealdesk_proto.hedging import CostKind
from dealdesk_proto.values import ZERO

_BOOKS: tuple[BookName, ...] = ("internal", "pass_through")
_POSTINGS = ("commission", "swap", "dividend", "fee", "protection", "indemnification")
_BESIDE_THE_BOOKS = (*_POSTINGS, "transfers", "credit_lost", "credit_in_use", "owed_by_clients")

Sums = dict[tuple[str, str], dict[str, Decimal]]  # by group and part, then by currency


class BookProfit(Struct, frozen=True):
    """The broker's side: a client's loss is positive."""

    book: BookName
    closed: Decimal  # on clients' closed positions
    open: Decimal  # on their open ones, at their closing prices
    hedges: Decimal  # with providers, closed and open, at the mid
    total: Decimal


class CreditReport(Struct, frozen=True):
    """Credit is neither income nor cost. What was given has been taken back, has been lost or is outstanding."""

    given: Decimal = ZERO
    taken_back: Decimal = ZERO
    lost: Decimal = ZERO  # written off against negative balances
    outstanding: Decimal = ZERO
    in_use: Decimal = ZERO  # the part of the outstanding credit that bears losses now


class ProfitReport(Struct, frozen=True):
    currency: str
    books: list[BookProfit]
    other: dict[str, Decimal]  # what adds to both books or comes off them, by kind
    total: Decimal
    credit: CreditReport = CreditReport()


def bears_on_profit(account: Account) -> bool:
    """Whether the profit report needs this account."""
    return bool(account.positions) or account.balance < 0


def profit_report(books: Sequence[Book], currency: str | None = None) -> ProfitReport:
    """This looks at every open position, so its cost grows with the desk."""
    valuation = Valuation.of(books, currency)
    sums: Sums = defaultdict(lambda: defaultdict(Decimal))
    for book in books:
        _add_totals(sums, book, valuation)
        for account in filter(bears_on_profit, book.real_accounts()):
            _add_account(sums, book, account)

    def money(group: str, part: str) -> Decimal:
        each = (valuation.money(amount, kept_in) for kept_in, amount in sums[group, part].items())
        return sum(each, valuation.money(ZERO, valuation.currency))

    lines = []
    for name in _BOOKS:
        closed, still_open, hedges = (money(name, part) for part in ("closed", "open", "hedges"))
        lines.append(BookProfit(name, closed, still_open, hedges, closed + still_open + hedges))
    other = {kind: money("other", kind) for kind in _BESIDE_THE_BOOKS}
    # The books are kept in the instruments' currencies, but clients won and lost in their accounts', at other rates.
    for kind in _BESIDE_THE_BOOKS:
        for kept_in, amount in sums["other", kind].items():
            sums["clients", "all"][kept_in] += amount
    total = money("clients", "all") + sum(line.hedges for line in lines)
    costs = cost_lines(books, currency)
    for kind in get_args(CostKind):
        paid = sum(
            (line.value or ZERO for line in costs if line.kind == kind), valuation.money(ZERO, valuation.currency)
        )
        other[f"provider_{kind}"] = ZERO - paid
        total -= paid
    other["conversion"] = total - sum(line.total for line in lines) - sum(other.values())
    given, taken_back = money("credit", "given"), money("credit", "taken_back")
    lost, in_use = ZERO - other["credit_lost"], ZERO - other["credit_in_use"]
    credit = CreditReport(given, taken_back, lost, money("credit", "outstanding"), in_use)
    return ProfitReport(valuation.currency, lines, other, total, credit)


def _add_totals(sums: Sums, book: Book, valuation: Valuation) -> None:
    facts = book.facts
    for symbol, results in facts.hedges.results.items():
        quote = facts.hedges.currencies[symbol]
        for name, result in results.items():
            sums[name, "closed"][quote] -= result.clients_realised
            sums[name, "hedges"][quote] += result.cash + result.hedged * valuation.mids.get(symbol, ZERO)
    for currency, ledger in facts.ledger.items():
        sums["clients", "all"][currency] += ledger.get("profit", ZERO)
        for kind in _POSTINGS:
            sums["other", kind][currency] += ledger.get(kind, ZERO)
    for currency, amount in facts.exchanged.items():
        sums["other", "transfers"][currency] += amount
    for currency, credit in facts.credit.items():
        sums["credit", "given"][currency] += credit.given
        sums["credit", "taken_back"][currency] += credit.taken_back
        sums["credit", "outstanding"][currency] += credit.given - credit.taken_back - credit.lost
        sums["other", "credit_lost"][currency] -= credit.lost


def _add_account(sums: Sums, book: Book, account: Account) -> None:
    group, currency = book.group(account), account.currency
    floating = swap = ZERO
    for position in account.positions.values():
        spec = group.specs[position.symbol]
        swap += position.swap
        if price := spec.last_quote.closing_price(position.side):
            gain = signed(position.side, price - position.open_price) * position.units
            sums["pass_through" if position.pass_through else "internal", "open"][spec.instrument.quote] -= gain
            try:
                floating += amounts.floating_profit(group, currency, position)
            except NoRateError as error:
                raise InputError(f"account {account.number} cannot be valued: there is {error}") from error
    sums["clients", "all"][currency] -= floating
    sums["other", "swap"][currency] -= swap
    if (beyond_own_money := -(account.balance + floating + swap)) > 0:
        in_use = min(beyond_own_money, account.credit)
        sums["other", "credit_in_use"][currency] -= in_use
        sums["other", "owed_by_clients"][currency] -= beyond_own_money - in_use
