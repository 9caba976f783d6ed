"""What the broker is exposed to: clients' net positions less the hedges. Clients' longs are positive."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_common.base.currencies import main_currency, per_main_unit
from dealdesk_common.base.decimals import round_money
from dealdesk_common.state.shard import ShardState
from dealdesk_engine.hedging.cover import covers
from dealdesk_proto.values import ZERO


class InstrumentExposure(Struct, frozen=True):
    """The exposure in one instrument. Volumes are in units."""

    symbol: str
    contract_size: Decimal
    positions: int
    clients: Decimal
    hedged: Decimal
    unhedged: Decimal
    limit: Decimal
    to_hedge: Decimal  # what the limit and the shares call for beyond `hedged`
    unanswered: Decimal
    price: Decimal | None
    unhedged_value: Decimal  # in the report's currency


class CurrencyExposure(Struct, frozen=True):
    """The exposure in one currency.

    A pair counts as its base against its quote currency. Any other instrument counts as its value against its currency.
    """

    currency: str
    clients: Decimal
    hedged: Decimal
    unhedged: Decimal
    unhedged_value: Decimal


class ExposureReport(Struct, frozen=True):
    currency: str
    instruments: list[InstrumentExposure]
    currencies: list[CurrencyExposure]


def exposure_report(states: Sequence[ShardState], currency: str | None = None) -> ExposureReport:
    """`states` are all the shards in order, with current quotes in their markets."""
    valuation, instruments = Valuation.of(states, currency), states[0].facts.terms.instruments
    lines = []
    clients: dict[str, Decimal] = defaultdict(Decimal)
    hedged: dict[str, Decimal] = defaultdict(Decimal)
    for symbol, cover in sorted(covers(states).items()):
        instrument, unanswered = instruments.get(symbol), cover.may_buy + cover.may_sell
        if instrument is None or not (cover.positions or cover.held or unanswered):
            continue
        price, unhedged = valuation.mids.get(symbol), cover.net - cover.held
        volumes = (cover.net, cover.held, unhedged, cover.limit, cover.target - cover.held, unanswered)
        net, held, unhedged, limit, to_hedge, unanswered = (units.normalize() + 0 for units in volumes)
        value = valuation.money(unhedged * (price or ZERO), instrument.quote)
        size = instrument.contract_size
        lines.append(
            InstrumentExposure(
                symbol, size, cover.positions, net, held, unhedged, limit, to_hedge, unanswered, price, value
            )
        )
        for sums, units in ((clients, net), (hedged, held)):
            sums[main_currency(instrument.quote)] -= units * (price or ZERO) / per_main_unit(instrument.quote)
            if instrument.base:
                sums[main_currency(instrument.base)] += units / per_main_unit(instrument.base)
    currencies = []
    for name in sorted(clients):
        theirs, ours = round_money(clients[name], name), round_money(hedged[name], name)
        currencies.append(CurrencyExposure(name, theirs, ours, theirs - ours, valuation.money(theirs - ours, name)))
    return ExposureReport(valuation.currency, lines, currencies)
