"""Sends clients' pass-through orders to the providers. One that falls short is not asked again for that order."""

from collections import defaultdict
from decimal import Decimal
from functools import partial

from dealdesk_common.base.decimals import kept
from dealdesk_common.base.times import MILLISECOND, MINUTE, SECOND
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_hedger.allocation import Need, allocate, allocate_at_least
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.positions import positions_towards
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto.events import PassThroughOrder
from dealdesk_proto.values import ZERO

ORDERS_MAX = 12  # for one pass-through order
WAIT_FOR_A_PROVIDER = 3 * SECOND
# Then the client is answered with what is known. An unknown order that fills later is the broker's to unwind.
GIVE_UP_AFTER = 3 * MINUTE
RETRY_AFTER = 500 * MILLISECOND  # a trigger or a stop-out that ends short starts again at once, so it ends no sooner


class PassThrough:
    def __init__(self, outgoing: Outgoing, orders: Orders) -> None:
        self._outgoing = outgoing
        self._orders = orders
        self.changed: dict[int, None] = {}  # pass-through orders to look at
        self.foreseen: list[PassThroughOrder] = []  # execution has decided them, and the log may not have them yet
        self._asking: set[int] = set()
        self._stranded: dict[int, int] = {}  # since when each has found no provider

    def look_at_all(self) -> None:
        pass_throughs = {number: None for state in self._outgoing.states for number in state.facts.pass_throughs}
        self._stranded = {number: since for number, since in self._stranded.items() if number in pass_throughs}
        self.changed = pass_throughs

    def work(self) -> None:
        changed, self.changed = self.changed, {}
        for number in changed:
            replica = self._outgoing.replicas[shard_of_ticket(number)]
            pass_through = replica.state.facts.pass_throughs.get(number)
            if pass_through and number not in self._asking and replica.is_current(self._outgoing.now):
                self._advance(pass_through, replica.state.facts.hedges.of_pass_through(number))
        foreseen, self.foreseen = self.foreseen, []
        for pass_through in foreseen:
            self._plan_ahead(pass_through)

    def _plan_ahead(self, pass_through: PassThroughOrder) -> None:
        """Asks for the first intent early. Whatever else the order needs waits until the log has it."""
        outgoing, number = self._outgoing, pass_through.number
        replica = outgoing.replicas[shard_of_ticket(number)]
        is_new = number > replica.state.facts.last_pass_through and number not in self._asking
        if is_new and replica.is_current(outgoing.now) and outgoing.now - pass_through.time < GIVE_UP_AFTER:
            slices = self._plan(pass_through, pass_through.units, (), list(outgoing.venues.values()))
            if slices:
                self._send(pass_through, slices, 0, is_foreseen=True)

    def _send(self, order: PassThroughOrder, slices: list[h.Slice], after: int, *, is_foreseen: bool = False) -> None:
        number = order.number
        action = h.SendHedge(order.symbol, order.side, tuple(slices), after, number)
        if self._orders.send(
            shard_of_ticket(number), action, lambda: self._answered(number), order if is_foreseen else None
        ):
            self._asking.add(number)

    def _advance(self, pass_through: PassThroughOrder, hedge: h.Hedge | None) -> None:
        outgoing, shard, number = self._outgoing, shard_of_ticket(pass_through.number), pass_through.number
        sent = hedge.orders if hedge else ()
        filled, in_flight = (hedge.filled, hedge.in_flight) if hedge else (ZERO, ZERO)
        age = outgoing.now - pass_through.time
        if filled < pass_through.units and age < GIVE_UP_AFTER:
            if filled + in_flight >= pass_through.units:
                return
            fell_short = {o.slice.provider for o in sent if o.status != "withdrawn" and o.filled < o.slice.units}
            venues = [venue for name, venue in outgoing.venues.items() if name not in fell_short]
            if slices := self._plan(pass_through, pass_through.units - filled - in_flight, sent, venues):
                self._send(pass_through, slices, len(sent))
                return
            if in_flight or self._may_find_a_provider(pass_through, venues):
                return
            if pass_through.request is None and 0 <= age < RETRY_AFTER:
                return
        # Execution finishes a whole fill as it books the report, so this is for an order that ends short.
        price = kept(hedge.value / filled) if hedge and filled else None
        finish = h.FinishPassThrough(number, min(filled, pass_through.units), price, hedge.number if hedge else 0)
        if outgoing.submit(shard, finish, lambda _: self._asking.discard(number)):
            self._asking.add(number)

    def _plan(
        self, pass_through: PassThroughOrder, units: Decimal, sent: tuple[h.HedgeOrder, ...], venues: list[Venue]
    ) -> list[h.Slice]:
        outgoing, symbol = self._outgoing, pass_through.symbol
        depth, instrument = outgoing.depth(symbol), outgoing.replicas[0].state.facts.terms.instruments.get(symbol)
        if units <= 0 or depth is None or instrument is None or len(sent) >= ORDERS_MAX:
            return []
        taken: dict[str, Decimal] = defaultdict(Decimal)
        for order in sent:
            taken[order.slice.provider] += order.filled
        need = Need(symbol, instrument, pass_through.side, units, pass_through.limit, is_a_clients=True)
        takers, held = {venue.name: venue for venue in venues if venue.takes(symbol)}, positions_towards(outgoing, need)
        short = (pass_through.min_units or ZERO) - sum(taken.values())
        if short > 0 and any(order.is_open for order in sent):
            return []  # the rest is asked for only once the client's least volume is certain
        share_out = partial(allocate_at_least, short) if short > 0 else allocate
        slices = share_out(need, depth, takers, taken, held)
        if slices or pass_through.opens:
            return slices
        # A cap must not keep a client in a position, nor hold up a stop-out.
        return share_out(need._replace(heeds_caps=False), depth, takers, taken, held)

    def _may_find_a_provider(self, pass_through: PassThroughOrder, untried: list[Venue]) -> bool:
        """Sessions and depth take a moment to come after a start."""
        outgoing, depth = self._outgoing, self._outgoing.depth(pass_through.symbol)
        if depth:
            quoting = {level.provider for level in (depth.asks if pass_through.side == "buy" else depth.bids)}
            # If one that quotes was there to be asked, the answer is final.
            if not quoting & outgoing.venues.keys() or any(
                v.takes(pass_through.symbol) for n, v in outgoing.venues.items() if n in quoting
            ):
                return False
        waited = outgoing.now - self._stranded.setdefault(pass_through.number, outgoing.now)
        return bool(untried) and 0 <= waited < WAIT_FOR_A_PROVIDER

    def _answered(self, number: int) -> None:
        self._asking.discard(number)
        self.changed[number] = None
