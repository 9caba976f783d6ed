"""Metrics and buckets that several services share. No metric has a label for an account."""

from collections.abc import Callable

from prometheus_client import Gauge

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0)

_REPLICA_LAG = Gauge("dealdesk_replica_lag_records", "Records on disk that this service has yet to apply", ["shard"])


def report_lag(shard: int, lag: Callable[..., int]) -> None:
    _REPLICA_LAG.labels(shard).set_function(lag)
