"""dealdesk bench"""

import json
import os
import platform
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from dealdesk_tools.bench.results import Plan, Row, spread
from dealdesk_tools.cli.options import base_port_option, json_option
from dealdesk_tools.compiled.loading import is_in_use

STOLEN_WORTH_TELLING = 0.03

_PARTS = {
    "throughput": "orders.throughput",
    "batches": "orders.batches",
    "latency": "orders.latency",
    "streaming": "orders.streaming",
    "postgres": "orders.postgres",
    "quotes": "quotes.beside_nautilus",
    "quotes-at-scale": "quotes.at_scale",
    "feed": "quotes.feed",
    "books": "books.through_the_gateway",
    "book-burst": "books.burst",
    "pass-through": "bursts.pass_through",
    "stop-out": "bursts.stop_out",
    "rollover": "bursts.rollover",
    "large": "scale.large",
    "reports": "reports.at_scale",
    "restart": "scale.restart",
    "memory": "scale.memory",
    "disk": "scale.disk",
    "soak": "scale.soak",
}
_EXISTING = click.Path(exists=True, path_type=Path)


@click.command(epilog=f"PARTS: {', '.join(_PARTS)}. All of them take about 40 minutes, half of it the soak.")
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)), metavar="[PARTS]...")
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
@click.option("--seconds", type=click.FloatRange(0.1), default=5, show_default=True, help="Of load, each time.")
@click.option("--accounts", type=click.IntRange(100), default=100_000, show_default=True, help="Of the large desk.")
@click.option("--soak-minutes", type=click.FloatRange(0), default=20, show_default=True)
@click.option("--ticks", type=_EXISTING, help="A file of real EURUSD ticks. [default: made-up ones]")
@click.option("--nautilus-python", type=_EXISTING, help="A Python that has nautilus_trader 1.231.")
@click.option("--postgres", default="", metavar="URL", help="An empty database. [default: a temporary server]")
@click.option("--folder", type=_EXISTING, default=".", help="On the disk to measure. [default: the current one]")
@base_port_option
@json_option
def command(parts: tuple[str, ...], folder: Path, as_json: bool, **options: Any) -> None:
    """Measure the desk beside its yardsticks, on this machine."""
    if not as_json:
        form = "compiled" if is_in_use() else "not compiled"
        machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
        click.echo(f"{machine}, {form}: median (range)")
    for part in parts or _PARTS:
        module, _, name = _PARTS[part].partition(".")
        measure: Callable[[Plan], Iterator[Row]] = getattr(import_module(f"dealdesk_tools.bench.{module}"), name)
        with tempfile.TemporaryDirectory(prefix="dealdesk-bench-", dir=folder.resolve()) as scratch:
            began, stolen_before = time.monotonic(), _stolen_seconds()
            for row in measure(Plan(Path(scratch), **options)):
                stolen = (_stolen_seconds() - stolen_before) / (time.monotonic() - began)
                facts = {"ratio": row.ratio, "holds": row.holds, "stolen": round(stolen, 3), "compiled": is_in_use()}
                click.echo(json.dumps(asdict(row) | facts) if as_json else _shown(row, stolen))


def _stolen_seconds() -> float:
    """The seconds, for each core, that a virtual machine has waited for its host. Only Linux reports this."""
    try:
        ticks = int(Path("/proc/stat").read_text().split()[8])
    except OSError:
        return 0
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def _shown(row: Row, stolen: float) -> str:
    lines = [f"\n{row.what}", f"  ours       {spread(row.ours) or 'not measured'} {row.unit}"]
    if row.ratio is not None:
        verdict = {None: "", True: click.style("holds", "green"), False: click.style("missed", "red")}[row.holds]
        lines.append(f"  yardstick  {spread(row.theirs)}: {row.yardstick}")
        lines.append(f"  ratio      {row.ratio:.2f}" + (f", to reach {row.reach}: {verdict}" if verdict else ""))
    if row.note:
        lines.append(f"  {row.note}")
    if stolen > STOLEN_WORTH_TELLING:
        lines.append(f"  disturbed: this machine's host withheld {stolen:.0%} of its cores' time")
    return "\n".join(lines)
