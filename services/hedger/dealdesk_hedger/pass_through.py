"""Clients' orders that providers must fill first. A provider that falls short is not asked again for the same order."""

from collections import defaultdict
from decimal import Decimal

from dealdesk_common.links.nodes import shard_of_ticket
from dealdesk_common.rules.money import kept
from dealdesk_common.rules.times import MILLISECOND, MINUTE, SECOND
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.post import Post
from dealdesk_hedger.sweep import Need, sweep
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Routing
from dealdesk_proto.values import ZERO

ORDERS_MAX = 12  # for one routing
WAIT_FOR_A_PROVIDER = 3 * SECOND
# Then the client is answered with what is known. An unknown order that fills later is the broker's to unwind.
GIVE_UP_AFTER = 3 * MINUTE
RETRY_AFTER = 500 * MILLISECOND  # a trigger or a stop-out that ends short starts again at once, so it ends no sooner


class PassThrough:
    def __init__(self, post: Post, orders: Orders) -> None:
        self._post = post
        self._orders = orders
        self.changed: dict[int, None] = {}  # routings to look at
        self._asking: set[int] = set()
        self._stranded: dict[int, int] = {}  # since when each has found no provider

    def look_at_all(self) -> None:
        routings = {number: None for desk in self._post.desks for number in desk.facts.routings}
        self._stranded = {number: since for number, since in self._stranded.items() if number in routings}
        self.changed = routings

    def work(self) -> None:
        changed, self.changed = self.changed, {}
        for number in changed:
            replica = self._post.replicas[shard_of_ticket(number)]
            routing = replica.state.facts.routings.get(number)
            if routing and number not in self._asking and replica.is_current(self._post.now):
                self._advance(routing, replica.state.facts.hedges.of_routing(number))

    def _advance(self, routing: Routing, hedge: h.Hedge | None) -> None:
        post, shard, number = self._post, shard_of_ticket(routing.number), routing.number
        sent = hedge.orders if hedge else ()
        filled, in_flight = (hedge.filled, hedge.in_flight) if hedge else (ZERO, ZERO)
        age = post.now - routing.time
        if filled < routing.units and age < GIVE_UP_AFTER:
            spent = {o.slice.provider for o in sent if o.status != "withdrawn" and o.filled < o.slice.units}
            venues = [venue for name, venue in post.venues.items() if name not in spent]
            if slices := self._plan(routing, routing.units - filled - in_flight, sent, venues):
                action = h.SendHedge(routing.symbol, routing.side, tuple(slices), len(sent), number)
                if self._orders.send(shard, action, lambda: self._answered(number)):
                    self._asking.add(number)
                return
            if in_flight or self._may_find_a_provider(routing, venues):
                return
            if routing.request is None and 0 <= age < RETRY_AFTER:
                return
        price = kept(hedge.value / filled) if hedge and filled else None
        finish = h.FinishRouting(number, min(filled, routing.units), price, hedge.number if hedge else 0)
        if post.submit(shard, finish, lambda _: self._asking.discard(number)):
            self._asking.add(number)

    def _plan(
        self, routing: Routing, units: Decimal, sent: tuple[h.HedgeOrder, ...], venues: list[Venue]
    ) -> list[h.Slice]:
        post, symbol = self._post, routing.symbol
        depth, instrument = post.depth(symbol), post.replicas[0].state.facts.terms.instruments.get(symbol)
        if units <= 0 or depth is None or instrument is None or len(sent) >= ORDERS_MAX:
            return []
        taken: dict[str, Decimal] = defaultdict(Decimal)
        for order in sent:
            taken[order.slice.provider] += order.filled
        need = Need(symbol, instrument, routing.side, units, routing.limit)
        return sweep(need, depth, {venue.name: venue for venue in venues if venue.takes(symbol)}, taken)

    def _may_find_a_provider(self, routing: Routing, untried: list[Venue]) -> bool:
        """Sessions and depth take a moment to come after a start, and a reconciliation a moment to pass."""
        post, depth = self._post, self._post.depth(routing.symbol)
        if depth:
            quoting = {level.provider for level in (depth.asks if routing.side == "buy" else depth.bids)}
            if any(venue.is_held for venue in untried if venue.name in quoting):
                return True
            # If one that quotes was there to be asked, the answer is final.
            if not quoting & post.venues.keys() or any(
                v.takes(routing.symbol) for n, v in post.venues.items() if n in quoting
            ):
                return False
        waited = post.now - self._stranded.setdefault(routing.number, post.now)
        return bool(untried) and 0 <= waited < WAIT_FOR_A_PROVIDER

    def _answered(self, number: int) -> None:
        self._asking.discard(number)
        self.changed[number] = None
