"""The rule by which one of a pair of processes leads.

A lease is one row of the database, which changes only by compare-and-swap. The holder counts up in the row. A standby
that sees the count stand still for the lease's length raises the epoch and leads. The holder has stopped acting by
then, since it trusts each renewal for less than that length. Both measure time on their own steady clocks, so no two
clocks are ever compared.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from dealdesk_common.base.errors import StoreError

TRUSTED_SHARE = 0.8  # of the length; the rest is for an act that has begun, and for clocks that run at different rates
RENEWALS_A_LENGTH = 8


class LeaseRow(NamedTuple):
    holder: str = ""  # empty once it has been handed over
    epoch: int = 0  # 0 until it is first taken
    beats: int = 0  # counts every renewal
    fit_beats: int = 0  # counts the renewals at which the holder could do its work


class LeaseStore(Protocol):
    def read(self) -> LeaseRow: ...

    def swap(self, old: LeaseRow, new: LeaseRow) -> bool:
        """Writes `new` if the row is still `old`."""


class Lease:
    def __init__(
        self, holder: str, length: int, store: LeaseStore, clock: Callable[[], int], *, is_first: bool
    ) -> None:
        """`holder` must differ for each run of a process. `clock` is steady, and `length` is in its units."""
        self.row: LeaseRow | None = None  # as last seen; None while the store is away
        self._holder = holder
        self._length = length
        self._store = store
        self._clock = clock
        self._is_first = is_first
        self._has_seen_a_holder = False
        self._beat_seen = self._fit_seen = self._renewed = 0
        self._starts = 0  # a holder that was displaced alive may act until then
        self._term = (0, 0, 0)  # the epoch, from, until; one value, since other threads read it

    @property
    def epoch(self) -> int:
        """The epoch under which we may act at this instant, or 0. Ask again before each act."""
        epoch, start, end = self._term
        return epoch if start <= self._clock() < end else 0

    def tend(self, *, is_fit: bool) -> None:
        """Renews or takes the lease, if that is due. `is_fit` says that we could do the work. Raises StoreError."""
        try:
            row = self._look(is_fit)
            now = self._clock()
            if row.holder == self._holder:
                if now - self._renewed >= self._length // RENEWALS_A_LENGTH or not self.epoch:
                    self._write(row, row._replace(beats=row.beats + 1, fit_beats=row.fit_beats + is_fit))
                return
            self._term = (0, 0, 0)
            if is_fit and self._is_ours_to_take(now, row):
                self._starts = self._beat_seen + self._length if row.holder else now
                self._write(row, LeaseRow(self._holder, row.epoch + 1, row.beats + 1, row.fit_beats + 1))
        except StoreError:
            self.row = None  # the holder could not renew either, so the wait starts again
            raise

    def release(self) -> None:
        """Hands over at once. The caller must have stopped acting. Raises StoreError."""
        self._term = (0, 0, 0)
        row = self._store.read()
        if row.holder == self._holder and self._clock() >= self._starts:
            self._store.swap(row, row._replace(holder="", beats=row.beats + 1))

    def _look(self, is_fit: bool) -> LeaseRow:
        last, row = self.row, self._store.read()
        now = self._clock()  # after the read, so that a wait is never counted from before the renewal
        if last is None or row.beats != last.beats:
            self._beat_seen = now
        if last is None or row.fit_beats != last.fit_beats or not is_fit:
            self._fit_seen = now
        self._has_seen_a_holder |= bool(row.holder)
        self.row = row
        return row

    def _is_ours_to_take(self, now: int, row: LeaseRow) -> bool:
        if not row.epoch:
            return self._is_first  # the first copy may be running a release that knows no leases
        if not row.holder and (self._is_first or self._has_seen_a_holder):
            return True  # when a whole desk starts, the first copy has a head start
        return now - self._fit_seen >= self._length

    def _write(self, old: LeaseRow, new: LeaseRow) -> None:
        began = self._clock()  # before the write, which may take any time
        if self._store.swap(old, new):
            self.row, self._renewed = new, began
            self._term = (new.epoch, self._starts, began + int(self._length * TRUSTED_SHARE))
