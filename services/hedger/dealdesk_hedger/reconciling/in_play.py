"""Our orders that were under way while a provider counted its positions. Dealing does not stop for the count."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import accumulate

from dealdesk_common.rules.provider_trades import OurOrder
from dealdesk_common.state.hedges import signed
from dealdesk_proto.hedging import HedgeChanged
from dealdesk_proto.values import ZERO


class InPlay:
    """Those open at the question, and those sent since, in the order that they left."""

    def __init__(self, provider: str, open_orders: Iterable[OurOrder]) -> None:
        self._provider = provider
        self._orders = {each[1].id: each for each in sorted(open_orders, key=lambda each: each[1].time)}
        self._before_question = set(self._orders)
        self._before_answer = set(self._orders)

    def follow(self, changed: HedgeChanged) -> None:
        for order in changed.hedge.orders:
            is_new = changed.cause == "sent" and order.status == "sent" and order.slice.provider == self._provider
            if is_new or order.id in self._orders:
                self._orders[order.id] = (changed.hedge, order)

    def answered(self) -> None:
        self._before_answer = set(self._orders)

    @property
    def is_settled(self) -> bool:
        """Each order that the count may hold has ended, or is unknown."""
        return all(self._orders[name][1].status != "sent" for name in self._before_answer)

    @property
    def symbols(self) -> set[str]:
        return {hedge.symbol for hedge, _ in self._orders.values()}

    def ours_at_the_count(self, ours: Mapping[str, Decimal], theirs: Mapping[str, Decimal]) -> dict[str, Decimal]:
        """The count may have come before or after any of them. Where no moment fits, it is that of the question."""
        then = dict(ours)
        for symbol in self.symbols:
            fills = {o.id: signed(h.side, o.filled) for h, o in self._orders.values() if h.symbol == symbol}
            start = ours.get(symbol, ZERO) - sum(fills.values())
            moments = accumulate((u for name, u in fills.items() if name in self._before_answer), initial=start)
            at_question = start + sum(u for name, u in fills.items() if name in self._before_question)
            counted = theirs.get(symbol, ZERO)
            then[symbol] = counted if counted in moments else at_question
        return {symbol: units for symbol, units in then.items() if units}
