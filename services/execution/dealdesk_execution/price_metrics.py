"""Why the writer would refuse each instrument, for Prometheus and `dealdesk status`."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from dealdesk_common.rules.pricing import PriceState
from dealdesk_execution.writer import Writer


class PriceMetrics(Collector):
    """A scrape runs on another thread, so it reads only what `measure` left it."""

    def __init__(self) -> None:
        self._unpriced: dict[str, PriceState] = {}
        self._big_moves: list[str] = []

    def measure(self, now: int, writer: Writer | None) -> None:
        self._unpriced = writer.unpriced(now) if writer else {}
        self._big_moves = list(writer.engine.book.facts.big_moves) if writer else []

    def collect(self) -> Iterator[GaugeMetricFamily]:
        unpriced = GaugeMetricFamily(
            "dealdesk_instrument_unpriced",
            "1 while an instrument is within its hours and not priced, with the cause",
            labels=["symbol", "cause"],
        )
        for symbol, state in self._unpriced.items():
            unpriced.add_metric([symbol, state.value], 1)
        yield unpriced
        big_moves = GaugeMetricFamily(
            "dealdesk_big_move_halt",
            "1 while the desk's own halt of an instrument waits for a dealer",
            labels=["symbol"],
        )
        for symbol in self._big_moves:
            big_moves.add_metric([symbol], 1)
        yield big_moves
