"""What is kept of one shard's trading day. Every amount is exact, and in the currency in which it arose."""

import datetime as dt
from decimal import Decimal
from typing import Literal, Protocol

from msgspec import Struct

from dealdesk_common.base.errors import DeskError
from dealdesk_common.state.hedges import BookName
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Position, Quote

# Raise it when the same log folds to other totals. Those that are stored are then made afresh.
TOTALS_VERSION = 1

Where = tuple[str, str, str]  # account type, book and symbol; each is empty where none applies
Key = tuple[str, Where, str]  # what is measured, where, and in which currency; a count has none
Sums = dict[Key, Decimal]
Part = Literal["postings", "dealing", "levels", "results", "rates"]

NOWHERE: Where = ("", "", "")


class Result(Struct, array_like=True, gc=False):
    """What an account had made by trading, from its opening to the day's end, after all costs."""

    type: str
    currency: str
    booked: Decimal
    floating: Decimal  # the open positions' profit and swap
    held_on: int  # the last day on which it had a position, as an ordinal; 0 if it never had


class Rates(Struct, array_like=True):
    """The currency pairs, and their last quotes."""

    terms: Terms = Terms()
    quotes: list[Quote] = []


class Day(Struct, array_like=True):
    """A day is stored in these parts, so that a report reads only what it needs."""

    postings: Sums = {}  # what moved during the day, by kind of posting, as the client sees it
    dealing: Sums = {}  # the day's deals, requests and refusals
    levels: Sums = {}  # what stood at its end: balances, floating profit, and the hedges' result so far
    results: dict[int, Result] = {}  # by account
    rates: Rates | None = None


class LostDayError(DeskError):
    """A stored day is missing or damaged, so the shard's totals must be made afresh."""


class Shelf(Protocol):
    """Holds the days that have ended. A day's mark names the history that led to it, so no day is ever rewritten."""

    def put(self, date: dt.date, mark: str, day: Day) -> None: ...

    def get(self, date: dt.date, mark: str, part: Part) -> Day:
        """Only that part need be filled in. Raises LostDayError."""


def add(sums: Sums, key: Key, amount: Decimal | int) -> None:
    sums[key] = sums.get(key, ZERO) + amount


def book_name(position: Position) -> BookName:
    return "pass_through" if position.pass_through else "internal"
