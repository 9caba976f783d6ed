"""What a sudden move would do: who would be stopped out, and what the broker would gain or lose.

Prices gap at once and keep their spread. The engine takes them as quotes on a copy of each book, and then judges every
margin level. Hedges are not changed before the move.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_analysis.reports.shocks import read_shocks
from dealdesk_analysis.reports.valuation import Valuation, last_quotes
from dealdesk_common.base.decimals import ONE
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.pricing import Conditions, PriceState
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trial.copies import copy_of_book
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Quote

_ALWAYS_TRADED = {"hours": None, "holidays": (), "halted": False, "halt_move_percent": ZERO}


class Move(Struct, frozen=True):
    symbol: str
    before: Decimal  # mid
    after: Decimal
    quote_time: int


class Casualty(Struct, frozen=True):
    """An account that the move would hit. Money is in the account's currency."""

    account: int
    name: str
    currency: str
    fate: Literal["stop_out", "stop_loss", "margin_call"]  # "stop_loss" only where it leaves a deficit
    equity_before: Decimal
    equity_after: Decimal
    margin_level: Decimal | None  # after the move, before any stop-out
    stopped_out: tuple[int, ...]  # tickets
    deficit: Decimal
    is_protected: bool  # the broker writes the deficit off; otherwise the client owes it


class StressReport(Struct, frozen=True):
    """Money is the broker's, in `currency`: a loss is negative."""

    currency: str
    moves: list[Move]
    accounts: list[Casualty]  # stop-outs first, then the largest deficits
    stop_outs: int
    margin_calls: int
    on_clients: Decimal  # the other side of clients' positions, as if each loss were paid
    on_hedges: Decimal
    written_off: Decimal
    owed_by_clients: Decimal  # deficits that are not written off, and are counted as lost too
    result: Decimal


def is_exposed(account: Account) -> bool:
    """Whether the stress test needs this account."""
    return bool(account.positions or account.orders)


def stress(
    books: Sequence[Book], shocks: Iterable[str], currency: str | None = None, *, now: int | None = None
) -> StressReport:
    """Runs the stress test. It looks at every position, and changes none.

    `books` are all the shards in order, with current quotes in their markets. `now` decides which instruments are
    priced, and defaults to the latest time that the books know of.
    """
    terms, quotes = books[0].facts.terms, last_quotes(books)
    before = Valuation(terms, quotes, currency)
    factors = read_shocks(shocks, terms, before.mids)
    last = {quote.symbol: quote for quote in quotes}
    moved = {symbol: _moved(books[0].market, last[symbol], factor) for symbol, factor in factors.items()}
    after = Valuation(terms, (last | moved).values(), currency)
    if now is None or not books[0].market.clock_is_trusted:
        now = max(*(book.facts.time for book in books), *(quote.time for quote in quotes))
    casualties: list[Casualty] = []
    gains: dict[str, Decimal] = {}
    on_hedges = written_off = owed = after.money(ZERO, after.currency)
    for book in books:
        for symbol in factors:
            change = book.facts.hedges.held(symbol) * (after.mids[symbol] - before.mids[symbol])
            on_hedges += after.money(change, terms.instruments[symbol].quote)
        for kept_in, gain, casualty in _suffered(book, last, moved, now):
            gains[kept_in] = gains.get(kept_in, ZERO) + gain
            casualties += [casualty] if casualty else []
    for casualty in casualties:
        deficit = after.money(casualty.deficit, casualty.currency)
        written_off, owed = (written_off - deficit, owed) if casualty.is_protected else (written_off, owed - deficit)
    casualties.sort(key=lambda each: (each.fate != "stop_out", -after.money(each.deficit, each.currency), each.account))
    on_clients = sum(
        (after.money(-gain, kept_in) for kept_in, gain in gains.items()), after.money(ZERO, after.currency)
    )
    return StressReport(
        after.currency,
        [Move(symbol, before.mids[symbol], after.mids[symbol], last[symbol].time) for symbol in sorted(factors)],
        casualties,
        sum(each.fate == "stop_out" for each in casualties),
        sum(each.fate == "margin_call" for each in casualties),
        on_clients,
        on_hedges,
        written_off,
        owed,
        on_clients + on_hedges + written_off + owed,
    )


