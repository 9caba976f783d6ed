"""Our position with each provider, as the choice of provider needs it."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from dealdesk_common.state.hedges import signed
from dealdesk_hedger.allocation import Need
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_proto.hedging import SendHedge
from dealdesk_proto.values import ZERO


def positions_towards(outgoing: Outgoing, need: Need) -> dict[str, Decimal]:
    """By provider, in units; positive if on the need's side. Under a cap, orders that may yet fill count too."""
    held: dict[str, Decimal] = defaultdict(Decimal)
    for state in outgoing.states:
        for provider, units in state.facts.hedges.holdings.get(need.symbol, {}).items():
            held[provider] += signed(need.side, units)
    if any(venue.settings.max_position_lots for venue in outgoing.venues.values()):
        for provider, units in _under_way(outgoing, need):
            held[provider] += units
    return held


def _under_way(outgoing: Outgoing, need: Need) -> Iterator[tuple[str, Decimal]]:
    """Orders on the other side may fail, so they make no room."""
    for state in outgoing.states:
        for hedge in state.facts.hedges.active.values():
            if (hedge.symbol, hedge.side) == (need.symbol, need.side):
                yield from ((o.slice.provider, max(o.slice.units - o.filled, ZERO)) for o in hedge.orders if o.is_open)
    for request in outgoing.outbox.pending():
        action = request.action
        if isinstance(action, SendHedge) and (action.symbol, action.side) == (need.symbol, need.side):
            yield from ((part.provider, part.units) for part in action.slices)
