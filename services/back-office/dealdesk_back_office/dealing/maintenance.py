"""Announced maintenance, from the notes in shard 0's log. Claims about requests made during it are not accepted."""

import msgspec

from dealdesk_back_office.office import Office
from dealdesk_proto.events import Noted, Record

MAINTENANCE_TOPIC = "maintenance"


class Window(msgspec.Struct, frozen=True):
    id: str
    start: int
    end: int  # not included
    text: str
    cancelled: bool = False


class Maintenance:
    def __init__(self, office: Office) -> None:
        self.windows: dict[str, Window] = {}
        office.follow_notes(MAINTENANCE_TOPIC, self._noted)

    def at(self, time: int) -> Window | None:
        return next((window for window in self.windows.values() if window.start <= time < window.end), None)

    def _noted(self, record: Record, noted: Noted) -> None:
        window = msgspec.convert(noted.body, Window)
        known = self.windows.pop(window.id, None)
        if not window.cancelled:  # an announcement never covers the time before it was made
            self.windows[window.id] = msgspec.structs.replace(window, start=max(window.start, record.time))
        elif known and known.start < record.time:
            self.windows[window.id] = msgspec.structs.replace(known, end=min(known.end, record.time))
