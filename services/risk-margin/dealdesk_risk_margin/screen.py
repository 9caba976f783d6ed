"""Finds the accounts that need a margin call, the end of one, or a stop-out, without looking at the others.

Margin does not move with prices, so an account's state changes only when equity crosses one of two lines. If every
price that it depends on stays within a fraction w of where it is (w at most 5%), a conversion rate of two legs moves by
under 2.2 w, and a position's profit by under w x units x rate x (1.11 x price + 2.2 x distance from its open price).
That gives the widest w that cannot reach a line. Floats only choose when to look; every decision is exact.
"""

import heapq
from collections import OrderedDict
from decimal import Decimal

from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.rules.holdings import Holdings, quote_currency_rates, total_margin
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.rules.market import Group
from dealdesk_common.rules.rates import Rates, Route
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import Split
from dealdesk_proto.risk import MarginStatus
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
        """Call it after the book has applied the record."""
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
            last_quote = bands.last_quote
            # The log's marks can be ahead of our own quotes.
            if last_quote.quote is not None and quote.seq < last_quote.quote.seq:
                continue
            if last_quote.take(quote) and (
                last_quote.bid <= bands.floor or last_quote.ask >= bands.ceiling or not last_quote.previous_bid
            ):
                self._collect(bands)

    def follow_routes(self, now: int) -> None:
        """A route gives way to another when a leg goes stale or comes back, which moves equity with no price moving."""
        self.book.market.conditions.now = now
        for key in [key for key in self._converters if key[0].route(key[1], key[2]) != key[3]]:
            self.to_look_at.update(dict.fromkeys(sorted(self._converters.pop(key))))

    def due(self, now: int, accounts_max: int) -> list[int]:
        """Looks at up to `accounts_max` accounts, and returns those that execution should check.

        They have no band until they are put in `to_look_at` again.
        """
        self.book.market.conditions.now = now
        numbers = [self.to_look_at.popitem(last=False)[0] for _ in range(min(accounts_max, len(self.to_look_at)))]
        return [number for number in numbers if self._needs_check(now, self.book.accounts[number])]

    def nearest(self, limit: int) -> list[MarginStatus]:
        """The accounts nearest to stop-out. They are chosen by their last known level, and then valued afresh."""
        found = []
        for number in heapq.nsmallest(4 * limit, self._cushions, key=self._cushions.__getitem__):
            account = self.book.accounts[number]
            group = self.book.group(account)
            figures = margin_status.figures(group, account, self.book.holdings(account))
            equity, margin, level, line = (
                figures.equity,
                figures.margin,
                figures.margin_level,
                group.terms.stop_out_level,
            )
            if level is not None:
                found.append(MarginStatus(number, account.currency, equity, margin, level, line, account.margin_call))
        return sorted(found, key=lambda s: ((s.margin_level or ZERO) - s.stop_out_level, s.account))[:limit]

    def _start_over(self) -> None:
        self._market = self.book.market
        self._stamps: dict[int, int] = {}
        self._cushions: dict[int, float] = {}  # margin level above stop-out
        self._by_symbol = {
            s: [Bands(t, self._stamps) for t in shared_last_quotes]
            for s, shared_last_quotes in self._market.shared_last_quotes.items()
        }
        self._bands = {bands.last_quote: bands for each in self._by_symbol.values() for bands in each}
        # The accounts whose bands rest on a conversion route that another may take over from.
        self._converters: dict[tuple[Rates, str, str, Route | None], set[int]] = {}
        accounts = self.book.accounts.values()
        self.to_look_at.update(
            (account.number, None) for account in accounts if account.positions or account.margin_call
        )

    def _collect(self, bands: Bands) -> None:
        if bands.last_quote.quote is not None:
            self.to_look_at.update(dict.fromkeys(bands.take_left()))

    def _needs_check(self, now: int, account: Account) -> bool:
        self._stamps.pop(account.number, None)
        self._cushions.pop(account.number, None)
        if not account.positions:
            return account.margin_call
        group, holdings = self.book.group(account), self.book.holdings(account)
        terms = group.terms
        margin = total_margin(group, account.currency, account.leverage, holdings)
        lines = [terms.margin_call_level * margin / 100, terms.stop_out_level * margin / 100]
        equity = margin_status.equity_bounds(group, account, holdings)[0]
        slack = equity - max(lines)
        if slack <= 0 or any(order.reason == "stop_out" for order in account.pass_throughs.values()):
            equity = margin_status.equity(group, account)
            if margin_status.is_passed(terms, terms.margin_call_level, equity, margin) != account.margin_call:
                return True
            staying = margin_status.staying(account, holdings)
            staying_margin = total_margin(group, account.currency, account.leverage, staying)
            is_out = bool(staying) and margin_status.is_passed(terms, terms.stop_out_level, equity, staying_margin)
            if is_out and margin_status.stop_out_order(group, account, now):
                return True
            # With nothing to close yet, any quote may bring a price to close at.
            lines.append(terms.stop_out_level * staying_margin / 100)
            slack = ZERO if is_out else min(abs(equity - line) for line in lines)
        elif account.margin_call:
            return True
        if margin:
            self._cushions[account.number] = float(equity) * 100 / float(margin) - float(terms.stop_out_level)
        self._set_band(account, group, holdings, slack - len(account.positions) * smallest_unit(account.currency))
        return False

    def _set_band(self, account: Account, group: Group, holdings: Holdings, slack: Decimal) -> None:
        shared_last_quotes: dict[LastQuote, None] = {}
        sensitivity = 0.0
        for symbol, holding in holdings.items():
            spec = group.specs[symbol]
            last_quote, instrument = spec.last_quote, spec.instrument
            shared_last_quotes[last_quote] = None
            move = float(last_quote.ask) * 1.11
            if instrument.quote != account.currency:
                furthest = max(last_quote.ask - holding.lowest, holding.highest - last_quote.bid)
                move = (move + 2.2 * float(furthest)) * float(quote_currency_rates(group, spec, account.currency)[1])
                if instrument.base != account.currency:
                    shared_last_quotes.update(dict.fromkeys(self._converting(account, group, instrument.quote)))
            sensitivity += move * float(holding.long_units + holding.short_units)
        width = min(WIDTH_MAX, max(0.0, float(slack)) / sensitivity) * _FLOAT_SAFETY - 1e-12
        if width <= 0:
            width = -1.0  # so that every quote leaves the band
        self._last_stamp += 1
        self._stamps[account.number] = self._last_stamp
        for last_quote in shared_last_quotes:
            self._bands[last_quote].add(account.number, width)

    def _converting(self, account: Account, group: Group, source: str) -> list[LastQuote]:
        rates, target = group.rates, account.currency
        route = rates.route(source, target)
        if len(rates.routes(source, target)) > 1:
            self._converters.setdefault((rates, source, target, route), set()).add(account.number)
        return [last_quote for last_quote, _ in route or ()]


def _splits(event: e.Event) -> bool:
    return isinstance(event, e.BatchJobBegan) and isinstance(event.work, Split)
