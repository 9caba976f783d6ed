"""Reports how well each provider has filled orders, what we hold with it, and whether its figures match ours."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_common.providers.corrections import is_in_doubt
from dealdesk_common.state.hedges import Performance
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.hedging import HedgeOrder, Incident, Occasion, Source, TradeBreak
from dealdesk_proto.values import ZERO, Side

_TENTH = Decimal("0.1")


class ProviderLine(Struct, frozen=True):
    """One provider's performance, over the orders that have ended."""

    provider: str
    orders: int
    filled: int
    part_filled: int
    unfilled: int
    timed_out: int  # were unknown for a while, however they ended
    fill_rate: Decimal  # percent of the lots asked for
    slippage_points: Decimal | None  # mean by lots; positive is worse than the price shown
    slippage: Decimal  # in the report's currency
    response_ms_mean: Decimal | None
    response_ms_max: Decimal | None
    rejects: int  # of any of our messages on its order session


class ReconciliationLine(Struct, frozen=True):
    """With no symbol, both sides were flat, or the source gives no positions."""

    provider: str
    time: int
    occasion: Occasion
    symbol: str | None
    ours: Decimal
    theirs: Decimal
    difference: Decimal
    source: Source


class BreakLine(Struct, frozen=True):
    """Units are negative for a sale."""

    provider: str
    id: str  # our order, or the provider's trade that no order explains
    time: int | None
    symbol: str
    ours: Decimal
    theirs: Decimal
    our_price: Decimal | None
    their_price: Decimal | None


class OrderLine(Struct, frozen=True):
    id: str
    time: int
    provider: str
    symbol: str
    side: Side
    units: Decimal
    filled: Decimal
    price: Decimal | None
    status: str  # sent, unknown, filled, part_filled, unfilled, not_found or withdrawn
    ticket: int  # the client's; 0 for net exposure
    text: str
    in_doubt: bool = False  # a dealer may resolve it


def provider_report(states: Sequence[ShardState], currency: str | None = None) -> list[ProviderLine]:
    valuation = Valuation.of(states, currency)
    tallies: dict[str, list[tuple[str, Performance]]] = defaultdict(list)
    tallies |= {provider: [] for provider in states[0].facts.hedges.rejects}
    for state in states:
        for provider, by_symbol in state.facts.hedges.performance.items():
            tallies[provider] += by_symbol.items()
    return [_provider_line(states[0], valuation, provider, tallies[provider]) for provider in sorted(tallies)]


def _provider_line(
    state: ShardState, valuation: Valuation, provider: str, by_symbol: list[tuple[str, Performance]]
) -> ProviderLine:
    lots_asked = lots_filled = lot_points = slippage = ZERO
    for symbol, tally in by_symbol:
        if instrument := state.facts.terms.instruments.get(symbol):
            lots_asked += tally.units / instrument.contract_size
            lots_filled += tally.filled / instrument.contract_size
            lot_points += tally.slippage.scaleb(instrument.digits) / instrument.contract_size
            slippage += valuation.money(tally.slippage, instrument.quote)
    orders, whole, partial, timed_out, timed, response_time = (
        sum(getattr(tally, field) for _, tally in by_symbol)
        for field in ("orders", "whole", "partial", "timed_out", "timed", "response_time")
    )
    slowest = max((tally.response_time_max for _, tally in by_symbol), default=0)
    return ProviderLine(
        provider,
        orders,
        whole,
        partial,
        orders - whole - partial,
        timed_out,
        (100 * lots_filled / (lots_asked or 1)).quantize(_TENTH),
        round(lot_points / lots_filled, 2) + 0 if lots_filled else None,
        slippage,
        (Decimal(response_time) / timed / 1000).quantize(_TENTH) if timed else None,
        (Decimal(slowest) / 1000).quantize(_TENTH) if timed else None,
        state.facts.hedges.rejects.get(provider, 0),
    )


def provider_positions(states: Sequence[ShardState]) -> dict[str, dict[str, Decimal]]:
    """Our record, in units by provider and symbol. Longs are positive, and what is flat is left out."""
    held: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for state in states:
        for symbol, holdings in state.facts.hedges.holdings.items():
            for provider, units in holdings.items():
                held[provider][symbol] += units
    return {
        provider: {symbol: units.normalize() + 0 for symbol, units in sorted(held[provider].items()) if units}
        for provider in sorted(held)
    }


def reconciliation_lines(states: Sequence[ShardState]) -> list[ReconciliationLine]:
    """The lines of each provider's last reconciliation. Earlier ones are in shard 0's log, under the topic "hedge"."""
    lines = []
    for provider, made in sorted(states[0].facts.hedges.reconciled.items()):
        rows: list[tuple[str | None, Decimal, Decimal]] = [
            (line.symbol, line.ours.normalize() + 0, line.theirs.normalize() + 0) for line in made.lines
        ]
        lines += [
            ReconciliationLine(provider, made.time, made.occasion, symbol, ours, theirs, theirs - ours, made.source)
            for symbol, ours, theirs in rows or [(None, ZERO, ZERO)]
        ]
    return lines


def break_lines(states: Sequence[ShardState]) -> list[BreakLine]:
    """Where providers' trades differ from our orders, and no one has yet explained why."""
    reconciled = sorted(states[0].facts.hedges.reconciled.items())
    return [break_line(provider, each) for provider, made in reconciled for each in made.breaks]


def break_line(provider: str, found: TradeBreak) -> BreakLine:
    ours, theirs = found.ours.normalize() + 0, found.theirs.normalize() + 0
    return BreakLine(
        provider, found.id, found.time or None, found.symbol, ours, theirs, found.our_price, found.their_price
    )


def count_to_resolve(states: Sequence[ShardState]) -> int:
    """The unknown orders and the breaks, which wait for a provider's word or a dealer's."""
    orders = (order for state in states for hedge in state.facts.hedges.active.values() for order in hedge.orders)
    unknown = {(order.slice.provider, order.id) for order in orders if order.status == "unknown"}
    reconciled = states[0].facts.hedges.reconciled
    return len(unknown.union((provider, each.id) for provider, made in reconciled.items() for each in made.breaks))


def incident_lines(states: Sequence[ShardState]) -> list[Incident]:
    """Each provider's latest Rejects and other troubles, newest first."""
    incidents = (each for listed in states[0].facts.hedges.incidents.values() for each in reversed(listed))
    return sorted(incidents, key=lambda each: -each.time)


def order_lines(states: Sequence[ShardState], limit: int = 50) -> list[OrderLine]:
    """Every open order, then up to `limit` of the others, newest first."""
    lines = [
        OrderLine(
            order.id,
            order.time,
            order.slice.provider,
            hedge.symbol,
            hedge.side,
            order.slice.units.normalize() + 0,
            order.filled.normalize() + 0,
            round(order.value / order.filled, 10).normalize() + 0 if order.filled else None,
            _status(order),
            hedge.ticket,
            f"the client's deal was not amended: {hedge.trouble}" if hedge.trouble else order.text,
            is_in_doubt(order, states[0].facts.hedges),
        )
        for state in states
        for hedge in (*state.facts.hedges.active.values(), *state.facts.hedges.recent.values())
        for order in hedge.orders
    ]
    lines.sort(key=lambda line: (line.time, line.id), reverse=True)
    still_open = [line for line in lines if line.status in ("sent", "unknown")]
    return still_open + [line for line in lines if line.status not in ("sent", "unknown")][:limit]


def _status(order: HedgeOrder) -> str:
    if order.status != "answered":
        return order.status
    return "filled" if order.filled >= order.slice.units else "part_filled" if order.filled else "unfilled"
