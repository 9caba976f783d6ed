"""Makes snapshots from the log itself, in a process of its own at low priority, so that trading never waits."""

import os
import subprocess
import sys
import time
from pathlib import Path

from dealdesk_audit_log.sql_store import SqlLogStore, open_store
from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings, load_settings
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_proto.wire import UnreadableError, decode_record

REST_FACTOR = 4  # after a snapshot, rest this many times as long as it took


def load_book(store: SqlLogStore) -> Book:
    """Loads the current state from the newest undamaged snapshot and the records after it."""
    _, parts = store.newest_snapshot()
    try:
        book = snapshot.book_of(store.shard, parts) if parts else Book(store.shard)
    except UnreadableError:
        book = Book(store.shard)
    for body in store.bodies(book.facts.seq):
        book.apply(decode_record(body))
    return book


def take_snapshot(store: SqlLogStore) -> int:
    book = load_book(store)
    if book.facts.seq:
        store.save_snapshot(book.facts.seq, snapshot.parts_of(book))
    return book.facts.seq


class Snapshotter:
    def __init__(self, settings: Settings, store: SqlLogStore) -> None:
        self._settings = settings
        self._store = store
        self._child: subprocess.Popen[bytes] | None = None
        self._began = self._rest_until = 0.0
        self._checked, self._usable = 0, 0

    def tend(self, head: int) -> None:
        now = time.monotonic()
        if self._child:
            if self._child.poll() is None:
                return
            failed, self._child = self._child.returncode, None
            self._rest_until = now + (60 if failed else REST_FACTOR * (now - self._began))
            (log.error if failed else log.info)("snapshot", failed=bool(failed), seconds=round(now - self._began, 2))
        if now < self._rest_until:
            return
        self._rest_until = now + 1
        if head - self._newest_usable() >= self._settings.log.snapshot_records:
            command = [sys.executable, "-P", "-m", __name__, str(self._settings.source), str(self._store.shard)]
            self._child, self._began = subprocess.Popen(command, stdin=subprocess.DEVNULL), now

    def _newest_usable(self) -> int:
        """Another release's snapshot counts as none, or every start would read the whole log until the next is due."""
        newest = max(self._store.snapshot_seqs(), default=0)
        if newest and (newest != self._checked or not self._usable):
            part = self._store.snapshot_part(newest, 0)
            self._checked, self._usable = newest, newest if snapshot.is_current(part.body) else 0
        return self._usable if newest else 0

    def stop(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()


if __name__ == "__main__":
    os.nice(10)
    try:
        take_snapshot(open_store(load_settings(Path(sys.argv[1])), int(sys.argv[2])))
    except DeskError as error:
        sys.exit(str(error))
