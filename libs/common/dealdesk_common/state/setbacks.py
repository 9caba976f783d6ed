"""What is remembered of a log that ran ahead of the clock, and was set back after it had passed a night or a day.

Those nights and days come again. Their swaps were charged already, but only on the positions that were open then.
"""

from msgspec import Struct

from dealdesk_proto.events import ClockSetBack
from dealdesk_proto.values import Position


class Setback(Struct, array_like=True):
    seq: int
    rolled: dict[str, str]  # each account type's last rollover day before it
    day_ended: str  # the days after this one were opened again
    # The positions that were open at the time are known by when they were opened, which no change to them alters.
    opened_before: int
    opened_ahead: tuple[int, ...]

    def narrow(self, time: int, later: ClockSetBack) -> None:
        """A later setback lets new positions be opened at times that this one took for its own."""
        if time < self.opened_before:
            ours = {opened for opened in later.opened_ahead if opened < self.opened_before}
            self.opened_before, self.opened_ahead = time, tuple(sorted(ours.union(self.opened_ahead)))

    def excuses(self, position: Position, type_name: str, day: str) -> bool:
        """From that day's swap: it has paid it, or by the log it was opened only after that night."""
        if day > self.rolled.get(type_name, ""):
            return False
        return position.opened < self.opened_before or position.opened in self.opened_ahead
