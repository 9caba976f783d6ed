"""Shares a volume among providers: best price first, down the depth, within each one's minimum and step.

A position with a provider costs margin. So volume that reduces one counts as a little better than its price, and none
is placed beyond the provider's cap.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.state.hedges import signed
from dealdesk_hedger.venue import Venue
from dealdesk_proto.hedging import Slice
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import ZERO, Side


class Need(NamedTuple):
    symbol: str
    instrument: Instrument
    side: Side
    units: Decimal
    limit: Decimal | None = None
    is_a_clients: bool = False  # the client pays the price, and not the broker
    heeds_caps: bool = True


def allocate(
    need: Need, depth: Depth, venues: Mapping[str, Venue], taken: Mapping[str, Decimal], held: Mapping[str, Decimal]
) -> list[Slice]:
    """At most one slice a provider.

    `taken` is what this need has had from the top of each one's depth already. `held` is our position with each,
    positive if it is on the need's side.
    """
    levels = _ranked(need, _on_offer(need, depth, venues, dict(taken)), venues, dict(held))
    slices: list[Slice] = []
    left = need.units
    # What the first provider's minimum or step leaves over is offered to the others.
    while left > 0 and (share := _first_share(levels, left)):
        venue = venues[share[0].provider]
        own = [level for level in levels if level.provider == venue.name]
        levels = [level for level in levels if level.provider != venue.name]
        units = venue.tradable(need.symbol, need.instrument, _total(share))
        # Its place in the depth is too small an order, but it may be able to take more.
        units = units or venue.tradable(need.symbol, need.instrument, _total(_top(own, left)))
        if units:
            rate = venue.settings.commission_rate(need.symbol)
            slices.append(replace(_slice(need, venue, _top(own, units)), commission_per_million=rate))
            left -= units
    return slices


def allocate_at_least(
    least: Decimal,
    need: Need,
    depth: Depth,
    venues: Mapping[str, Venue],
    taken: Mapping[str, Decimal],
    held: Mapping[str, Decimal],
) -> list[Slice]:
    """One fill-or-kill slice at the best mean price, or none. Of two such slices, one might fill alone."""
    offers = []
    for name, venue in venues.items():
        # A provider whose minimum or step does not fit the least volume may still take more of the need.
        for units in (least, need.units):
            slices = allocate(need._replace(units=units), depth, {name: venue}, taken, held)
            if slices and slices[0].units >= least:
                offers.append(replace(slices[0], all_or_none=True))
                break
    return sorted(offers, key=lambda offer: offer.expected if need.side == "buy" else -offer.expected)[:1]


def _on_offer(need: Need, depth: Depth, venues: Mapping[str, Venue], taken: dict[str, Decimal]) -> Iterator[Level]:
    """Yields the usable levels, best first. A level with no size is taken to be good for any volume."""
    quoted: set[str] = set()
    for level in depth.asks if need.side == "buy" else depth.bids:
        if need.limit is not None and (level.price > need.limit if need.side == "buy" else level.price < need.limit):
            return
        if level.provider not in venues or level.provider in quoted:
            continue
        gone = taken.get(level.provider, ZERO)
        units = level.units - gone if level.units else need.units
        taken[level.provider] = max(-units, ZERO)
        if units > 0:
            if venues[level.provider].settings.order_type == "quoted":
                quoted.add(level.provider)  # an order names one quote
            yield Level(level.provider, level.price, units, level.quote_id)


def _ranked(need: Need, levels: Iterable[Level], venues: Mapping[str, Venue], held: dict[str, Decimal]) -> list[Level]:
    """Cuts each level where it would turn the position round, and where it would pass the cap."""
    ranked: list[tuple[Decimal, bool, Level]] = []
    for level in levels:
        settings, position = venues[level.provider].settings, held.get(level.provider, ZERO)
        units, cap = level.units or ZERO, settings.position_cap(need.symbol, need.instrument)
        if cap is not None and need.heeds_caps:
            units = max(min(units, cap - position), ZERO)
        held[level.provider] = position + units
        reducing, cost = min(max(-position, ZERO), units), signed(need.side, level.price)
        if reducing:
            points = settings.client_reduce_within_points if need.is_a_clients else settings.reduce_within_points
            bonus = Decimal(points).scaleb(-need.instrument.digits)
            ranked.append((cost - bonus, False, replace(level, units=reducing)))
        if units > reducing:
            ranked.append((cost, True, replace(level, units=units - reducing)))
    return [level for _, _, level in sorted(ranked, key=lambda each: each[:2])]


def _top(levels: Sequence[Level], units: Decimal) -> list[Level]:
    top = []
    for level in levels:
        if units <= 0:
            break
        top.append(Level(level.provider, level.price, min(level.units or units, units), level.quote_id))
        units -= level.units or units
    return top


def _first_share(levels: Sequence[Level], units: Decimal) -> list[Level]:
    return [level for level in _top(levels, units) if level.provider == levels[0].provider]


def _total(levels: Sequence[Level]) -> Decimal:
    return sum((level.units or ZERO for level in levels), ZERO)


def _slice(need: Need, venue: Venue, levels: Sequence[Level]) -> Slice:
    units, worst = _total(levels), levels[-1]
    expected = worst.price
    if levels[0].price != worst.price:
        expected = round(sum((level.price * (level.units or ZERO) for level in levels), ZERO) / units, 12)
    if venue.settings.order_type == "quoted":
        return Slice(venue.name, units, worst.price, expected, worst.quote_id)
    if venue.settings.order_type == "market" and need.limit is None:
        return Slice(venue.name, units, None, expected)
    point = Decimal(1).scaleb(-need.instrument.digits)
    room = venue.settings.slippage_points * point
    if need.side == "buy":
        limit = worst.price + room
        if need.limit is not None and limit > need.limit:
            limit = max(need.limit.quantize(point, ROUND_FLOOR), worst.price)
    else:
        limit = max(worst.price - room, min(point, worst.price))
        if need.limit is not None and limit < need.limit:
            limit = min(need.limit.quantize(point, ROUND_CEILING), worst.price)
    return Slice(venue.name, units, limit, expected)
