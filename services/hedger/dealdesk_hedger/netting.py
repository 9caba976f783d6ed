"""Hedges net exposure. An instrument has one hedge under way at a time, however many deals come meanwhile."""

from dealdesk_common.base.times import MINUTE
from dealdesk_common.rules.pricing import PriceState
from dealdesk_engine.hedging.cover import Cover, covers, has_ended
from dealdesk_hedger.allocation import Need, allocate
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.positions import positions_towards
from dealdesk_proto import hedging as h
from dealdesk_proto.office import Split
from dealdesk_proto.values import Side

SPLIT_REACHES_ALL_SHARDS = MINUTE


class Netting:
    def __init__(self, outgoing: Outgoing, orders: Orders) -> None:
        self._outgoing = outgoing
        self._orders = orders
        self._asking: set[str] = set()
        self.covers: dict[str, Cover] = {}

    def work(self) -> None:
        outgoing = self._outgoing
        self.covers = covers(outgoing.states)
        state = outgoing.replicas[0].state
        for symbol, cover in self.covers.items():
            shortfall, depth = cover.shortfall, outgoing.depth(symbol)
            if not (shortfall and depth and self._may_deal(symbol) and self._is_free(symbol)):
                continue
            side: Side = "buy" if shortfall > 0 else "sell"
            need = Need(symbol, state.facts.terms.instruments[symbol], side, abs(shortfall))
            venues = {
                n: v for n, v in outgoing.venues.items() if v.takes(symbol) and not v.is_resting(outgoing.now, symbol)
            }
            if slices := allocate(need, depth, venues, {}, positions_towards(outgoing, need)):
                self.send(symbol, side, tuple(slices))

    def send(self, symbol: str, side: Side, slices: tuple[h.Slice, ...]) -> None:
        after = self._outgoing.replicas[0].state.facts.hedges.last_net.get(symbol, 0)
        if self._orders.send(0, h.SendHedge(symbol, side, slices, after), lambda: self._asking.discard(symbol)):
            self._asking.add(symbol)

    def _may_deal(self, symbol: str) -> bool:
        """The depth says whether providers have a price. Only the log knows of an end, a halt or a split."""
        state, now = self._outgoing.replicas[0].state, self._outgoing.now
        states = {last_quote.state(now) for last_quote in state.market.shared_last_quotes.get(symbol, ())}
        return not (states <= {PriceState.HALTED, PriceState.SPLIT} or has_ended(state, symbol, now))

    def _is_free(self, symbol: str) -> bool:
        """An order of unknown fate does not block the next hedge, since the shortfall allows for either outcome."""
        hedges = self._outgoing.replicas[0].state.facts.hedges
        last = hedges.active.get(hedges.last_net.get(symbol, 0))
        if symbol in self._asking or (last and any(order.status == "sent" for order in last.orders)):
            return False
        return not self._is_splitting(symbol)

    def _is_splitting(self, symbol: str) -> bool:
        """Until a split has reached every account of every shard, the exposure mixes old units and new."""
        facts = [state.facts for state in self._outgoing.states]
        if any(each.batch_job and isinstance(each.batch_job.work, Split) for each in facts):
            return True
        times = [each.hedges.split_at.get(symbol, 0) for each in facts]
        return self._outgoing.now - max(times) < SPLIT_REACHES_ALL_SHARDS < max(times) - min(times)
