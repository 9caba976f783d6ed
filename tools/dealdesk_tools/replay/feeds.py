"""A scenario's tick files as one stream in order of time. Only one tick of each feed is held at once."""

import glob
import heapq
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import LATEST
from dealdesk_common.files.tables import folded
from dealdesk_common.files.ticks import TickFile
from dealdesk_tools.replay.run import SymbolTick
from dealdesk_tools.replay.scenario import Feed, Scenario


class Feeds:
    def __init__(self, scenario: Scenario) -> None:
        self.remarks: list[str] = []  # about rows that could not be read
        self.on_progress: Callable[[int], None] = lambda _: None  # bytes read in all
        self._scenario = scenario
        self._paths = [self._find(number, feed) for number, feed in enumerate(scenario.feeds, 1)]
        self._read: dict[tuple[int, Path], int] = {}
        self.size = sum(_size(path) for paths in self._paths for path in paths)

    def __iter__(self) -> Iterator[SymbolTick]:
        streams = [self._ticks(number, feed) for number, feed in enumerate(self._scenario.feeds, 1)]
        return iter(heapq.merge(*streams, key=itemgetter(0)))

    def _fault(self, number: int, key: str, problem: object) -> InputError:
        return InputError(f"{self._scenario.path}: feed {number}, {key}: {problem}")

    def _find(self, number: int, feed: Feed) -> list[Path]:
        folder, name = self._scenario.path.parent, feed.file.replace("\\", "/").replace("\0", "")
        if name and (folder / name).exists():
            return [folder / name]
        # Unlike Path.glob, this takes absolute patterns and does not read the folder's own name as one.
        if found := sorted(glob.glob(name, root_dir=folder)):  # noqa: PTH207
            return [folder / each for each in found]
        raise self._fault(number, "file", f"nothing matches {folder / name}")

    def _ticks(self, number: int, feed: Feed) -> Iterator[SymbolTick]:
        """Of a file that names its rows' symbols, only the feed's are played."""
        symbol, is_ours = feed.symbol, {"": True}
        played = 0
        for path in self._paths[number - 1]:
            try:
                file = TickFile(path, zone=feed.zone, date_order=feed.date_order, keep_crossed=True)
                file.progress = self._reporter(number, path)
                for time, bid, ask, named in file:
                    if named not in is_ours:
                        is_ours[named] = folded(symbol).startswith(folded(named))
                    if not 0 < time < LATEST:
                        raise InputError(f"{path}: has a time before 1970 or after 2199")
                    if is_ours[named]:
                        played += 1
                        yield time, symbol, bid, ask
            except InputError as error:
                raise self._fault(number, "file", _in_our_keys(str(error))) from error
            self.remarks += [
                f"{path}: left out {problem.count:,} rows with {cause}, the first at line {problem.lines[0]}"
                for cause, problem in file.problems.items()
            ]
        if not played:
            raise self._fault(number, "symbol", f"the file has {', '.join(filter(None, is_ours))}, not {symbol}")

    def _reporter(self, number: int, path: Path) -> Callable[[int, int], None]:
        size = _size(path)

        def report(done: int, total: int) -> None:
            self._read[number, path] = size * done // max(total, 1)
            self.on_progress(sum(self._read.values()))

        return report


def _size(path: Path) -> int:
    return sum(each.stat().st_size for each in (path.rglob("*") if path.is_dir() else [path]) if each.is_file())


def _in_our_keys(advice: str) -> str:
    return advice.replace("--date-order", "the feed a date_order of").replace("--zone", "the feed a zone such as")
