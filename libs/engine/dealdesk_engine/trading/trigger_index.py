"""Keeps every trigger level and expiry in sorted indexes, so that a quote looks only at the tickets it reaches.

The indexes only name candidates, and `triggers` decides. A quote that reaches no level costs four comparisons for each
account type that has levels in its instrument.
"""

import heapq
from collections.abc import Iterator
from decimal import Decimal

from sortedcontainers import SortedList

from dealdesk_common.base.times import NEVER
from dealdesk_common.rules import levels
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto.values import Order, OrderKind, Position

Rung = tuple[Decimal, int, int]  # level, account, ticket

_KINDS: tuple[OrderKind, ...] = ("buy_limit", "sell_stop", "buy_stop", "sell_limit")
_INFINITY = Decimal("Infinity")


class Ladder:
    """The levels of one instrument and account type, with the nearest of each kind at hand."""

    __slots__ = ("buy_limit", "buy_stop", "rungs", "sell_limit", "sell_stop")

    def __init__(self) -> None:
        self.rungs: dict[OrderKind, SortedList[Rung]] = {kind: SortedList() for kind in _KINDS}
        self.buy_limit = self.sell_stop = -_INFINITY
        self.buy_stop = self.sell_limit = _INFINITY

    def refresh(self, kind: OrderKind) -> None:
        rungs = self.rungs[kind]
        if kind in ("buy_limit", "sell_stop"):
            setattr(self, kind, rungs[-1][0] if rungs else -_INFINITY)
        else:
            setattr(self, kind, rungs[0][0] if rungs else _INFINITY)

    def reached(self, bid: Decimal, ask: Decimal) -> Iterator[Rung]:
        yield from self.rungs["buy_limit"].irange(minimum=(ask, 0, 0))
        yield from self.rungs["sell_stop"].irange(minimum=(bid, 0, 0))
        yield from self.rungs["buy_stop"].irange(maximum=(ask, NEVER, 0))
        yield from self.rungs["sell_limit"].irange(maximum=(bid, NEVER, 0))


class Triggers:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._ladders: dict[tuple[str, str], Ladder] = {}
        self._expiries: list[tuple[int, int, int]] = []  # time, ticket, account; may name orders that are gone
        self.by_symbol: dict[str, list[tuple[LastQuote, list[Ladder]]]] = {}
        self._market = book.market
        self._rebuild()
        book.observer = self._changed

    def follow_terms(self) -> None:
        """Attaches the indexes to new terms.

        They are rebuilt only if a point size changed, which moves trailing levels.
        """
        before, after = self._market, self._book.market
        if after is before:
            return
        self._market = after
        for symbol, name in list(self._ladders):
            spec = after.groups[name].specs.get(symbol) if name in after.groups else None
            if spec is None:
                del self._ladders[symbol, name]
            elif spec.point != before.groups[name].specs[symbol].point:
                self._rebuild()
                return
        self._bind()

    @property
    def next_expiry(self) -> int:
        return self._expiries[0][0] if self._expiries else NEVER

    def pop_expired(self) -> tuple[Account, Order] | None:
        time, ticket, number = heapq.heappop(self._expiries)
        account = self._book.accounts[number]
        order = account.orders.get(ticket)
        return (account, order) if order and order.expires == time else None

    def _rebuild(self) -> None:
        rungs: dict[tuple[str, str, OrderKind], list[Rung]] = {}
        for account in self._book.accounts.values():
            items: list[Position | Order] = [*account.positions.values(), *account.orders.values()]
            for item in items:
                for kind, level in self._levels(account, item):
                    rungs.setdefault((item.symbol, account.type, kind), []).append((level, account.number, item.ticket))
        self._ladders = {}
        for (symbol, name, kind), found in rungs.items():
            ladder = self._ladders.setdefault((symbol, name), Ladder())
            ladder.rungs[kind].update(found)
            ladder.refresh(kind)
        self._gather_expiries()
        self._bind()

    def _gather_expiries(self) -> None:
        accounts = self._book.accounts.values()
        self._expiries = sorted(
            (o.expires, o.ticket, a.number) for a in accounts for o in a.orders.values() if o.expires
        )
        self._expiries_max = 2 * len(self._expiries) + len(accounts) + 10_000

    def _bind(self) -> None:
        ladders: dict[LastQuote, list[Ladder]] = {}
        for (symbol, name), ladder in self._ladders.items():
            ladders.setdefault(self._market.groups[name].specs[symbol].last_quote, []).append(ladder)
        self.by_symbol = {
            symbol: [(last_quote, ladders.get(last_quote, [])) for last_quote in shared_last_quotes]
            for symbol, shared_last_quotes in self._market.shared_last_quotes.items()
        }

    def _levels(self, account: Account, item: Position | Order) -> list[tuple[OrderKind, Decimal]]:
        return levels.rungs(self._market.groups[account.type].specs[item.symbol], item)

    def _changed(self, account: Account, before: Position | Order | None, after: Position | Order | None) -> None:
        if before:
            for kind, level in self._levels(account, before):
                ladder = self._ladders[before.symbol, account.type]
                ladder.rungs[kind].remove((level, account.number, before.ticket))
                ladder.refresh(kind)
        if after:
            for kind, level in self._levels(account, after):
                if (after.symbol, account.type) not in self._ladders:
                    self._ladders[after.symbol, account.type] = Ladder()
                    self._bind()
                ladder = self._ladders[after.symbol, account.type]
                ladder.rungs[kind].add((level, account.number, after.ticket))
                ladder.refresh(kind)
        if isinstance(after, Order) and after.expires:
            heapq.heappush(self._expiries, (after.expires, after.ticket, account.number))
            if len(self._expiries) > self._expiries_max:
                self._gather_expiries()
