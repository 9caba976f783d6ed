"""What the broker has made, counted from outside: its cash and its hedges, less what it owes its clients.

Cash is what clients paid in and took out, and hedges are the providers' own records. No ledger or total of the desk's
is read. It is for a desk at rest, whose last published prices have been found to be the true ones.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from dealdesk_analysis.reports.profit import profit_report
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.hedges import signed
from dealdesk_proto import office
from dealdesk_proto.hedging import HedgeChanged
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO
from dealdesk_tools.simulator.desk import COMMISSION_PER_MILLION, SimulatedDesk
from dealdesk_tools.simulator.history import Log

ROUNDING = 1  # USD, over all the report's lines and positions
CONVERSION = Decimal("0.0005")  # of an open profit, which the client gets at the worse rate


class _Debt(NamedTuple):
    dollars: Decimal
    doubt: Decimal


def profit_misreported(desk: SimulatedDesk, books: list[Book], logs: list[Log]) -> Iterator[str]:
    count = _Count(desk)
    accounts = {number: account for book in books for number, account in book.accounts.items()}
    debts = [count.debt(book, account) for book in books for account in book.accounts.values()]
    cash, hedges, owed = count.cash(accounts, logs), count.hedges(logs), sum(debt.dollars for debt in debts)
    reported = profit_report(books, "USD").total
    if abs(cash + hedges - owed - reported) > ROUNDING + sum(debt.doubt for debt in debts):
        yield f"the report says {reported} USD; cash {cash:.2f} and hedges {hedges:.2f} less debts {owed:.2f} do not"


class _Count:
    def __init__(self, desk: SimulatedDesk) -> None:
        self._desk = desk
        self._quotes = desk.onlooker.shown
        self._mids = {symbol: (quote.bid + quote.ask) / 2 for symbol, quote in self._quotes.items()}
        self._dollars = {"USD": Decimal(1), "EUR": self._mids["EURUSD"], "JPY": 1 / self._mids["USDJPY"]}
        self._dollars["USC"] = Decimal("0.01")

    def cash(self, accounts: dict[int, Account], logs: list[Log]) -> Decimal:
        total = ZERO
        for record in (record for log in logs for record in log if record.outcome is Reason.DONE):
            action = record.request.action if record.request else None
            if isinstance(action, office.Enrol):
                total += sum(new.deposit * self._dollars[new.currency] for new in action.accounts)
            elif isinstance(action, (office.Deposit, office.Withdraw)):
                amount = action.amount * self._dollars[accounts[record.account].currency]
                total += amount if isinstance(action, office.Deposit) else -amount
        return total

    def hedges(self, logs: list[Log]) -> Decimal:
        """A provider may amend a fill and never be heard, so an amended order is taken as the log has it."""
        events = (event for log in logs for record in log for event in record.events)
        logged = {order.id: order for each in events if isinstance(each, HedgeChanged) for order in each.hedge.orders}
        total = ZERO
        for taken in (taken for provider in self._desk.providers.values() for taken in provider.book.orders.values()):
            order, mid = taken.order, self._mids[taken.order.symbol]
            filled, value = sum(units for units, _ in taken.fills), sum((u * price for u, price in taken.fills), ZERO)
            if taken.amendments and (ours := logged.get(order.id)):
                filled, value = ours.filled, ours.value
            gain = signed(order.side, filled * mid - value) - value * COMMISSION_PER_MILLION / 10**6
            total += gain * self._dollars[self._desk.plan.terms.instruments[order.symbol].quote]
        return total

    def debt(self, book: Book, account: Account) -> _Debt:
        """What the client could take out after closing everything. Credit is not theirs, and a deficit is no asset."""
        terms, rate = book.facts.terms, self._dollars[account.currency]
        total, doubt = account.balance * rate, ZERO
        for position in account.positions.values():
            instrument, quote = terms.instruments[position.symbol], self._quotes[position.symbol]
            markup = Decimal(terms.types[account.type].markup + instrument.markup).scaleb(-instrument.digits)
            price = quote.bid - markup if position.side == "buy" else quote.ask + markup
            gain = signed(position.side, price - position.open_price) * position.units * self._dollars[instrument.quote]
            total += gain + position.swap * rate
            doubt += abs(gain) * CONVERSION if instrument.quote != account.currency else 0
        return _Debt(max(total, ZERO), doubt)
