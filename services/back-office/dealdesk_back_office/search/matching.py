"""Matches what was typed against names and other details. Case, accents and the order of words do not matter."""

import asyncio
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

LOOKED_AT_IN_ONE_TURN = 500  # between two turns of the loop, which also carries the terminals' orders
PHONE_DIGITS_MIN = 6

_ACCENTS = re.compile("[\u0300-\u036f]")
_PHONE = re.compile(r"[+(]?[0-9][0-9 ()./-]*")
_NOT_DIGITS = re.compile("[^0-9]+")
_NUMBER = re.compile("#? *([0-9]{1,19})")


def folded(text: str) -> str:
    return text.lower() if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()


class Wanted:
    """What was typed, read as words, as a number and as a phone number."""

    def __init__(self, typed: str) -> None:
        self.text = typed.strip()
        self._words = folded(self.text).replace(",", " ").split()
        number = _NUMBER.fullmatch(self.text)
        self.number = int(number[1]) if number and int(number[1]) < 2**63 else 0
        # Leading zeros are dropped, since they stand in for the country's code or come before it.
        digits = _NOT_DIGITS.sub("", self.text).lstrip("0") if _PHONE.fullmatch(self.text) else ""
        self._phone = digits if len(digits) >= PHONE_DIGITS_MIN else ""

    def is_in(self, details: str) -> bool:
        return bool(self._words) and all(map(folded(details).__contains__, self._words))

    def is_phone(self, phone: str) -> bool:
        return bool(self._phone and phone) and self._phone in _NOT_DIGITS.sub("", phone)


async def first_matches(items: Sequence[T], matches: Callable[[T], bool], most: int) -> list[T]:
    found: list[T] = []
    for start in range(0, len(items), LOOKED_AT_IN_ONE_TURN):
        found += filter(matches, items[start : start + LOOKED_AT_IN_ONE_TURN])
        if len(found) >= most:
            break
        await asyncio.sleep(0)
    return found[:most]
