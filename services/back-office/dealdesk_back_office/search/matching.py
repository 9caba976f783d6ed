"""Matches what was typed against names and other details. Case, accents and the order of words do not matter."""

import asyncio
import re
import unicodedata
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, Generic, TypeVar

T = TypeVar("T")

LOOKED_AT_IN_ONE_TURN = 500  # between two turns of the loop, which also carries the terminals' orders
PHONE_DIGITS_MIN = 6

_ACCENTS = re.compile("[\u0300-\u036f]")
_PHONE = re.compile(r"[+(]?[0-9][0-9 ()./-]*")
_NOT_DIGITS = re.compile("[^0-9]+")
_NUMBER = re.compile("#? *([0-9]{1,19})")


def folded(text: str) -> str:
    return text.lower() if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()


def digits_of(phone: str) -> str:
    return _NOT_DIGITS.sub("", phone)


class Wanted:
    """What was typed, read as words, as a number and as a phone number."""

    def __init__(self, typed: str) -> None:
        self.text = typed.strip()
        number = _NUMBER.fullmatch(self.text)
        self.number = int(number[1]) if number and int(number[1]) < 2**63 else 0
        self._words = [number[1]] if number else folded(self.text).replace(",", " ").split()
        # Leading zeros are dropped, since they stand in for the country's code or come before it.
        digits = digits_of(self.text).lstrip("0") if _PHONE.fullmatch(self.text) else ""
        self._phone = digits if len(digits) >= PHONE_DIGITS_MIN else ""

    def places_in(self, texts: list[str]) -> list[int]:
        """Which of the folded texts hold every word, or the phone number."""
        places = list(range(len(texts))) if self._words else []
        for word in self._words:
            places = [place for place in places if word in texts[place]]
        if self._phone and [self._phone] != self._words:
            return sorted({*places, *(place for place, text in enumerate(texts) if self._phone in text)})
        return places


class Index(Generic[T]):
    """Searches a long list a slice at a time, and keeps each slice's folded text until its fields change.

    It follows no events, so it cannot fall out of step with the list.
    """

    def __init__(self, fields: Sequence[str], text_of: Callable[..., str]) -> None:
        """`text_of` is given the values of the fields, of which there are at least two."""
        self._fields, self._text_of = attrgetter(*fields), text_of
        self._slices: dict[int, tuple[list[Any], list[str]]] = {}

    async def find(self, items: Sequence[T], wanted: Wanted, most: int, *, last_first: bool = False) -> list[T]:
        found: list[T] = []
        step = -1 if last_first else 1
        for start in range(0, len(items), LOOKED_AT_IN_ONE_TURN)[::step]:
            some = items[start : start + LOOKED_AT_IN_ONE_TURN]
            found += (some[place] for place in wanted.places_in(self._texts(start, some))[::step])
            if len(found) >= most:
                break
            await asyncio.sleep(0)
        return found[:most]

    def _texts(self, start: int, some: Sequence[T]) -> list[str]:
        values = list(map(self._fields, some))
        if start not in self._slices or self._slices[start][0] != values:
            self._slices[start] = values, [folded(self._text_of(*each)) for each in values]
        return self._slices[start][1]
