"""Draws an explanation's ticks, as SVG for a page or as text for a terminal. Floats are used only for drawing."""

import datetime as dt
from typing import Any

from dealdesk_analysis.charts import Point, Series, time_chart
from dealdesk_analysis.disputes.descriptions import when

_ROWS = 15
_COLUMNS = 90
_SIGNS = {"struck": "x", "ignored": "."}


def as_svg(title: str, chart: dict[str, Any], zone: dt.tzinfo) -> str:
    ticks = chart["ticks"]
    span = (ticks[0]["time"], ticks[-1]["time"]) if ticks else (chart["focus"], chart["focus"])

    def steps(side: str) -> list[Point]:
        """A price holds until the next."""
        ends = [tick["time"] for tick in ticks[1:]] + [span[1]]
        return [Point(at, float(t[side])) for t, end in zip(ticks, ends, strict=False) for at in (t["time"], end)]

    series = [Series("bid", steps("bid")), Series("ask", steps("ask"))]
    for level in chart["levels"]:
        series.append(Series(f"{level['name']} {level['price']}", [Point(at, float(level["price"])) for at in span]))
    for mark in chart["marks"]:
        series.append(
            Series(f"{mark['name']} at {mark['price']}", [Point(mark["time"], float(mark["price"]))], dots=True)
        )
    for state in ("struck", "filled", "ignored"):
        series.append(
            Series(state, [Point(t["time"], float(t["bid"])) for t in ticks if t["state"] == state], dots=True)
        )
    return time_chart(title, series, span, zone, chart["digits"])


def as_text(chart: dict[str, Any], zone: dt.tzinfo) -> list[str]:
    """Draws one column for each tick, around the moment in dispute."""
    ticks = chart["ticks"]
    if not ticks:
        return ["The quote base has no quotes around this time."]
    focus = max(0, sum(tick["time"] <= chart["focus"] for tick in ticks) - 1)
    first = max(0, min(focus - 2 * _COLUMNS // 3, len(ticks) - _COLUMNS))
    ticks, focus = ticks[first : first + _COLUMNS], focus - first
    prices = [float(tick[side]) for tick in ticks for side in ("bid", "ask")]
    low, high = min(prices), max(prices)
    near = [level for level in chart["levels"] if low - (high - low) <= float(level["price"]) <= high + (high - low)]
    prices += [float(level["price"]) for level in near]
    low, high = min(prices), max(prices)
    point = 10.0 ** -chart["digits"]
    rows = max(1, min(_ROWS - 1, round((high - low) / point)))
    step, width = (high - low) / rows or point, min(6, _COLUMNS // len(ticks))

    def row_of(price: Any) -> int:
        return round((float(price) - low) / step)

    grid = [[" "] * (width * len(ticks)) for _ in range(rows + 1)]
    notes = [""] * (rows + 1)
    for level in near:
        grid[row_of(level["price"])] = ["-"] * (width * len(ticks))
        notes[row_of(level["price"])] += f" {level['name']} {level['price']}"
    for column, tick in enumerate(ticks):
        bid, ask = row_of(tick["bid"]), row_of(tick["ask"])
        for row, sign in ((bid, "b"), (ask, "a" if ask != bid else "=")):
            grid[row][column * width : (column + 1) * width] = _SIGNS.get(tick["state"], sign) * width
    labels = [f"{low + row * step:.{chart['digits']}f}" for row in range(rows + 1)]
    margin = max(map(len, labels))
    lines = [f"{labels[row]:>{margin}} |{''.join(grid[row])}{notes[row]}".rstrip() for row in reversed(range(rows + 1))]
    axis = "-" * (focus * width) + "^" + "-" * ((len(ticks) - focus) * width - 1)
    return [
        *lines,
        f"{'':{margin}} +{axis}",
        f"a ask, b bid, = both, x struck, . ignored; {len(ticks)} ticks from {when(ticks[0]['time'], zone)} to "
        f"{when(ticks[-1]['time'], zone)[11:]}; ^ is {when(ticks[focus]['time'], zone)[11:]}",
    ]
