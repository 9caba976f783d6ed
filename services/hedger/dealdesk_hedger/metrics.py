"""The hedger's metrics. The gauges are set from the loop, so a scrape never reads state that is changing."""

from prometheus_client import Counter, Gauge, Histogram

from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime.metrics import LATENCY_BUCKETS
from dealdesk_hedger import position_metrics
from dealdesk_hedger.core import Hedger

ORDERS = Counter("dealdesk_hedge_orders_total", "Orders sent to a provider", ["provider"])
ALERTS = Counter("dealdesk_hedge_alerts_total", "Things that a dealer should look at; the log line says more", ["what"])
REJECTS = Counter("dealdesk_hedge_rejects_total", "Our requests that a provider rejected", ["provider", "request"])
RESPONSE = Histogram(
    "dealdesk_hedge_response_seconds", "From an order to the report that ends it", ["provider"], buckets=LATENCY_BUCKETS
)

_UNHEDGED = Gauge("dealdesk_unhedged_exposure_lots", "Clients' net position less the hedges held", ["symbol"])
_SHORTFALL = Gauge(
    "dealdesk_hedge_shortfall_lots", "What is still to be hedged under the limits and shares", ["symbol"]
)
_UNKNOWN = Gauge("dealdesk_unknown_hedges", "Orders that may or may not have filled", ["provider"])
_DIFFERENCES = Gauge(
    "dealdesk_reconciliation_differences", "Instruments that differed at the last reconciliation", ["provider"]
)
_RECONCILED = Gauge("dealdesk_reconciled_timestamp_seconds", "When the last reconciliation was", ["provider"])
_SESSION = Gauge("dealdesk_order_session_up", "Whether a provider's order session is logged on", ["provider"])
_PASS_THROUGHS = Gauge("dealdesk_routings", "Clients' orders that are with the providers")
LEADERS_GAUGES = (_UNHEDGED, _SHORTFALL, _UNKNOWN, _DIFFERENCES, _RECONCILED, _SESSION, _PASS_THROUGHS)


def update(hedger: Hedger) -> None:
    facts = hedger.outgoing.replicas[0].state.facts
    for symbol, cover in hedger.netting.covers.items():
        if instrument := facts.terms.instruments.get(symbol):
            _UNHEDGED.labels(symbol).set(float((cover.net - cover.held) / instrument.contract_size))
            _SHORTFALL.labels(symbol).set(float(abs(cover.target - cover.held) / instrument.contract_size))
    for name, venue in hedger.outgoing.venues.items():
        last = facts.hedges.reconciled.get(name)
        _SESSION.labels(name).set(venue.is_logged_on)
        _UNKNOWN.labels(name).set(hedger.orders.unknown[name])
        _DIFFERENCES.labels(name).set(
            len({each.symbol for found in (last.differences, last.breaks) for each in found}) if last else 0
        )
        _RECONCILED.labels(name).set(last.time / SECOND if last else 0)
        ORDERS.labels(name)
        RESPONSE.labels(name)
    _PASS_THROUGHS.set(sum(len(state.facts.pass_throughs) for state in hedger.outgoing.states))
    position_metrics.update(hedger.outgoing)
