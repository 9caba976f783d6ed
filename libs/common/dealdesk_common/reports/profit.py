"""What the broker has made since the log began, by book. All is converted at the present mid rates."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from dealdesk_common.reports.valuation import Valuation
from dealdesk_common.state.book import Book
from dealdesk_common.state.hedges import BookName, signed
from dealdesk_proto.values import ZERO

_BOOKS: tuple[BookName, ...] = ("internal", "pass_through")
_BESIDE_THE_BOOKS = ("commission", "swap", "dividend", "fee", "protection", "indemnification")


class BookProfit(Struct, frozen=True):
    """The broker's side: a client's loss is positive."""

    book: BookName
    closed: Decimal  # on clients' closed positions
    open: Decimal  # on their open ones, at their closing prices
    hedges: Decimal  # with providers, closed and open, at the mid
    total: Decimal


class ProfitReport(Struct, frozen=True):
    currency: str
    books: list[BookProfit]
    other: dict[str, Decimal]  # postings of both books, by kind
    total: Decimal


def profit_report(books: Sequence[Book], currency: str | None = None) -> ProfitReport:
    """Looks at every open position."""
    valuation = Valuation.of(books, currency)
    sums: dict[tuple[str, str], dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))  # then by currency
    for book in books:
        for symbol, results in book.facts.hedges.results.items():
            quote = book.facts.hedges.currencies[symbol]
            for name, result in results.items():
                sums[name, "closed"][quote] -= result.clients_realised
                sums[name, "hedges"][quote] += result.cash + result.hedged * valuation.mids.get(symbol, ZERO)
        for account in book.accounts.values():
            for position in account.positions.values():
                listing = book.tariff(account).listings[position.symbol]
                gain = signed(position.side, listing.ticker.closing_price(position.side) - position.open_price)
                name = "pass_through" if position.pass_through else "internal"
                sums[name, "open"][listing.instrument.quote] -= gain * position.units
        for kept_in, ledger in book.facts.ledger.items():
            for kind in _BESIDE_THE_BOOKS:
                sums["other", kind][kept_in] += ledger.get(kind, ZERO)

    def money(group: str, part: str) -> Decimal:
        amounts = (valuation.money(amount, kept_in) for kept_in, amount in sums[group, part].items())
        return sum(amounts, valuation.money(ZERO, valuation.currency))

    lines = []
    for name in _BOOKS:
        closed, still_open, hedges = (money(name, part) for part in ("closed", "open", "hedges"))
        lines.append(BookProfit(name, closed, still_open, hedges, closed + still_open + hedges))
    other = {kind: money("other", kind) for kind in _BESIDE_THE_BOOKS}
    return ProfitReport(
        valuation.currency, lines, other, sum((line.total for line in lines), sum(other.values(), ZERO))
    )
