"""Republishes commits in batches, for the services that no order waits for.

Waking a process costs more than a record does, and most readers need not hear of every commit separately. After a quiet
spell a commit is passed on at once, and those that follow it closely are gathered.
"""

from msgspec.structs import replace

from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.messaging.core import BATCH_READERS, Interval, Send
from dealdesk_proto.log import Committed

BATCH_EVERY = 40 * MILLISECOND
GATHERED_BYTES_MAX = 2**20


class CommitBatcher:
    def __init__(self) -> None:
        self.gathered: Committed | None = None
        self._bytes = 0
        self._interval = Interval(BATCH_EVERY)

    def add(self, commit: Committed) -> list[Send]:
        sends: list[Send] = []
        if self.gathered and not self._can_join(self.gathered, commit):
            sends = self._release()
        if earlier := self.gathered:
            is_alive = earlier.writer_alive or commit.writer_alive
            self.gathered = replace(commit, records=earlier.records + commit.records, writer_alive=is_alive)
        else:
            self.gathered = commit
        self._bytes += sum(map(len, commit.records))
        return sends

    def drain(self, now: int) -> list[Send]:
        return self._release() if self.gathered and self._interval(now) else []

    def _can_join(self, earlier: Committed, commit: Committed) -> bool:
        """Another audit log may have committed the records between the two."""
        follows = commit.head - len(commit.records) == earlier.head
        return follows and commit.epoch == earlier.epoch and self._bytes < GATHERED_BYTES_MAX

    def _release(self) -> list[Send]:
        assert self.gathered
        sends, self.gathered, self._bytes = [Send(BATCH_READERS, self.gathered)], None, 0
        return sends
