"""Tells the hedgers of new pass-through orders before those are on disk, so that the intent can share their commit.

This is only a hint. A hedger may plan on it, but sends nothing to a provider until the log has both the client's order
and the intent. If the hint is lost, the hedger reads of the order in the log and the intent takes a commit of its own.
"""

from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.messaging.core import EVERYONE, Send
from dealdesk_common.state.book import Book
from dealdesk_proto.queue import Foreseen

HOLD_MAX = 2 * MILLISECOND


class Forewarning:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._told = book.facts.last_pass_through
        self._held: tuple[int, int] | None = None  # since when, and the last record then

    def tell(self, now: int, backlog: int) -> list[Send]:
        """`backlog` counts the records that are not on disk. They are held only if they are the new orders' own."""
        facts = self._book.facts
        if facts.last_pass_through == self._told:
            return []
        numbers, self._told = range(self._told + 1, facts.last_pass_through + 1), facts.last_pass_through
        orders = [facts.pass_throughs[number] for number in numbers if number in facts.pass_throughs]
        self._held = (now, facts.seq) if backlog <= len(orders) else None
        return [Send(EVERYONE, Foreseen(self._book.shard, orders))]

    def is_holding(self, now: int) -> bool:
        """Whether the commit should wait for the intent. Any further record ends the wait."""
        held = self._held
        return held is not None and held[1] == self._book.facts.seq and 0 <= now - held[0] < HOLD_MAX
