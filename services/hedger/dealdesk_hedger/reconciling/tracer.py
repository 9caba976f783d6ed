"""Looks for unknown orders in one provider's own records, when it will not say what became of them."""

from decimal import Decimal

from dealdesk_common.base.times import MINUTE
from dealdesk_common.rules.provider_trades import OurOrder, match, total_of
from dealdesk_common.state.hedges import signed
from dealdesk_hedger.order_life import Stage
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.venue import Venue
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO

CLOCKS_APART = 2 * MINUTE  # the most that a session allows


class Tracer:
    def __init__(self, outgoing: Outgoing, orders: Orders, venue: Venue) -> None:
        self._outgoing = outgoing
        self._orders = orders
        self._venue = venue
        self._sought: dict[str, Stage] = {}  # the orders that the question is for, as they stood when it was asked
        self._requests: list[m.RequestKind] = []  # the one that is out, and those left to try
        self._question = ""
        self._asked_at = 0

    def session_changed(self) -> None:
        self._sought, self._question = {}, ""

    def work(self) -> None:
        if not self._outgoing.is_current:
            return
        if self._question:
            if abs(self._outgoing.now - self._asked_at) > self._venue.patience:
                self._try_next()
        elif sought := self._orders.take_sought(self._venue):
            self._sought, self._requests = sought, ["trades", "positions"]
            self._ask()

    def hear(self, answer: m.PositionsReport | m.TradesReport | m.Rejected) -> None:
        if not self._question or self._question != (
            answer.about if isinstance(answer, m.Rejected) else answer.question
        ):
            return
        if isinstance(answer, m.TradesReport):
            self._judge_by_trades(answer.trades)
        elif isinstance(answer, m.PositionsReport):
            self._judge_by_positions(answer.units)
        elif answer.cause == "curable":
            self._ask()
            return
        self._try_next()

    def _try_next(self) -> None:
        del self._requests[:1]
        self._ask()

    def _ask(self) -> None:
        outgoing, venue, sought = self._outgoing, self._venue, self._still_sought()
        self._requests = [request for request in self._requests if venue.has(request)]
        if not (sought and self._requests):
            self._sought, self._question = {}, ""
            for _, order in sought:
                self._orders.follow(order.id, "untraced")
            return
        self._question, self._asked_at = f"t{outgoing.new_id()}", outgoing.now
        since = min(order.time for _, order in sought) - CLOCKS_APART
        is_trades = self._requests[0] == "trades"
        outgoing.tell(venue, m.AskTrades(self._question, since) if is_trades else m.AskPositions(self._question))

    def _still_sought(self) -> list[OurOrder]:
        open_orders = self._outgoing.open_orders(self._venue)
        return [(hedge, o) for hedge, o in open_orders if self._orders.stage_of(o.id) == self._sought.get(o.id, "")]

    def _judge_by_trades(self, trades: tuple[m.ProviderTrade, ...]) -> None:
        matches = match(self._outgoing.known_orders(self._venue), trades)
        for hedge, order in self._still_sought():
            filled, price = total_of(matches.by_order.get(order.id, ()), hedge.side)
            # A trade that names no order may be this one's.
            is_in_doubt = any(each.symbol == hedge.symbol and not each.order for each in matches.strays)
            if filled >= order.slice.units or not is_in_doubt:
                self._conclude((hedge, order), filled, price, "trades")

    def _judge_by_positions(self, theirs: dict[str, Decimal]) -> None:
        """A position says how much an instrument's open orders filled between them, so only some sums are proof."""
        outgoing, venue = self._outgoing, self._venue
        ours, open_orders = outgoing.holdings(venue), outgoing.open_orders(venue)
        last = outgoing.replicas[0].state.facts.hedges.reconciled.get(venue.name)
        verdicts = []
        for hedge, order in self._still_sought():
            rivals = [(each.side, o) for each, o in open_orders if each.symbol == hedge.symbol]
            if self._sought[order.id] == "unpriced" or any(side != hedge.side for side, _ in rivals):
                continue
            older = last.differences if last and last.time < min(o.time for _, o in rivals) else ()
            known_gap = sum((line.theirs - line.ours for line in older if line.symbol == hedge.symbol), ZERO)
            more = signed(hedge.side, theirs.get(hedge.symbol, ZERO) - ours.get(hedge.symbol, ZERO) - known_gap)
            left = sum(o.slice.units - o.filled for _, o in rivals)
            if more == left:
                verdicts.append(((hedge, order), order.slice.units))
            elif more == 0 or (len(rivals) == 1 and 0 < more < left):
                verdicts.append(((hedge, order), order.filled + more))
        for found, filled in verdicts:
            self._conclude(found, filled, None, "positions")

    def _conclude(self, found: OurOrder, filled: Decimal, price: Decimal | None, source: str) -> None:
        order = found[1]
        least = order.slice.units if self._sought[order.id] == "watched" else self._orders.least_filled(order)
        if filled >= least:
            self._orders.end(self._venue, *found, filled, price, f"by the provider's {source}")
            self._orders.follow(order.id, "traced")
