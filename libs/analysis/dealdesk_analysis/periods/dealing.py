"""The reports of dealing: volume, the speed and slippage of fills, and refusals."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from decimal import Decimal

from dealdesk_analysis.periods import table as t
from dealdesk_analysis.periods.period import Grouping, Measures, Period
from dealdesk_analysis.periods.table import Chart, Column, Formula, Row, Table
from dealdesk_analysis.totals.flows import BANDS_MS, REFUSED, WITHIN
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.times import MILLISECOND
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO

_HUNDREDTH = Decimal("0.01")
_VOLUME = {"deals": "Deals", "bought": "Lots bought", "sold": "Lots sold", "lots": "Lots", "value": "Value"}
_EXECUTION = {
    "requests": "Requests",
    "refused": "Refused",
    "refused_percent": "Refused, %",
    "mean_ms": "Mean, ms",
    "half_within_ms": "Half within, ms",
    "most_within_ms": "99% within, ms",
    "exact": "Fills as asked",
    "better": "Better",
    "worse": "Worse",
    "better_by": "Better by",
    "worse_by": "Worse by",
}


def volume(period: Period, by: Grouping) -> Table:
    def counts(measures: Measures) -> Row:
        bought, sold = (t.count_of(measures, side) + 0 * _HUNDREDTH for side in ("buy", "sell"))
        return {"deals": int(t.count_of(measures, "deals")), "bought": bought, "sold": sold, "lots": bought + sold}

    rows, total = _rows(period, by, counts, {"value": {"value": 1}})
    return Table(_heads(by, _VOLUME), rows, [total], Chart(("value",)))


def execution(period: Period, by: Grouping) -> Table:
    rows, total = _rows(period, by, _quality, {key: {key: 1} for key in ("better_by", "worse_by")})
    return Table(_heads(by, _EXECUTION), rows, [total], Chart(("exact", "better", "worse", "refused")))


def refusals(period: Period, by: Grouping) -> Table:
    groups = period.groups(by)
    period.add_flows(groups, by, "dealing")
    requests, counts = t.count_of(groups[""], "requests"), _refused(groups[""])

    def row(name: str, count: int) -> Row:
        return {"group": name, "refused": count, "percent": t.percent(count, requests)}

    rows = [row(Reason(name).words, counts[name]) for name in sorted(counts, key=lambda name: (-counts[name], name))]
    heads = _heads(by, {"refused": "Refused", "percent": "Of all requests, %"})
    return Table(heads, rows, [row(t.TOTAL, sum(counts.values()))], Chart(("refused",)))


def _rows(
    period: Period, by: Grouping, counts: Callable[[Measures], Row], money: Mapping[str, Formula]
) -> tuple[list[Row], Row]:
    groups = period.groups(by)
    period.add_flows(groups, by, "dealing")
    whole: Measures = defaultdict(Decimal)
    for measures in groups.values():
        for key, amount in measures.items():
            whole[key] += amount
    labels = [label for label in t.in_order(groups) if by in ("day", "month") or any(counts(groups[label]).values())]
    rows: list[Row] = [{"group": t.group_name(by, label), **counts(groups[label])} for label in labels]
    total: Row = {"group": t.TOTAL, **counts(whole)}
    for column, formula in money.items():
        t.add_money(period, rows, [groups[label] for label in labels], column, formula)
        total[column] = round_money(t.sum_of(rows, column), period.currency)
    return rows, total


def _quality(measures: Measures) -> Row:
    requests, refused = int(t.count_of(measures, "requests")), sum(_refused(measures).values())
    bands = [t.count_of(measures, f"{WITHIN}{band}") for band in BANDS_MS]
    timed = sum(bands, ZERO)

    def within(share: Decimal) -> int | None:
        reached = ZERO
        for band, count in zip(BANDS_MS, bands, strict=True):
            reached += count
            if count and reached >= share * timed:
                return band
        return None

    return {
        "requests": requests,
        "refused": refused,
        "refused_percent": t.percent(refused, requests),
        "mean_ms": (t.count_of(measures, "waited") / timed / MILLISECOND).quantize(_HUNDREDTH) if timed else None,
        "half_within_ms": within(Decimal("0.5")),
        "most_within_ms": within(Decimal("0.99")),
        **{way: int(t.count_of(measures, way)) for way in ("exact", "better", "worse")},
    }


def _refused(measures: Measures) -> dict[str, int]:
    return {name.removeprefix(REFUSED): int(count) for (name, _), count in measures.items() if name.startswith(REFUSED)}


def _heads(by: Grouping, titles: Mapping[str, str]) -> list[Column]:
    return [t.group_column(by), *(Column(key, title) for key, title in titles.items())]
