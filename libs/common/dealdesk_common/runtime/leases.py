"""Keeps a service's lease in the database, from a thread of its own. The rule is in `messaging/lease.py`."""

import secrets
import threading
from collections.abc import Callable, Sequence

from prometheus_client import REGISTRY, Counter, Gauge, Metric
from prometheus_client.registry import Collector

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import is_first_copy, service_of
from dealdesk_common.messaging.core import Interval
from dealdesk_common.messaging.lease import Lease, LeaseRow
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Database
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings

LOOK_EVERY_SECONDS = 0.1
RELEASE_SECONDS_MAX = 2

MIGRATIONS = (
    (
        "CREATE TABLE leases (name TEXT PRIMARY KEY, holder TEXT NOT NULL, epoch INTEGER NOT NULL,"
        " beats INTEGER NOT NULL, fit_beats INTEGER NOT NULL)",
    ),
)

LEADER = Gauge("dealdesk_leader", "1 while this process leads its pair, 0 while it stands by", ["lease"])
_EPOCH = Gauge("dealdesk_lease_epoch", "The lease's epoch as last read, which rises with each new leader", ["lease"])
_FAILURES = Counter("dealdesk_lease_failures_total", "Times that the lease could not be read or renewed", ["lease"])


def _open_database(settings: Settings, name: str) -> Database:
    """On SQLite each lease has a file, so that a process frozen in a write holds up no other pair."""
    if settings.database:
        return Database(settings.database, "leases", MIGRATIONS)
    return Database(settings.data / "leases", name, MIGRATIONS)


class _LeadersMetrics(Collector):
    def __init__(self, keeper: "LeaseKeeper", metrics: Sequence[Collector]) -> None:
        self._keeper = keeper
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return [family for metric in self._metrics for family in metric.collect()] if self._keeper.is_held else []


class SqlLeaseStore:
    """Each change is one statement, so on PostgreSQL a frozen process holds no lock."""

    def __init__(self, settings: Settings, name: str) -> None:
        self._name = name
        self.database = _open_database(settings, name)

    def read(self) -> LeaseRow:
        found = self.database.row("SELECT holder, epoch, beats, fit_beats FROM leases WHERE name = ?", [self._name])
        return LeaseRow(*found or ())

    def swap(self, old: LeaseRow, new: LeaseRow) -> bool:
        if not old.epoch:
            insert = "INSERT INTO leases VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
            return bool(self.database.execute(insert, [self._name, *new]))
        update = (
            "UPDATE leases SET holder = ?, epoch = ?, beats = ?, fit_beats = ?"
            " WHERE name = ? AND epoch = ? AND beats = ?"
        )
        return bool(self.database.execute(update, [*new, self._name, old.epoch, old.beats]))


class LeaseKeeper:
    """On a desk with no standbys the lease is always held, under epoch 1, and the database is not used."""

    def __init__(self, settings: Settings, node: str, is_fit: Callable[[], bool], name: str = "") -> None:
        """`is_fit` says whether this process could do the work. It is called on the keeper's thread."""
        self.name = name or service_of(node)
        self.on_change: Callable[[], object] = lambda: None  # called on the keeper's thread, to wake the service
        self._is_fit = is_fit
        self._releasing = threading.Event()
        self._lease: Lease | None = None
        LEADER.labels(self.name).set_function(lambda: self.is_held)
        if settings.standby:
            self._store = SqlLeaseStore(settings, self.name)
            holder, length = f"{node} {secrets.token_hex(8)}", round(settings.lease_seconds * SECOND)
            self._lease = lease = Lease(holder, length, self._store, clock.steady, is_first=is_first_copy(node))
            self._thread = threading.Thread(target=self._keep, args=(lease,), name="lease", daemon=True)
            self._thread.start()

    @property
    def epoch(self) -> int:
        """The epoch under which we may act at this instant, or 0. Ask before each act, from any thread."""
        if self._releasing.is_set():
            return 0
        return self._lease.epoch if self._lease else 1

    @property
    def is_held(self) -> bool:
        return self.epoch > 0

    @property
    def is_in_touch(self) -> bool:
        """Whether the database answers. A standby that cannot reach it is not ready."""
        return self._lease is None or self._lease.row is not None

    @property
    def last_epoch(self) -> int:
        """The epoch as last read, whoever holds it; 0 while the database is away."""
        row = self._lease and self._lease.row
        return row.epoch if row else 0

    def export_only_while_leading(self, *metrics: Collector) -> None:
        """A standby has no sessions and no prices, and must not raise the alerts that say so."""
        if self._lease:
            for metric in metrics:
                REGISTRY.unregister(metric)
            REGISTRY.register(_LeadersMetrics(self, metrics))

    def release(self) -> None:
        """Hands over, for good. Call it once nothing more will be sent."""
        self._releasing.set()
        if self._lease:
            self._thread.join(RELEASE_SECONDS_MAX)

    def _keep(self, lease: Lease) -> None:
        complaint, epoch = Interval(10 * SECOND), 0
        while not self._releasing.is_set():
            try:
                lease.tend(is_fit=self._is_fit())
            except DeskError as error:
                _FAILURES.labels(self.name).inc()
                if complaint(clock.steady()):
                    log.error("the lease cannot be read or renewed", lease=self.name, why=str(error))
            if lease.row:
                _EPOCH.labels(self.name).set(lease.row.epoch)
            if (held := lease.epoch) != epoch:
                epoch = held
                log.info("leading" if epoch else "standing by", lease=self.name, epoch=epoch or None)
                self.on_change()
            self._releasing.wait(LOOK_EVERY_SECONDS)
        try:
            lease.release()
        except DeskError as error:
            log.warning("the lease was not handed over, and will run out", lease=self.name, why=str(error))
        self._store.database.close()
