"""Plays a tick file against the clock.

The time at which it started is in a file that the desk's simulated providers share, so they play in step. While none
of them runs the start moves on, so a desk that is started again carries on from the same tick.
"""

import fcntl
import os
import struct
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from zlib import crc32

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import SECOND, span
from dealdesk_common.files.ticks import Tick, TickFile
from dealdesk_common.messaging.core import Interval
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.providers import SimulatedSettings

TURN_TICKS_MAX = 40  # a higher speed than this allows plays late, and skips nothing
TURN_SKIPS_MAX = 5_000

_UNATTENDED_AFTER = 2 * SECOND
_TIMES = struct.Struct("<qq")  # the start, and when a provider last looked

Price = tuple[Decimal, Decimal]


class TickPlayback:
    def __init__(self, symbol: str, path: Path, settings: SimulatedSettings, shared_folder: Path) -> None:
        self.symbol = symbol
        self.played = 0
        self.price: Price | None = None  # the last that was not crossed
        self.is_running = False  # past its lead-in, and not yet at its end
        self._settings = settings
        self._ticks = _ticks_of(symbol, path, settings)
        self._next: Tick | None = next(self._ticks)
        self._next_at = 0  # from the start
        self._start: int | None = None
        self._resume_at = 0
        self._skipped: Price | None = None
        self._interval = Interval(SECOND // 4)
        identity = f"{symbol} {path.resolve()} {path.stat().st_size} {settings.speed}"
        self._shared = shared_folder / f"tape-{crc32(identity.encode()):08x}"

    @property
    def has_ended(self) -> bool:
        return self._next is None

    def play(self, now: int) -> None:
        """Ends the lead-in."""
        self._join(now)
        self._start = self._meet(now, play=True)

    def due(self, now: int) -> list[Price]:
        """The first call starts the lead-in, during which the first tick stands."""
        self._join(now)
        if self._interval(now) or not (self.is_running or self.has_ended):
            self._start = self._meet(now)
        assert self._start is not None
        self.is_running = now >= self._start and not self.has_ended
        for _ in range(TURN_SKIPS_MAX):
            if self._next is None or self._next_at >= self._resume_at:
                break
            self._skipped = self._advance(self._next)
        else:
            self.price = None  # still on its way to where it was
            return []
        prices, self._skipped = [self._skipped] if self._skipped else [], None
        while self._next and len(prices) < TURN_TICKS_MAX and (now - self._start >= self._next_at or not self.played):
            prices.append(self._advance(self._next))
        return prices

    def _join(self, now: int) -> None:
        if self._start is None:
            self._start = self._meet(now, joins=True)
            self._resume_at = now - self._start

    def _advance(self, tick: Tick) -> Price:
        self.played += 1
        try:
            self._next = next(self._ticks, None)
        except (InputError, OSError) as error:
            log.error("the tick file cannot be read further", symbol=self.symbol, why=str(error))
            self._next = None
        if self._next:
            pause = int(max(0, self._next.time - tick.time) / self._settings.speed)
            self._next_at += min(pause, span(self._settings.pause_seconds_max))
        else:
            log.info("the tick file has ended, and its last price stands", symbol=self.symbol, ticks=self.played)
        if 0 < tick.bid <= tick.ask:
            self.price = (tick.bid, tick.ask)
        return tick.bid, tick.ask

    def _meet(self, now: int, *, joins: bool = False, play: bool = False) -> int:
        """Agrees on the start time with the other providers, through their shared file."""
        start = now + span(self._settings.lead_in_seconds) if self._start is None else self._start
        try:
            with os.fdopen(os.open(self._shared, os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0) as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                if len(saved := file.read(_TIMES.size)) == _TIMES.size:
                    start, seen = _TIMES.unpack(saved)
                    if joins and now - seen > _UNATTENDED_AFTER:
                        start += now - seen
                start = min(start, now) if play else start
                os.pwrite(file.fileno(), _TIMES.pack(start, now), 0)
        except OSError:  # a full disk costs only the agreement
            return min(start, now) if play else start
        return start


def _ticks_of(symbol: str, path: Path, settings: SimulatedSettings) -> Iterator[Tick]:
    """From a file with several instruments it takes the one of this name. From any other, it takes all the ticks."""
    ticks = iter(TickFile(path, zone=settings.tick_zone, date_order=settings.tick_date_order, keep_crossed=True))
    first = list(islice(ticks, 1_000))
    if not first:
        raise InputError(f"{path} holds no ticks")
    named = (tick.symbol for tick in first if tick.symbol.replace("/", "").upper() == symbol.upper())
    wanted = next(named, first[0].symbol)
    return (tick for tick in chain(first, ticks) if tick.symbol == wanted)
