"""Reads a tick file once, and sums up what it holds."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dealdesk_common.base.times import iso
from dealdesk_common.files.ticks import Problem, Tick, TickFile
from dealdesk_common.files.ticks.reader import ZONE_ADVICE

_UNSEEN_STEP_BYTES = 4 * 2**20


@contextmanager
def showing_progress(file: TickFile, doing: str) -> Iterator[None]:
    """On standard error: a bar on a terminal; elsewhere a line for each tenth of a large file."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(doing)
            file.progress = lambda done, total: bar.update(task, completed=done, total=total)
            yield
        return
    shown = 0

    def report(done: int, total: int) -> None:
        nonlocal shown
        if total > _UNSEEN_STEP_BYTES and (tenths := done * 10 // total) > shown:
            shown = tenths
            print(f"{doing}: {tenths * 10}%", file=sys.stderr)

    file.progress = report
    yield


@dataclass
class Survey:
    file: TickFile
    first: Tick  # the earliest
    last: Tick
    spans: dict[str, list[int]]  # each symbol's earliest and latest time
    backwards: int  # rows that are earlier than their symbol's row before

    def as_json(self) -> dict[str, Any]:
        file = self.file
        return {
            "rows": file.rows,
            "dropped": file.dropped,
            "first": _tick_json(self.first),
            "last": _tick_json(self.last),
            "symbols": sorted(filter(None, self.spans)),
            "out_of_order": self.backwards,
            "read_as": [reading._asdict() for reading in file.readings],
            "problems": [
                {"cause": cause, "count": problem.count, "lines": problem.lines}
                | ({"files": problem.files} if len(file.names) > 1 else {})
                for cause, problem in file.problems.items()
            ],
        }

    def in_words(self) -> list[str]:
        file = self.file
        symbols = ", ".join(sorted(filter(None, self.spans))[:20])
        lines = [f"{file.rows:,} ticks{f' of {symbols}' if symbols else ''}; {file.dropped:,} rows dropped"]
        lines += [f"  {p.count:,} with {cause}: {self._places(p)}" for cause, p in file.problems.items()]
        lines += [f"Read as: {reading}" for reading in file.readings]
        for name, tick in (("First:", self.first), ("Last:", self.last)):
            lines.append(f"{name:8} {iso(tick.time)}  bid {tick.bid:f}  ask {tick.ask:f}")
        return lines + ([f"{self.backwards:,} ticks are out of order of time"] if self.backwards else [])

    def warning(self) -> str:
        if any(reading.zone_from == "assumed" for reading in self.file.readings):
            return f"Warning: {self.file.path} does not say its time zone, so UTC is assumed; {ZONE_ADVICE}"
        return ""

    def _places(self, problem: Problem) -> str:
        files = [f" of {Path(name).name}" if len(self.file.names) > 1 else "" for name in problem.files]
        files = [name if name != following else "" for name, following in zip(files, [*files[1:], ""], strict=True)]
        places = ", ".join(f"{line}{name}" for line, name in zip(problem.lines, files, strict=True))
        return f"line{'s' * (problem.count > 1)} {places}{', ...' * (problem.count > len(problem.lines))}"


def survey(file: TickFile) -> Survey:
    spans: dict[str, list[int]] = {}
    previous: dict[str, int] = {}
    first = last = None
    backwards = 0
    with showing_progress(file, "Reading"):
        for tick in file:
            time, symbol = tick.time, tick.symbol
            span = spans.get(symbol) or spans.setdefault(symbol, [time, time])
            if time > span[1]:
                span[1] = time
            elif time < span[0]:
                span[0] = time
            backwards += time < previous.get(symbol, 0)
            previous[symbol] = time
            if first is None or time < first.time:
                first = tick
            if last is None or time >= last.time:
                last = tick
    assert first is not None, "a file with no ticks is refused"
    return Survey(file, first, last or first, spans, backwards)


def _tick_json(tick: Tick) -> dict[str, str]:
    return {"time": iso(tick.time), "bid": format(tick.bid, "f"), "ask": format(tick.ask, "f")}
