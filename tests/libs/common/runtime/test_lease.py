"""The rule of a lease, on SQLite and on PostgreSQL, with a clock that the test moves."""

from contextlib import ExitStack, closing

import pytest

from dealdesk_common.base.errors import StoreError
from dealdesk_common.messaging.lease import Lease
from dealdesk_common.runtime.leases import SqlLeaseStore
from dealdesk_common.settings.desk import Settings
from tests.support.postgres import database_url  # noqa: F401

LENGTH = 10


class Pair:
    def __init__(self, settings, stack):
        self.now = 0
        self._settings, self._stack = settings, stack
        self.first, self.second = self.start("first", is_first=True), self.start("second", offset=-(10**9))

    def start(self, name, *, is_first=False, offset=0):
        store = SqlLeaseStore(self._settings, "hedger")
        self._stack.enter_context(closing(store.database))
        return Lease(name, LENGTH, store, lambda: 10**12 + self.now + offset, is_first=is_first)

    def run(self, ticks, *running, unfit=()):
        """Gives the two epochs at the end. The two never lead together."""
        for _ in range(ticks):
            self.now += 1
            for lease in running:
                lease.tend(is_fit=lease not in unfit)
                assert not (self.first.epoch and self.second.epoch)
        return self.first.epoch, self.second.epoch


@pytest.fixture
def pair(tmp_path, database_url):  # noqa: F811
    with ExitStack() as stack:
        yield Pair(Settings(data=tmp_path, database=database_url), stack)


def test_the_second_copy_leaves_a_new_lease_to_the_first_which_may_be_of_an_older_release(pair):
    assert pair.run(2 * LENGTH, pair.second) == (0, 0)
    assert pair.run(2 * LENGTH, pair.second, pair.first) == (1, 0)


def test_a_frozen_leader_stops_before_its_standby_starts_and_stands_by_when_it_wakes(pair):
    pair.run(1, pair.first, pair.second)
    assert pair.run(LENGTH - 1, pair.second) == (0, 0)
    assert pair.run(1, pair.second) == (0, 2)
    assert pair.run(2 * LENGTH, pair.first, pair.second) == (0, 2)


def test_a_lease_that_is_handed_over_is_taken_at_once_but_only_by_one_that_is_fit(pair):
    pair.run(1, pair.first, pair.second)
    pair.first.release()
    assert pair.run(1, pair.second, unfit=[pair.second]) == (0, 0)
    assert pair.run(1, pair.second) == (0, 2)


def test_a_leader_that_cannot_work_gives_way_only_to_one_that_can(pair):
    both = pair.first, pair.second
    pair.run(1, *both)
    assert pair.run(2 * LENGTH, *both, unfit=both) == (1, 0)
    assert pair.run(LENGTH + 1, *both, unfit=[pair.first]) == (0, 0)
    assert pair.run(LENGTH, *both, unfit=[pair.first]) == (0, 2)


def test_after_the_database_was_away_the_same_leader_goes_on(pair, monkeypatch):
    def away(_):
        raise StoreError("away")

    pair.run(1, pair.first, pair.second)
    with monkeypatch.context() as patched:
        patched.setattr(SqlLeaseStore, "read", away)
        for lease in (pair.first, pair.second):
            with pytest.raises(StoreError):
                pair.run(1, lease)
    assert pair.run(2 * LENGTH) == (0, 0)
    assert pair.run(1, pair.second, pair.first) == (1, 0)


def test_of_two_that_saw_the_same_row_only_one_changes_it(pair):
    store = pair.first._store
    for _ in range(2):  # as it is made, and later
        row = store.read()
        taken = [store.swap(row, row._replace(holder=name, epoch=row.epoch + 1, beats=row.beats + 1)) for name in "ab"]
        assert (taken, store.read().holder) == ([True, False], "a")
