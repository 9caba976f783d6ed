"""Spares the engine the price messages whose header it has already judged.

With no dictionary, the engine reads only a message's header. In a burst, one price's header differs from the last in
its number and the fraction of its second alone, so it passes if its number is the next.
"""

import re

_NAMES = r"(?:(?:49|5[067])=[^\x01]++\x01)*+"
_HEADER = re.compile(
    rf"(8=[^\x01]++)\x019=[0-9]++\x01(35=[WXi]\x01{_NAMES})34=([1-9][0-9]{{0,17}})\x01"
    rf"({_NAMES}52=[0-9]{{8}}-[0-9:]{{8}})(?:\.(?:[0-9]{{3}}){{1,3}})?\x01({_NAMES})(?!(?:3[45]|43|52|122)=)"
)


class PriceRun:
    def __init__(self) -> None:
        self._passed: tuple[str, ...] | None = None
        self._has_followers = False

    def begin(self, text: str) -> None:
        """The engine has passed this message."""
        found = _HEADER.match(text)
        self._passed = found.group(1, 2, 4, 5) if found else None

    def takes(self, text: str, next_in: int) -> bool:
        found = self._passed and _HEADER.match(text)
        if found and found.group(1, 2, 4, 5) == self._passed and int(found[3]) == next_in:
            self._has_followers = True
            return True
        return False

    def end(self) -> bool:
        """Returns True if the engine has missed messages, and must be told the next number."""
        has_missed, self._passed, self._has_followers = self._has_followers, None, False
        return has_missed
