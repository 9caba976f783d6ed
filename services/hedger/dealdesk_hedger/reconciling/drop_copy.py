"""A provider's second session, which repeats our trades. It makes good lost fills, and is a record to compare with."""

from dealdesk_common.rules.provider_trades import standing, total_of
from dealdesk_common.state.hedges import hedge_number
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.venue import Venue
from dealdesk_proto.provider_orders import OrderReport, ProviderTrade

ORDERS_KEPT_MAX = 20_000
TRADES_OF_AN_ORDER_MAX = 1_000


class DropCopy:
    def __init__(self, outgoing: Outgoing, orders: Orders, venue: Venue) -> None:
        self._outgoing = outgoing
        self._orders = orders
        self._venue = venue
        self._trades: dict[str, list[ProviderTrade]] = {}  # by order; the oldest first
        self.whole_since: int | None = None  # it has every trade from then on; None while the session is down

    @property
    def trades(self) -> tuple[ProviderTrade, ...]:
        return tuple(trade for trades in self._trades.values() for trade in trades)

    def session_changed(self, *, is_logged_on: bool) -> None:
        self.whole_since = self._outgoing.now if is_logged_on else None

    def hear(self, trade: ProviderTrade) -> None:
        is_ours = hedge_number(trade.order) is not None
        trades = self._trades.setdefault(trade.order if is_ours else trade.id or f"{self._outgoing.new_id()}", [])
        if len(trades) < TRADES_OF_AN_ORDER_MAX:
            trades.append(trade)
        if len(self._trades) > ORDERS_KEPT_MAX:
            del self._trades[next(iter(self._trades))]
        found = self._outgoing.find_order(self._venue, trade.order)
        if found and trade.kind == "fill" and found[0].symbol == trade.symbol:
            # The two sessions may give one fill two ids, so only the sum is passed on.
            filled, price = total_of(standing(trades), found[0].side)
            if 0 < filled <= found[1].slice.units:
                self._orders.hear(self._venue, OrderReport(trade.order, "state", False, filled, price), is_copy=True)
                return
        self._venue.doubted_at = self._outgoing.now
