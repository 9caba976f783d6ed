"""Runs one service: it holds the settings, the bus and the health port, and drives the core in a loop."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable

from dealdesk_common.base.times import SECOND
from dealdesk_common.messaging.core import Core, Interval
from dealdesk_common.messaging.replica import UnreadableRecordError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import UNREADABLE, Bus
from dealdesk_common.runtime.health import Health
from dealdesk_common.runtime.keys import keys_folder
from dealdesk_common.runtime.leases import LeaseKeeper
from dealdesk_common.runtime.logs import log, start_logging
from dealdesk_common.settings.addresses import address_of
from dealdesk_common.settings.desk import Settings

IDLE_MS = 100
DRAIN_SECONDS_MAX = 5
SUPERVISED = "DEALDESK_SUPERVISED"  # set by a parent that holds our standard input open for as long as it lives


class Node:
    """Create the node after importing quickfix, because that import resets the SIGINT handler."""

    def __init__(self, settings: Settings, name: str) -> None:
        keys_folder(settings)  # refuses an open bus before any port is taken
        start_logging(name, settings.log.level)
        self._complaint = Interval(10 * SECOND)
        self.settings = settings
        self.name = name
        self.is_debugging = settings.log.level == "debug"  # so that a hot path can skip wording its lines
        self.topology = settings.topology
        self.health = Health(settings.bus.listen, address_of(settings, name).health)
        self.stopping = threading.Event()
        self._bus: Bus | None = None
        self._leases: list[LeaseKeeper] = []
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stopping.set())
        if os.environ.get(SUPERVISED):
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches us all; the parent stops us in order
            threading.Thread(target=self._stop_with_parent, name="parent", daemon=True).start()
        # State is large and has no cycles, so the collector's full passes would only cause pauses.
        gc.freeze()
        gc.set_threshold(50_000, 20, 1_000)
        gc.enable()

    @property
    def bus(self) -> Bus:
        """It takes its ports at first use."""
        if self._bus is None:
            self._bus = Bus(self.settings, self.name)
        return self._bus

    def lease(self, name: str = "", *, is_warm: Callable[[], bool] | None = None) -> LeaseKeeper:
        """Starts to contend for a lease, by default the service's own. `close` hands it over.

        Only a node that is ready takes a lease, so a standby must report ready once it is warm. A leader that is not
        ready, or whose loop is stuck, loses the lease to a standby that is. A service that gets ready only once it
        has a leader gives `is_warm`, to stand in for readiness.
        """

        def is_fit() -> bool:
            can_work = is_warm() if is_warm else self.health.is_ready
            is_turning = self.health.has_turned_within(self.settings.lease_seconds / 2)
            return can_work and is_turning and not self.stopping.is_set()

        keeper = LeaseKeeper(self.settings, self.name, is_fit, name)
        self._leases.append(keeper)
        return keeper

    def run(
        self,
        core: Core,
        *,
        is_drained: Callable[[], bool] = lambda: True,
        pause_ms: Callable[[], int] | None = None,
        idle_ms: Callable[[], int] = lambda: IDLE_MS,
        drain_seconds: float = DRAIN_SECONDS_MAX,
    ) -> None:
        """Drives the core until told to stop, then until `is_drained` or for a few seconds at most.

        A service that no order waits for can pause between turns, and so take its messages in larger batches.
        """
        log.info("started")
        while not self.stopping.is_set():
            self.turn(core, idle_ms())
            if pause_ms and not core.is_busy:
                time.sleep(pause_ms() / 1000)
        deadline = time.monotonic() + drain_seconds
        while not is_drained() and time.monotonic() < deadline:
            self.turn(core)
        log.info("stopped")

    def turn(self, core: Core, idle_ms: int = IDLE_MS) -> None:
        bus = self.bus
        received = bus.poll(0 if core.is_busy else idle_ms)
        now = clock.now()
        for sender, message in received:
            try:
                core.receive(now, sender, message)
            except UnreadableRecordError as error:
                UNREADABLE.inc()
                if self._complaint(now):
                    log.error("waiting at a record", why=str(error))
        bus.send(core.drain(now))
        is_in_touch = not self._leases or all(lease.is_in_touch for lease in self._leases)
        self.health.report(core.is_ready and is_in_touch and not self.stopping.is_set())

    def close(self) -> None:
        for lease in self._leases:
            lease.release()
        if self._bus:
            self._bus.close()

    def _stop_with_parent(self) -> None:
        while os.read(0, 1):
            pass
        self.stopping.set()
