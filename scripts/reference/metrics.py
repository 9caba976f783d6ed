"""Every metric, from where the source defines it, and every alert, from the rules file."""

import ast
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import yaml

from scripts.reference.writing import ROOT, page_of, table

INTRODUCTION = """Each service serves `/metrics` on its health port. [Operate a desk](../guides/operate-a-desk.md) says
how to scrape them. No label names an account or a client. The timings of an order's stages take one sample a batch."""
ALERTS = """These are the rules of `deploy/monitoring/alerts.rules.yml`. The [runbook](../guides/runbook.md) says
what to do about each."""
_RUNNER = "tools/dealdesk_tools/cli/desk/run.py"
_KINDS = {
    "Counter": "counter",
    "Gauge": "gauge",
    "Histogram": "histogram",
    "GaugeMetricFamily": "gauge",
    "CounterMetricFamily": "counter",
}


def page() -> str:
    by_owner: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for file in sorted([*ROOT.glob("libs/*/*/**/*.py"), *ROOT.glob("services/*/*/**/*.py"), ROOT / _RUNNER]):
        top, owner = file.relative_to(ROOT).parts[:2]
        by_owner[owner if top == "services" else "Several services"].update(_defined_in(file))
    parts = [INTRODUCTION]
    for owner, rows in by_owner.items():
        parts += [f"## {owner}", table(("Metric", "Kind", "Labels", "Meaning"), sorted(rows))]
    return page_of("Metrics and alerts", "the services' source", *parts, "## Alerts", ALERTS, _alerts())


def _defined_in(file: Path) -> Iterator[tuple[str, ...]]:
    source = file.read_text("utf-8")
    for call in ast.walk(ast.parse(source)) if "prometheus_client" in source else ():
        if isinstance(call, ast.Call) and (kind := _KINDS.get(getattr(call.func, "id", ""))) and call.args[1:]:
            name, meaning, *rest = map(ast.literal_eval, call.args)
            rest += [ast.literal_eval(each.value) for each in call.keywords if each.arg in ("labels", "labelnames")]
            name = name.removesuffix("_total") + "_total" if kind == "counter" else name
            yield f"`{name}`", kind, ", ".join(rest[0]) if rest else "", meaning + "."


def _alerts() -> str:
    groups = yaml.safe_load((ROOT / "deploy/monitoring/alerts.rules.yml").read_text("utf-8"))["groups"]
    rules = [rule for group in groups for rule in group["rules"]]
    rows = [(f"`{r['alert']}`", r["labels"]["severity"], f"`{r['expr'].strip()}`", r.get("for", "")) for r in rules]
    return table(("Alert", "Severity", "Fires when", "For"), rows)
