"""The gateway's metrics. What is counted for each message is a plain number until it is scraped."""

from collections.abc import Iterator

from prometheus_client import REGISTRY, Counter, Gauge, Histogram
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from dealdesk_common.runtime.metrics import LATENCY_BUCKETS

SESSIONS = Gauge("dealdesk_fix_sessions", "Clients' FIX sessions that are logged on")
IN_FLIGHT = Gauge("dealdesk_fix_requests_in_flight", "Clients' requests whose outcome is not yet in the log")
CATCHING_UP = Gauge("dealdesk_fix_feeds_behind", "Accounts whose reports are being read from the log for a session")
LOGONS = Counter("dealdesk_fix_logons_total", "Connections, by what became of their Logon", ["outcome"])
CUT_OFF = Counter("dealdesk_fix_slow_readers_total", "Sessions cut off because they stopped reading")
FAULTS = Counter("dealdesk_fix_faults_total", "Messages or connections that met a fault of ours")
ROUND_TRIP = Histogram(
    "dealdesk_fix_round_trip_seconds",
    "From a request's receipt to its outcome; sampled under load",
    buckets=LATENCY_BUCKETS,
)

for outcome in ("done", "wrong_password", "throttled", "barred", "invalid", "no_logon"):
    LOGONS.labels(outcome)


class _Counts(Collector):
    received = sent = 0

    def collect(self) -> Iterator[CounterMetricFamily]:
        family = CounterMetricFamily("dealdesk_fix_messages", "Clients' FIX messages", labels=["direction"])
        family.add_metric(["in"], self.received)
        family.add_metric(["out"], self.sent)
        yield family


COUNTS = _Counts()
REGISTRY.register(COUNTS)
