"""What the parts of the hedger share: the shards' state, the depth, and the ways to the log and to providers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import HEDGER, Topology
from dealdesk_common.messaging.core import Asker, Interval, Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import Replica
from dealdesk_common.rules.provider_trades import OurOrder
from dealdesk_common.settings.providers import OrderSession
from dealdesk_common.state.hedges import RECENT_HEDGES_MAX, hedge_number, shard_of_hedge
from dealdesk_common.state.shard import ShardState
from dealdesk_hedger.incidents import Incidents
from dealdesk_hedger.shortcut import Shortcut
from dealdesk_hedger.venue import Venue
from dealdesk_proto.events import Record
from dealdesk_proto.hedging import Hedge, Incident, NoteIncidents
from dealdesk_proto.log import Search, Searched
from dealdesk_proto.prices import Depth
from dealdesk_proto.provider_orders import ToProvider
from dealdesk_proto.requests import Action, Request
from dealdesk_proto.values import ZERO
from dealdesk_proto.wire import decode_record

DEPTH_AGE_MAX = 2 * SECOND  # the gateway sends all depth twice a second
SEARCHES_MAX = 1_000
INCIDENTS_EVERY = SECOND

Then = Callable[[Record], object]
WhenFound = Callable[[list[Record]], object]


class Outgoing:
    def __init__(self, topology: Topology, providers: Mapping[str, OrderSession]) -> None:
        self.now = 0
        self.replicas = [Replica(ShardState, shard, topology.logs(shard)) for shard in range(topology.shards)]
        self.venues = {name: Venue(name, settings) for name, settings in providers.items()}
        self.outgoing: list[tuple[str, ToProvider]] = []
        self.outbox = Outbox(topology)
        self.shortcuts = [Shortcut(shard, self.outbox) for shard in range(topology.shards)]
        self.alert: Callable[..., object] = lambda what, **facts: None
        self._incidents = Incidents()
        self._incidents_due = Interval(INCIDENTS_EVERY)
        self._topology = topology
        self._depths: dict[str, tuple[int, Depth]] = {}
        self._waiting: dict[str, tuple[Then, Sequence[Venue]]] = {}
        self._searches: dict[int, tuple[Asker, Search, WhenFound]] = {}
        self._last_id = 0

    @property
    def states(self) -> list[ShardState]:
        return [replica.state for replica in self.replicas]

    @property
    def is_current(self) -> bool:
        return all(replica.is_current(self.now) for replica in self.replicas)

    def active_hedges(self) -> Iterator[Hedge]:
        for replica in self.replicas:
            if replica.is_current(self.now):
                yield from replica.state.facts.hedges.active.values()

    def open_orders(self, venue: Venue) -> list[OurOrder]:
        orders = [(hedge, order) for hedge in self.active_hedges() for order in hedge.orders]
        return [(hedge, order) for hedge, order in orders if order.is_open and order.slice.provider == venue.name]

    def known_orders(self, venue: Venue) -> list[OurOrder]:
        """The open ones, and the recent ones that the state still has."""
        tables = [each for state in self.states for each in (state.facts.hedges.active, state.facts.hedges.recent)]
        hedges = [hedge for table in tables for hedge in table.values()]
        return [(hedge, order) for hedge in hedges for order in hedge.orders if order.slice.provider == venue.name]

    def orders_known_since(self) -> int:
        """No order from then on has left the state."""
        recent = [state.facts.hedges.recent for state in self.states]
        return max((next(iter(each)) for each in recent if len(each) >= RECENT_HEDGES_MAX), default=0)

    def find_order(self, venue: Venue, order_id: str) -> OurOrder | None:
        number = hedge_number(order_id)
        if number is None or shard_of_hedge(number) >= len(self.replicas):
            return None
        hedge = self.replicas[shard_of_hedge(number)].state.facts.hedges.find(number)
        own = [o for o in (hedge.orders if hedge else ()) if (o.id, o.slice.provider) == (order_id, venue.name)]
        return next(((hedge, order) for order in own if hedge), None)

    def holdings(self, venue: Venue) -> dict[str, Decimal]:
        """Our record of the positions with it, in units. What is flat is left out."""
        ours: dict[str, Decimal] = {}
        for state in self.states:
            for symbol, holdings in state.facts.hedges.holdings.items():
                ours[symbol] = ours.get(symbol, ZERO) + holdings.get(venue.name, ZERO)
        return {symbol: units for symbol, units in ours.items() if units}

    def tell(self, venue: Venue, message: ToProvider) -> None:
        self.outgoing.append((venue.name, message))

    def incident(self, provider: str, what: str, text: str = "") -> None:
        """An alert that the dealer's reports show too. `what` is one of a few fixed phrases."""
        self.alert(what, provider=provider, text=text)
        self._incidents.add(Incident(provider, what, text, self.now))

    def take_depth(self, depth: Depth) -> None:
        self._depths[depth.symbol] = (self.now, depth)

    def depth(self, symbol: str) -> Depth | None:
        heard, depth = self._depths.get(symbol, (0, None))
        return depth if abs(self.now - heard) <= DEPTH_AGE_MAX else None

    def new_id(self) -> int:
        """Ids come from the clock, so that a restarted hedger never reuses one."""
        self._last_id = max(self._last_id + 1, self.now * 1_000)
        return self._last_id

    def submit(
        self, shard: int, action: Action, then: Then, about: Sequence[Venue] = (), account: int = 0, key: str = ""
    ) -> bool:
        """`then` is called with the outcome, once the replica has it. False if the request was not taken."""
        request_id = f"hedge:{key or self.new_id()}"
        request = Request(request_id, account, action, self.now, actor=HEDGER)
        if request_id in self._waiting or not 0 <= shard < len(self.replicas):
            return False
        if not self.shortcuts[shard].submit(request, self.replicas[shard].state.facts.seq, is_new=not key):
            return False
        self._waiting[request_id] = (then, about)
        for venue in about:
            venue.unlogged += 1
        return True

    def settle(self, shard: int, record: Record) -> None:
        if request := self.outbox.settle(shard, record):
            self.shortcuts[shard].answered(request)
            then, about = self._waiting.pop(request.id)
            for venue in about:
                venue.unlogged -= 1
            then(record)

    def search(self, shard: int, query: Search, then: WhenFound) -> bool:
        if len(self._searches) >= SEARCHES_MAX:
            return False
        query = replace(query, id=self.new_id())
        self._searches[query.id] = (Asker(self._topology.logs(shard)), query, then)
        return True

    def searched(self, answer: Searched) -> None:
        if search := self._searches.pop(answer.id, None):
            search[2]([decode_record(body) for body in answer.records])

    def _note_incidents(self) -> None:
        incidents = self._incidents.take()
        if incidents and not self.submit(0, NoteIncidents(incidents), lambda _: None):
            for incident in incidents:
                self._incidents.add(incident)

    def drain(self) -> list[Send]:
        now = self.now
        if self._incidents_due(now):
            self._note_incidents()
        sends = [send for shortcut in self.shortcuts for send in shortcut.drain(now)]
        sends += self.outbox.drain(now)
        sends += [asker.ask(now, query) for asker, query, _ in self._searches.values() if asker.is_due(now)]
        for replica in self.replicas:
            sends += replica.drain(now)
        return sends
