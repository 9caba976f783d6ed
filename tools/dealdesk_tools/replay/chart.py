"""Price, deals and equity of a replay, in the same memory however long it is."""

from collections import defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element, fromstring, register_namespace, tostring

from dealdesk_analysis.charts import Point, Series, time_chart
from dealdesk_common.base.times import MILLISECOND
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.values import Quote
from dealdesk_tools.replay.run import ACCOUNT, Replay
from dealdesk_tools.replay.scenario import Step

BUCKETS_MAX = 1_000
_SVG = "http://www.w3.org/2000/svg"


class Outline:
    """The lowest and the highest value in each stretch of time. Stretches double when there are too many."""

    def __init__(self) -> None:
        self._width = MILLISECOND
        self._buckets: dict[int, tuple[Point, Point]] = {}
        self._last: Point | None = None

    def add(self, time: int, value: float) -> None:
        self._last = Point(time, value)
        self._keep(self._last)
        while len(self._buckets) > BUCKETS_MAX:
            points, self._buckets = self.points(), {}
            self._width *= 2
            for point in points:
                self._keep(point)

    def _keep(self, point: Point) -> None:
        key = point.time // self._width
        low, high = self._buckets.get(key, (point, point))
        self._buckets[key] = (point if point.value < low.value else low, point if point.value > high.value else high)

    def points(self) -> list[Point]:
        kept = [point for pair in self._buckets.values() for point in pair if point is not self._last]
        return sorted(dict.fromkeys([*kept, *filter(None, [self._last])]), key=lambda point: point.time)


class Plot:
    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        self.bids: dict[str, Outline] = defaultdict(Outline)
        self.deals: dict[tuple[str, str], list[Point]] = defaultdict(list)
        self.equity = Outline()
        replay.on_quote.append(self._see_quote)
        replay.on_record.append(self._see_record)

    def _see_quote(self, quote: Quote) -> None:
        spec = self.replay.group.specs.get(quote.symbol)
        if spec and spec.last_quote.quote is quote:
            self.bids[quote.symbol].add(quote.time, float(spec.last_quote.bid))
            self._see_equity(quote.time)

    def _see_record(self, record: e.Record, _: Step | None) -> None:
        for event in record.events:
            if isinstance(event, (e.Opened, e.Closed)):
                deal = event.deal
                self.deals[deal.symbol, deal.side].append(Point(record.time, float(deal.price), f"{deal.lots} lots"))
        if record.account == ACCOUNT:
            self._see_equity(record.time)

    def _see_equity(self, time: int) -> None:
        self.equity.add(time, float(margin_status.equity(self.replay.group, self.replay.account)))


def chart_of(plots: Sequence[Plot]) -> str:
    """One SVG: a panel for each instrument that was traded, or for all if none was, and one for equity."""
    first = plots[0]
    zone, times = first.replay.scenario.zone, [point.time for point in first.equity.points()]
    span = (min(times), max(times))
    traded = {symbol for plot in plots for symbol, _ in plot.deals}
    panels = []
    for symbol in sorted(traded or first.bids):
        series = [Series("bid", first.bids[symbol].points())]
        for plot in plots:
            prefix = f"{plot.replay.account.type}: " if len(plots) > 1 else ""
            series += [Series(prefix + side, plot.deals.get((symbol, side), []), True) for side in ("buy", "sell")]
        panels.append(time_chart(symbol, series, span, zone, first.replay.group.specs[symbol].instrument.digits))
    equities = [Series(plot.replay.account.type, plot.equity.points()) for plot in plots]
    panels.append(time_chart(f"Equity, {first.replay.account.currency}", equities, span, zone))
    return _stacked([fromstring(panel) for panel in panels])


def _stacked(panels: list[Element]) -> str:
    register_namespace("", _SVG)
    page, height = Element(f"{{{_SVG}}}svg", width=panels[0].attrib["width"]), 0
    for panel in panels:
        panel.set("y", str(height))
        height += int(panel.attrib["height"])
        page.append(panel)
    page.set("height", str(height))
    return tostring(page, encoding="unicode")
