"""A provider that only sends five-level books. They are written beforehand, so that it leaves the cores to the desk."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from dealdesk_common.base.errors import DeskError
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_tools.bench.desks import STREAMED
from dealdesk_tools.demo.running import wait_until

LEVELS = 5
LOWEST_BID = 100
POINT = 0.001  # every instrument has this many digits at least
_UNSENT_BYTES_MAX = 2**20
_PATIENCE_SECONDS = 60


@cache
def _levels(points: int, is_wide: bool) -> str:
    bid = LOWEST_BID + points * POINT
    ask = bid + (10 + is_wide) * POINT
    return "".join(
        fix.body((269, side), (270, f"{best + away * level:.3f}"), (271, 100_000 * (1 + (points + level) % 50)))
        for side, best, away in ((0, bid, -POINT), (1, ask, POINT))
        for level in range(LEVELS)
    )


class BookSender:
    def __init__(self, port: int) -> None:
        self.sent = 0
        self.points = 0  # of every bid above the lowest
        terms = SessionTerms(sender="BANK", target="DEALDESK", initiator=False, reset_on_logon=True)
        self.link = Link(terms, ("127.0.0.1", port), self._answer)

    def send(self, books: int) -> None:
        """Each instrument has its turn, and each book has another best ask than the one before it."""
        numbers = (divmod(number, len(STREAMED)) for number in range(self.sent, self.sent + books))
        if not self.link.send_all([self._book(STREAMED[at], lap % 2 == 0) for lap, at in numbers]):
            raise DeskError("the session for the books has ended")
        self.sent += books
        wait = time.monotonic() + _PATIENCE_SECONDS
        while self.link.unsent_bytes > _UNSENT_BYTES_MAX and time.monotonic() < wait:
            time.sleep(0.002)

    def await_logon(self) -> None:
        wait_until(lambda: self.link.is_logged_on, "the session for the books")

    def _book(self, symbol: str, is_wide: bool, request: str = "") -> tuple[str, str]:
        return "W", f"{request}55={symbol}\x01268={2 * LEVELS}\x01{_levels(self.points, is_wide)}"

    def _answer(self, text: str) -> None:
        request = fix.parse(text)
        if request[35] == "V":
            self.link.send(*self._book(request[55], False, fix.body((262, request[262]))))


@contextmanager
def sending_books(port: int) -> Iterator[BookSender]:
    sender = BookSender(port)
    sender.link.start()
    try:
        yield sender
    finally:
        sender.link.stop()