def _moved(market: Market, quote: Quote, factor: Decimal) -> Quote:
    """The quote after the move. Its bid stays above zero after every account type's markup."""
    digits = market.terms.instruments[quote.symbol].digits
    markup = max((last_quote.markup for last_quote in market.shared_last_quotes.get(quote.symbol, ())), default=ZERO)
    bid = max(quote.bid + round((quote.bid + quote.ask) / 2 * (factor - 1), digits), markup + ONE.scaleb(-digits))
    return replace(quote, bid=bid, ask=bid + quote.ask - quote.bid)


def _traded(book: Book, moved: Collection[str], now: int) -> set[str]:
    """The instruments that trade in the test.

    A moved instrument trades at its new price, as it will once it opens or is resumed. Closed instruments with the same
    hours open with it, so that a test at the weekend finds Monday's stop-outs.
    """
    instruments = book.facts.terms.instruments
    closed = {symbol for symbol, state in book.market.states(now).items() if state is PriceState.CLOSED}
    hours = {instruments[symbol].hours for symbol in closed.intersection(moved)}
    with_them = (s for s in closed if instruments[s].hours in hours and not instruments[s].halted)
    return (instruments.keys() & set(moved)).union(with_them)


def _opened(terms: Terms, symbols: set[str]) -> Terms:
    instruments = {s: replace(i, **_ALWAYS_TRADED) if s in symbols else i for s, i in terms.instruments.items()}
    types = {}
    for name, kind in terms.types.items():
        patches = dict(kind.instruments)
        if patches:
            patches |= {symbol: patches.get(symbol, {}) | dict.fromkeys(_ALWAYS_TRADED) for symbol in symbols}
        types[name] = replace(kind, instruments=patches)
    return replace(terms, instruments=instruments, types=types)


def _suffered(
    book: Book, last: dict[str, Quote], moved: dict[str, Quote], now: int
) -> Iterator[tuple[str, Decimal, Casualty | None]]:
    """Yields each account's currency, the change in its equity, and what happened to it."""
    copy, traded = copy_of_book(book, filter(is_exposed, book.real_accounts())), _traded(book, moved, now)
    copy.market.restore(last.values())
    copy.market.conditions.copy_from(Conditions())
    copy.facts.terms = _opened(copy.facts.terms, traded)
    copy.market = copy.market.under(copy.facts.terms)
    trial = Trial(copy, now)
    equities = {number: margin_status.equity(copy.group(account), account) for number, account in copy.accounts.items()}
    # Pairs go first, so that what an order gains or loses is converted at the new rates.
    symbols = sorted(traded & last.keys(), key=lambda symbol: (not copy.facts.terms.instruments[symbol].base, symbol))
    events: dict[int, list[e.Event]] = {}
    for symbol in symbols:
        for record in trial.quote(moved.get(symbol, last[symbol])):
            events.setdefault(record.account, []).extend(record.events)
    for number, account in copy.accounts.items():
        level = margin_status.figures(copy.group(account), account, copy.holdings(account)).margin_level
        befell = events.pop(number, []) + [event for each in trial.check_margins([number]) for event in each.events]
        equity = margin_status.equity(copy.group(account), account) - _forgiven(befell)
        stopped_out = tuple(x.position.ticket for x in befell if isinstance(x, e.Closed) and x.reason == "stop_out")
        deficit = max(-equity, equity * 0) + 0
        casualty = Casualty(
            number,
            account.name,
            account.currency,
            "stop_out" if stopped_out else "margin_call" if account.margin_call else "stop_loss",
            equities[number],
            equity,
            level,
            stopped_out,
            deficit,
            copy.group(account).terms.negative_balance_protection,
        )
        is_hurt = stopped_out or account.margin_call or deficit
        yield account.currency, equity - equities[number], casualty if is_hurt else None


def _forgiven(events: list[e.Event]) -> Decimal:
    """What protection from a negative balance added to equity. The report shows it as a deficit."""
    return sum((event.amount for event in events if isinstance(event, e.Posted) and event.kind == "protection"), ZERO)
