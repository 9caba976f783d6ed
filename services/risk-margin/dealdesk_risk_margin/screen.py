"""Finds the accounts that need a margin call, the end of one, or a stop-out, without looking at the others.

Margin does not move with prices, so an account's state changes only when equity crosses one of two lines. If every
price that it depends on stays within a fraction w of where it is (w at most 5%), a conversion rate of two legs moves by
under 2.2 w, and a position's profit by under w x units x rate x (1.11 x price + 2.2 x distance from its open price).
That gives the widest w that cannot reach a line. Floats only choose when to look; every decision is exact.
"""

import heapq
from collections import OrderedDict
from decimal import Decimal

from dealdesk_common.rules import standing
from dealdesk_common.rules.holdings import Holdings, quote_currency_rates, total_margin
from dealdesk_common.rules.market import Tariff
from dealdesk_common.rules.money import smallest_unit
from dealdesk_common.rules.rates import Rates, Route
from dealdesk_common.rules.ticker import Ticker
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto import events as e
from dealdesk_proto.office import Split
from dealdesk_proto.risk import Standing
from dealdesk_proto.values import ZERO, Quote
from dealdesk_risk_margin.bands import Bands

WIDTH_MAX = 0.05
_FLOAT_SAFETY = 0.999


class Screen:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.to_look_at: OrderedDict[int, None] = OrderedDict()  # a set, first in, first out
        self._last_stamp = 0
        self._start_over()

    def on_record(self, record: e.Record) -> None:
        """After the book has applied it."""
        if record.account:
            if record.events:
                self.to_look_at[record.account] = None
        elif self.book.market is not self._market or any(_splits(event) for event in record.events):
            self._start_over()
        elif any(isinstance(event, e.Marked) for event in record.events):
            for bands in self._bands.values():
                self._collect(bands)

    def on_quote(self, quote: Quote) -> None:
        for bands in self._by_symbol.get(quote.symbol, ()):
            ticker = bands.ticker
            # The log's marks can be ahead of our own quotes.
            if ticker.quote is not None and quote.seq < ticker.quote.seq:
                continue
            if ticker.take(quote) and (
                ticker.bid <= bands.floor or ticker.ask >= bands.ceiling or not ticker.previous_bid
            ):
                self._collect(bands)

    def follow_routes(self, now: int) -> None:
        """A route gives way to another when a leg goes stale or comes back, which moves equity with no price moving."""
        self.book.market.conditions.now = now
        for key in [key for key in self._converters if key[0].route(key[1], key[2]) != key[3]]:
            self.to_look_at.update(dict.fromkeys(sorted(self._converters.pop(key))))

    def due(self, now: int, accounts_max: int) -> list[int]:
        """Looks at so many accounts. Those that it names have no band until they are put in `to_look_at` again."""
        self.book.market.conditions.now = now
        numbers = [self.to_look_at.popitem(last=False)[0] for _ in range(min(accounts_max, len(self.to_look_at)))]
        return [number for number in numbers if self._needs_check(now, self.book.accounts[number])]

    def nearest(self, limit: int) -> list[Standing]:
        """Chosen by their level when last looked at, then valued afresh."""
        found = []
        for number in heapq.nsmallest(4 * limit, self._cushions, key=self._cushions.__getitem__):
            account = self.book.accounts[number]
            tariff = self.book.tariff(account)
            figures = standing.figures(tariff, account, self.book.holdings(account))
            equity, margin, level, line = (
                figures.equity,
                figures.margin,
                figures.margin_level,
                tariff.terms.stop_out_level,
            )
            if level is not None:
                found.append(Standing(number, account.currency, equity, margin, level, line, account.margin_call))
        return sorted(found, key=lambda s: ((s.margin_level or ZERO) - s.stop_out_level, s.account))[:limit]

    def _start_over(self) -> None:
        self._market = self.book.market
        self._stamps: dict[int, int] = {}
        self._cushions: dict[int, float] = {}  # margin level above stop-out
        self._by_symbol = {s: [Bands(t, self._stamps) for t in tickers] for s, tickers in self._market.tickers.items()}
        self._bands = {bands.ticker: bands for each in self._by_symbol.values() for bands in each}
        # The accounts whose bands rest on a conversion route that another may take over from.
        self._converters: dict[tuple[Rates, str, str, Route | None], set[int]] = {}
        accounts = self.book.accounts.values()
        self.to_look_at.update(
            (account.number, None) for account in accounts if account.positions or account.margin_call
        )

    def _collect(self, bands: Bands) -> None:
        if bands.ticker.quote is not None:
            self.to_look_at.update(dict.fromkeys(bands.take_left()))

    def _needs_check(self, now: int, account: Account) -> bool:
        self._stamps.pop(account.number, None)
        self._cushions.pop(account.number, None)
        if not account.positions:
            return account.margin_call
        tariff, holdings = self.book.tariff(account), self.book.holdings(account)
        terms = tariff.terms
        margin = total_margin(tariff, account.currency, account.leverage, holdings)
        lines = [terms.margin_call_level * margin / 100, terms.stop_out_level * margin / 100]
        equity = standing.equity_bounds(tariff, account, holdings)[0]
        slack = equity - max(lines)
        if slack <= 0 or account.routings:
            equity = standing.equity(tariff, account)
            if standing.is_passed(terms, terms.margin_call_level, equity, margin) != account.margin_call:
                return True
            staying = standing.staying(account, holdings)
            staying_margin = total_margin(tariff, account.currency, account.leverage, staying)
            is_out = bool(staying) and standing.is_passed(terms, terms.stop_out_level, equity, staying_margin)
            if is_out and standing.stop_out_order(tariff, account, now):
                return True
            # With nothing to close yet, any quote may bring a price to close at.
            lines.append(terms.stop_out_level * staying_margin / 100)
            slack = ZERO if is_out else min(abs(equity - line) for line in lines)
        elif account.margin_call:
            return True
        if margin:
            self._cushions[account.number] = float(equity) * 100 / float(margin) - float(terms.stop_out_level)
        self._set_band(account, tariff, holdings, slack - len(account.positions) * smallest_unit(account.currency))
        return False

    def _set_band(self, account: Account, tariff: Tariff, holdings: Holdings, slack: Decimal) -> None:
        tickers: dict[Ticker, None] = {}
        sensitivity = 0.0
        for symbol, holding in holdings.items():
            listing = tariff.listings[symbol]
            ticker, instrument = listing.ticker, listing.instrument
            tickers[ticker] = None
            move = float(ticker.ask) * 1.11
            if instrument.quote != account.currency:
                furthest = max(ticker.ask - holding.lowest, holding.highest - ticker.bid)
                move = (move + 2.2 * float(furthest)) * float(
                    quote_currency_rates(tariff, listing, account.currency)[1]
                )
                if instrument.base != account.currency:
                    tickers.update(dict.fromkeys(self._converting(account, tariff, instrument.quote)))
            sensitivity += move * float(holding.long_units + holding.short_units)
        width = min(WIDTH_MAX, max(0.0, float(slack)) / sensitivity) * _FLOAT_SAFETY - 1e-12
        if width <= 0:
            width = -1.0  # so that every quote leaves the band
        self._last_stamp += 1
        self._stamps[account.number] = self._last_stamp
        for ticker in tickers:
            self._bands[ticker].add(account.number, width)

    def _converting(self, account: Account, tariff: Tariff, source: str) -> list[Ticker]:
        rates, target = tariff.rates, account.currency
        route = rates.route(source, target)
        if len(rates.routes(source, target)) > 1:
            self._converters.setdefault((rates, source, target, route), set()).add(account.number)
        return [ticker for ticker, _ in route or ()]


def _splits(event: e.Event) -> bool:
    return isinstance(event, e.SweepBegan) and isinstance(event.work, Split)
