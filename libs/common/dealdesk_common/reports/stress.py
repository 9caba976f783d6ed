"""What a sudden move would do: who would be stopped out, and what the broker would gain or lose.

Prices gap at once and keep their spread. Stop losses and take profits that the gap passes are filled as the terms say,
then the margin level is judged. Pending orders are left out, and hedges are not changed before the move.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_common.reports.shocks import read_shocks
from dealdesk_common.reports.valuation import Valuation, last_quotes
from dealdesk_common.rules import amounts, holdings, levels, standing
from dealdesk_common.rules.market import Market, Tariff
from dealdesk_common.rules.money import ONE
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto.values import ZERO, Position, Quote


class Move(Struct, frozen=True):
    symbol: str
    before: Decimal  # mid
    after: Decimal
    quote_time: int


class Casualty(Struct, frozen=True):
    """In the account's currency."""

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


def stress(books: Sequence[Book], shocks: Iterable[str], currency: str | None = None) -> StressReport:
    """`books` are all the shards in order, with their markets fed; they are not changed. Looks at every position."""
    terms, quotes = books[0].facts.terms, last_quotes(books)
    before = Valuation(terms, quotes, currency)
    factors = read_shocks(shocks, terms, before.mids)
    moved = [
        _moved(books[0].market, quote, factors[quote.symbol]) if quote.symbol in factors else quote for quote in quotes
    ]
    after = Valuation(terms, moved, currency)
    casualties: list[Casualty] = []
    gains: dict[str, Decimal] = {}
    on_hedges = written_off = owed = after.money(ZERO, after.currency)
    for book in books:
        old, new = Market(book.facts.terms, quotes), Market(book.facts.terms, moved)
        for symbol in factors:
            for was, ticker in zip(old.tickers.get(symbol, ()), new.tickers.get(symbol, ()), strict=True):
                ticker.previous_bid, ticker.previous_ask = was.bid, was.ask
            change = book.facts.hedges.held(symbol) * (after.mids[symbol] - before.mids[symbol])
            on_hedges += after.money(change, terms.instruments[symbol].quote)
        for account in book.accounts.values():
            if account.positions:
                equity = standing.equity(old.tariffs[account.type], account)
                gain, casualty = _suffer(new.tariffs[account.type], account, equity)
                gains[account.currency] = gains.get(account.currency, ZERO) + gain
                casualties += [casualty] if casualty else []
    for casualty in casualties:
        deficit = after.money(casualty.deficit, casualty.currency)
        written_off, owed = (written_off - deficit, owed) if casualty.is_protected else (written_off, owed - deficit)
    casualties.sort(key=lambda each: (each.fate != "stop_out", -after.money(each.deficit, each.currency), each.account))
    on_clients = sum(
        (after.money(-gain, kept_in) for kept_in, gain in gains.items()), after.money(ZERO, after.currency)
    )
    times = {quote.symbol: quote.time for quote in quotes}
    return StressReport(
        after.currency,
        [Move(symbol, before.mids[symbol], after.mids[symbol], times[symbol]) for symbol in sorted(factors)],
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
    """The bid stays a price after every account type's markup."""
    digits = market.terms.instruments[quote.symbol].digits
    markup = max((ticker.markup for ticker in market.tickers.get(quote.symbol, ())), default=ZERO)
    bid = max(quote.bid + round((quote.bid + quote.ask) / 2 * (factor - 1), digits), markup + ONE.scaleb(-digits))
    return replace(quote, bid=bid, ask=bid + quote.ask - quote.bid)


def _suffer(tariff: Tariff, held: Account, equity_before: Decimal) -> tuple[Decimal, Casualty | None]:
    """Gives the change in the account's equity too."""
    account, terms, currency = copy(held), tariff.terms, held.currency
    account.positions = dict(held.positions)
    sums = holdings.summed(account.positions.values())
    equity = standing.equity(tariff, account)

    def close(position: Position, price: Decimal) -> Decimal:
        """Gives what it does to equity."""
        profit = amounts.profit(tariff, currency, position, price, position.units)
        commission = amounts.commission(tariff.listings[position.symbol], currency, position.lots)
        account.balance += profit + position.swap + commission
        account.leverage = min(account.leverage, amounts.leverage_cap(tariff, currency, account.balance) or 10**9)
        holdings.change(sums, account.positions.pop(position.ticket), -1)
        return profit + commission - amounts.floating_profit(tariff, currency, position)

    def margin() -> Decimal:
        return holdings.total_margin(tariff, currency, account.leverage, sums)

    def has_passed(level: Decimal) -> bool:
        return bool(account.positions) and standing.is_passed(terms, level, equity, margin())

    for position in held.positions.values():
        if due := levels.exit_of(terms, tariff.listings[position.symbol], position):
            equity += close(position, due[1].price)
    margin_level, is_called = standing.Figures(equity, margin(), ZERO).margin_level, has_passed(terms.margin_call_level)
    stopped_out = []
    if has_passed(terms.stop_out_level):
        for position in standing.largest_loss_first(tariff, account, list(account.positions.values())):
            equity += close(position, tariff.listings[position.symbol].ticker.closing_price(position.side))
            stopped_out.append(position.ticket)
            if not has_passed(terms.stop_out_level):
                break
    deficit = max(-equity, equity * 0) + 0
    if not (stopped_out or is_called or deficit):
        return equity - equity_before, None
    return equity - equity_before, Casualty(
        held.number,
        held.name,
        currency,
        "stop_out" if stopped_out else "margin_call" if is_called else "stop_loss",
        equity_before,
        equity,
        margin_level,
        tuple(stopped_out),
        deficit,
        terms.negative_balance_protection,
    )
