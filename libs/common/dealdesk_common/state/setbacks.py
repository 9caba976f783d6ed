"""Prevents a second swap charge after the log's time has been set back.

If the log ran ahead of the clock and passed a rollover, that rollover comes again. Its swap has already been charged,
but only on the positions that were open at the time.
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
        """After a later setback, new positions can open at times that this one covers. They must not be excused."""
        if time < self.opened_before:
            ours = {opened for opened in later.opened_ahead if opened < self.opened_before}
            self.opened_before, self.opened_ahead = time, tuple(sorted(ours.union(self.opened_ahead)))

    def excuses(self, position: Position, type_name: str, day: str) -> bool:
        """Whether the position owes no swap for that day, having paid it already or been opened after that night."""
        if day > self.rolled.get(type_name, ""):
            return False
        return position.opened < self.opened_before or position.opened in self.opened_ahead
