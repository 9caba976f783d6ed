"""A benchmark's options and its results."""

from dataclasses import dataclass, field
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Plan:
    folder: Path
    base_port: int
    repeats: int = 3
    seconds: float = 5  # of load, each time
    accounts: int = 100_000  # of the large desk
    soak_minutes: float = 20
    ticks: Path | None = None  # EURUSD; made up if not given
    nautilus_python: Path | None = None
    postgres: str = ""


@dataclass
class Row:
    what: str
    unit: str
    ours: list[float] = field(default_factory=list)
    yardstick: str = ""
    theirs: list[float] = field(default_factory=list)
    at_least: float | None = None  # ours over theirs
    at_most: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float | None:
        """The ratio of our median to the baseline's."""
        return median(self.ours) / median(self.theirs) if self.ours and self.theirs else None

    @property
    def holds(self) -> bool | None:
        if self.ratio is None or (self.at_least is None and self.at_most is None):
            return None
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))

    @property
    def reach(self) -> str:
        return f">= {self.at_least:g}" if self.at_least else f"<= {self.at_most:g}" if self.at_most else ""


def spread(samples: list[float]) -> str:
    """The median, and the range if there are several."""

    def shown(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    if len(samples) < 2:
        return "".join(map(shown, samples))
    return f"{shown(median(samples))} ({shown(min(samples))}-{shown(max(samples))})"


def percentile(samples: list[float], percent: float) -> float:
    return sorted(samples)[min(len(samples) - 1, int(len(samples) * percent / 100))]
