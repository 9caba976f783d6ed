"""Draws charts over time as SVG that needs no script and no network. Floats are used only for drawing."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pygal
from pygal.style import Style

from dealdesk_common.base.times import DAY, SECOND, moment_of

_COLOURS = ("#1f5fa8", "#2e8b57", "#c0392b", "#e08e0b", "#7d3c98", "#17a2b8", "#6b4f2a", "#d63384", "#555555")
_TIME_LABELS = 7


class Point(NamedTuple):
    time: int
    value: float
    label: str = ""


class Series(NamedTuple):
    name: str
    points: Sequence[Point]
    dots: bool = False  # instead of a line


def time_chart(title: str, series: Iterable[Series], span: tuple[int, int], zone: dt.tzinfo, digits: int = 2) -> str:
    """`span` is the first and the last time shown."""
    start, length = span[0], max(span[1] - span[0], SECOND)
    pattern = "%Y-%m-%d %H:%M" if length > DAY else "%m-%d %H:%M:%S"

    def time_text(seconds: float) -> str:
        return moment_of(start + round(seconds * SECOND), zone).strftime(pattern)

    chart = pygal.XY(
        title=title,
        width=1100,
        height=400,
        js=[],
        explicit_size=True,
        disable_xml_declaration=True,
        legend_at_bottom=True,
        legend_at_bottom_columns=5,
        truncate_legend=-1,
        truncate_label=-1,
        margin_right=60,
        xrange=(0, length / SECOND),
        x_labels=[length / SECOND * place / (_TIME_LABELS - 1) for place in range(_TIME_LABELS)],
        x_value_formatter=time_text,
        value_formatter=lambda value: f"{value:,.{digits}f}",
        style=Style(background="white", colors=_COLOURS, opacity=1, font_family="sans-serif"),
    )
    for name, points, dots in series:
        values = [{"value": ((p.time - start) / SECOND, p.value), "label": p.label} for p in points]
        if values:
            chart.add(name, values, stroke=not dots, show_dots=dots or len(values) == 1, dots_size=5)
    return str(chart.render(is_unicode=True))
