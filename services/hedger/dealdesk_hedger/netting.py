"""Hedges net exposure. An instrument has one hedge under way at a time, however many deals come meanwhile."""

from dealdesk_common.rules.cover import Cover, covers, has_ended
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.rules.times import MINUTE
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.post import Post
from dealdesk_hedger.sweep import Need, sweep
from dealdesk_proto import hedging as h
from dealdesk_proto.office import Split
from dealdesk_proto.values import Side

SPLIT_REACHES_ALL_SHARDS = MINUTE


class Netting:
    def __init__(self, post: Post, orders: Orders) -> None:
        self._post = post
        self._orders = orders
        self._asking: set[str] = set()
        self.covers: dict[str, Cover] = {}

    def work(self) -> None:
        post = self._post
        self.covers = covers(post.desks)
        desk = post.replicas[0].state
        for symbol, cover in self.covers.items():
            shortfall, depth = cover.shortfall, post.depth(symbol)
            if not (shortfall and depth and self._may_deal(symbol) and self._is_free(symbol)):
                continue
            side: Side = "buy" if shortfall > 0 else "sell"
            need = Need(symbol, desk.facts.terms.instruments[symbol], side, abs(shortfall))
            venues = {n: v for n, v in post.venues.items() if v.takes(symbol) and not v.is_resting(post.now, symbol)}
            if slices := sweep(need, depth, venues, {}):
                self.send(symbol, side, tuple(slices))

    def send(self, symbol: str, side: Side, slices: tuple[h.Slice, ...]) -> None:
        after = self._post.replicas[0].state.facts.hedges.last_net.get(symbol, 0)
        if self._orders.send(0, h.SendHedge(symbol, side, slices, after), lambda: self._asking.discard(symbol)):
            self._asking.add(symbol)

    def _may_deal(self, symbol: str) -> bool:
        """The depth says whether providers have a price. Only the log knows of an end, a halt or a split."""
        desk, now = self._post.replicas[0].state, self._post.now
        states = {ticker.state(now) for ticker in desk.market.tickers.get(symbol, ())}
        return not (states <= {PriceState.HALTED, PriceState.SPLIT} or has_ended(desk, symbol, now))

    def _is_free(self, symbol: str) -> bool:
        """An unknown order holds nothing up: the shortfall allows for both of its ends."""
        hedges = self._post.replicas[0].state.facts.hedges
        last = hedges.active.get(hedges.last_net.get(symbol, 0))
        if symbol in self._asking or (last and any(order.status == "sent" for order in last.orders)):
            return False
        return not self._is_splitting(symbol)

    def _is_splitting(self, symbol: str) -> bool:
        """Until every account of every shard has had its turn, the sums mix old units and new."""
        facts = [desk.facts for desk in self._post.desks]
        if any(each.sweep and isinstance(each.sweep.work, Split) for each in facts):
            return True
        times = [each.hedges.split_at.get(symbol, 0) for each in facts]
        return self._post.now - max(times) < SPLIT_REACHES_ALL_SHARDS < max(times) - min(times)
