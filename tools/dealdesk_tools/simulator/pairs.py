"""The leases of the services that run in pairs, under the production rule, in a database that may be out of reach."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.base.topology import is_first_copy
from dealdesk_common.messaging.lease import Lease, LeaseRow
from dealdesk_tools.simulator.world import Process, World

LEASE_LENGTH = 1_200 * MILLISECOND  # short, so that most freezes and partitions outlast it


class _Store:
    def __init__(self, pair: "Pair", process: Process[Any]) -> None:
        self._pair = pair
        self._process = process

    def read(self) -> LeaseRow:
        if self._process.is_cut_off or self._pair.is_away():
            raise StoreError("the database is out of reach")
        return self._pair.row

    def swap(self, old: LeaseRow, new: LeaseRow) -> bool:
        if self.read() != old:
            return False
        self._pair.row = new
        return True


class Pair:
    """With one name it stands for a service that has no standby, and always leads."""

    def __init__(
        self,
        world: World,
        names: tuple[str, ...],
        is_away: Callable[[], bool],
        lead: Callable[[Process[Any], int, int], object],
        is_fit: Callable[[Any], bool] = lambda core: core.is_ready,
    ) -> None:
        """`lead` is called with a process, its time and its new epoch. `is_fit` is asked of its core."""
        self.names = names
        self.is_away = is_away
        self.row = LeaseRow()
        self.overlaps: list[str] = []
        self._world = world
        self._lead = lead
        self._is_fit = is_fit
        self._leases: dict[Process[Any], Lease] = {}
        self._epochs: dict[Process[Any], int] = {}
        self._highest_epoch = 0  # that anyone has acted under

    def leader(self) -> Process[Any] | None:
        """The process that the providers have a session with, or would accept one from."""
        processes = [self._world.current[name] for name in self.names]
        if len(processes) == 1:
            return processes[0]
        leading = (each for each in processes if each.is_alive and self._epochs.get(each) and self._leases[each].epoch)
        return next(leading, None)

    def before_turn(self, process: Process[Any], now: int) -> None:
        epoch = self._tend(process) if len(self.names) > 1 else 1
        if epoch != self._epochs.get(process):
            self._epochs[process] = epoch
            self._lead(process, now, epoch)
            if epoch > 1:
                self._world.note("takeovers", f"{process.name} in epoch {epoch}")
        if 0 < epoch < self._highest_epoch:
            self.overlaps.append(f"{process.name} acted in epoch {epoch} after its twin had in {self._highest_epoch}")
        self._highest_epoch = max(self._highest_epoch, epoch)

    def release(self, process: Process[Any]) -> None:
        with suppress(StoreError):
            self._leases[process].release()

    def _tend(self, process: Process[Any]) -> int:
        if process not in self._leases:
            store, is_first = _Store(self, process), is_first_copy(process.name)
            self._leases[process] = Lease(
                process.address, LEASE_LENGTH, store, lambda: self._world.now, is_first=is_first
            )
        with suppress(StoreError):
            self._leases[process].tend(is_fit=self._is_fit(process.core))
        return self._leases[process].epoch
