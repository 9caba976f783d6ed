"""Shares a volume among providers: best price first, down the depth, within each one's minimum and step."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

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


def allocate(need: Need, depth: Depth, venues: Mapping[str, Venue], taken: Mapping[str, Decimal]) -> list[Slice]:
    """At most one slice a provider. `taken` is what this need has had from the top of each one's depth already."""
    levels = list(_on_offer(need, depth, venues, dict(taken)))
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
            slices.append(_slice(need, venue, _top(own, units)))
            left -= units
    return slices


def _on_offer(need: Need, depth: Depth, venues: Mapping[str, Venue], taken: dict[str, Decimal]) -> Iterator[Level]:
    """A level with no size is good for any."""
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
    if len(levels) > 1:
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
