"""Metrics of what is held with each provider, and of what that has cost."""

from decimal import Decimal

from prometheus_client import Gauge

from dealdesk_common.state.hedges import total_costs
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_proto.values import ZERO

_POSITION = Gauge("dealdesk_provider_position_lots", "Our position; longs are positive", ["provider", "symbol"])
_CAP = Gauge("dealdesk_provider_position_cap_lots", "The cap on it, where one is set", ["provider", "symbol"])
_GROSS = Gauge("dealdesk_gross_position_lots", "Longs plus shorts over all providers", ["symbol"])
_COSTS = Gauge("dealdesk_provider_costs", "Charged since the log began", ["provider", "kind", "currency"])
LEADERS_GAUGES = (_POSITION, _CAP, _GROSS, _COSTS)


def update(outgoing: Outgoing) -> None:
    shards = [state.facts.hedges for state in outgoing.states]
    instruments = outgoing.states[0].facts.terms.instruments
    for symbol in {symbol for hedges in shards for symbol in hedges.holdings} & instruments.keys():
        instrument, held = instruments[symbol], dict[str, Decimal]()
        for hedges in shards:
            for name, units in hedges.holdings.get(symbol, {}).items():
                held[name] = held.get(name, ZERO) + units
        _GROSS.labels(symbol).set(float(sum(map(abs, held.values()), ZERO) / instrument.contract_size))
        for name, units in held.items():
            _POSITION.labels(name, symbol).set(float(units / instrument.contract_size))
            venue = outgoing.venues.get(name)
            if venue and (cap := venue.settings.position_cap(symbol, instrument)) is not None:
                _CAP.labels(name, symbol).set(float(cap / instrument.contract_size))
    for cost in total_costs(shards):
        _COSTS.labels(cost.provider, cost.kind, cost.currency).set(float(cost.amount))
