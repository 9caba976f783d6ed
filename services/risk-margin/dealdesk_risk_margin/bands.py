"""Indexes accounts by the band of prices within which their margin status cannot change.

A quote then costs work only for the accounts whose band it leaves.
"""

import heapq
from decimal import Decimal

from dealdesk_common.rules.last_quote import LastQuote

_INFINITY = Decimal("Infinity")
Edge = tuple[float, int, int]  # price, account, stamp


class Bands:
    """An account's band is void once its stamp changes. Void edges are dropped when reached, or when too many."""

    __slots__ = ("_ceilings", "_edges_max", "_floors", "_stamps", "ceiling", "floor", "last_quote")

    def __init__(self, last_quote: LastQuote, stamps: dict[int, int]) -> None:
        self.last_quote = last_quote
        self.floor, self.ceiling = -_INFINITY, _INFINITY  # the narrowest of all
        self._stamps = stamps
        self._floors: list[Edge] = []  # negated, so that the highest comes first
        self._ceilings: list[Edge] = []
        self._edges_max = 1_000

    def add(self, account: int, width: float) -> None:
        """Inside its band both bid and ask are within `width`, a fraction, of where they are now."""
        stamp = self._stamps[account]
        floor = (-float(self.last_quote.ask) * (1 - width), account, stamp)
        ceiling = (float(self.last_quote.bid) * (1 + width), account, stamp)
        heapq.heappush(self._floors, floor)
        heapq.heappush(self._ceilings, ceiling)
        if len(self._floors) + len(self._ceilings) > self._edges_max:
            for edges in (self._floors, self._ceilings):
                edges[:] = sorted(edge for edge in edges if self._stamps.get(edge[1]) == edge[2])
            self._edges_max = 2 * (len(self._floors) + len(self._ceilings)) + 1_000
            self._refresh()
        elif self._floors[0] == floor or self._ceilings[0] == ceiling:
            self._refresh()

    def take_left(self) -> list[int]:
        """The accounts whose band the price has left or touches."""
        left = []
        for edges, price in ((self._floors, -float(self.last_quote.bid)), (self._ceilings, float(self.last_quote.ask))):
            while edges and edges[0][0] <= price:
                _, account, stamp = heapq.heappop(edges)
                if self._stamps.get(account) == stamp:
                    left.append(account)
        self._refresh()
        return left

    def _refresh(self) -> None:
        self.floor = Decimal(repr(-self._floors[0][0])) if self._floors else -_INFINITY
        self.ceiling = Decimal(repr(self._ceilings[0][0])) if self._ceilings else _INFINITY
