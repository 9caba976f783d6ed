"""What it costs to hold positions with providers: gross positions, which take margin, their caps, and charges."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from msgspec import Struct

from dealdesk_analysis.reports.providers import provider_positions
from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_common.base.decimals import round_money
from dealdesk_common.settings.providers import ProviderSettings
from dealdesk_common.state.hedges import total_costs
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.hedging import CostKind
from dealdesk_proto.values import ZERO


class GrossLine(Struct, frozen=True):
    """One instrument over all providers, in units."""

    symbol: str
    long: Decimal
    short: Decimal
    net: Decimal
    gross: Decimal
    gross_value: Decimal  # in the report's currency


class CapLine(Struct, frozen=True):
    """In units."""

    provider: str
    symbol: str
    position: Decimal
    cap: Decimal
    room: Decimal  # by which the position may still grow; negative beyond the cap


class CostLine(Struct, frozen=True):
    """Since the log began. What the broker paid is positive."""

    provider: str
    kind: CostKind
    amount: Decimal
    currency: str
    value: Decimal | None  # in the report's currency; None for a currency that the desk does not have


def gross_lines(states: Sequence[ShardState], currency: str | None = None) -> list[GrossLine]:
    valuation, quotes = Valuation.of(states, currency), states[0].facts.hedges.currencies
    by_symbol: dict[str, list[Decimal]] = defaultdict(list)
    for held in provider_positions(states).values():
        for symbol, units in held.items():
            by_symbol[symbol].append(units)
    lines = []
    for symbol, positions in sorted(by_symbol.items()):
        net, gross = sum(positions, ZERO), sum(map(abs, positions), ZERO)
        value = valuation.money(gross * valuation.mids.get(symbol, ZERO), quotes[symbol])
        lines.append(GrossLine(symbol, (gross + net) / 2, (gross - net) / 2, net, gross, value))
    return lines


def cap_lines(states: Sequence[ShardState], providers: Mapping[str, ProviderSettings]) -> list[CapLine]:
    """Each position that has a cap."""
    lines = []
    for name, held in provider_positions(states).items():
        session = providers[name].orders if name in providers else None
        for symbol, units in held.items():
            instrument = states[0].facts.terms.instruments.get(symbol)
            if session and instrument and (cap := session.position_cap(symbol, instrument)) is not None:
                cap = cap.normalize() + 0
                lines.append(CapLine(name, symbol, units, cap, cap - abs(units)))
    return lines


def cost_lines(states: Sequence[ShardState], currency: str | None = None) -> list[CostLine]:
    valuation, facts = Valuation.of(states, currency), states[0].facts
    lines = []
    for cost in total_costs(state.facts.hedges for state in states):
        is_known = facts.hedges.knows_currency(facts.terms, cost.currency)
        value = valuation.money(cost.amount, cost.currency) if is_known else None
        lines.append(CostLine(cost.provider, cost.kind, round_money(cost.amount, cost.currency), cost.currency, value))
    return lines
