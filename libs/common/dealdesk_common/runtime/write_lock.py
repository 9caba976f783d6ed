"""Makes the connections to one SQLite file write in turn, across threads and processes.

SQLite's own lock does not cover the checkpoint that follows a commit, and before 3.51.3 a checkpoint that meets another
connection's write can lose committed pages (its "WAL-reset bug"). Nor does it wait when two make a new file at once.
"""

import fcntl
from pathlib import Path

from dealdesk_common.runtime.retrying import try_for


class WriteLock:
    def __init__(self, store_file: Path, wait_seconds: float) -> None:
        # A file of its own: closing a descriptor of the store would drop every lock that SQLite holds in this process.
        path = store_file.with_name(f"{store_file.name}-lock")
        if not path.exists():
            path.touch()
        self._file = path.open("rb", buffering=0)
        self._wait_seconds = wait_seconds

    def __enter__(self) -> None:
        # Nearly every commit finds it free, and should not pay for setting up the retries.
        if not (self._take() or try_for(self._wait_seconds, self._take, pause=0.0005)):
            raise TimeoutError("database is locked")

    def _take(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def __exit__(self, *_: object) -> None:
        if not self._file.closed:
            fcntl.flock(self._file, fcntl.LOCK_UN)

    def close(self) -> None:
        self._file.close()
