"""Finds an instrument's halts and splits, and the quotes that they make invalid.

The quote base holds every published quote, including those during a halt and those on the wrong side of a split. Here
they are marked off. A `LastQuote` is taken through each break just as execution's was, and it decides the resulting
state.
"""

from collections.abc import Iterable
from copy import copy
from decimal import Decimal
from typing import Literal, NamedTuple

from dealdesk_analysis.disputes.evidence import Evidence, Point, is_good
from dealdesk_common.base.times import DAY, NEVER
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.rules.pricing import PriceState
from dealdesk_proto.history import BaseQuote

BOOKED_LATE_MAX = 7 * DAY  # a split that the providers made is looked for this long before it was booked
STILL_ON = Point(NEVER, NEVER)


class Turn(NamedTuple):
    at: Point
    kind: Literal["halt", "resume", "split", "unbooked_split"]
    ratio: Decimal = Decimal(1)

    def lead(self, last_quote: LastQuote) -> None:
        if self.kind == "split":
            last_quote.split(self.ratio)
        elif self.kind == "unbooked_split":
            last_quote.withdraw(PriceState.BIG_MOVE)
        else:
            last_quote.halted = self.kind == "halt"
            if last_quote.halted and (quote := last_quote.remembered()):
                last_quote.adopt(quote)


class Break(NamedTuple):
    """No quote between these points counts."""

    start: Point
    end: Point = STILL_ON

    def holds(self, quote: BaseQuote) -> bool:
        return self.end.follows(quote) and not self.start.follows(quote)


class Breaks:
    def __init__(self, switches: Iterable[tuple[Point, bool]]) -> None:
        """`switches` says, in the log's order, whether the instrument was halted from each point on."""
        self.turns: list[Turn] = []
        self._breaks: list[Break] = []
        was_halted = False
        for at, is_halted in switches:
            if is_halted and not was_halted:
                self.add(Turn(at, "halt"), Break(at))
            elif was_halted and not is_halted:
                self.add(Turn(at, "resume"), self._breaks.pop()._replace(end=at))
            was_halted = is_halted

    def add(self, turn: Turn | None, span: Break | None = None) -> None:
        if turn:
            self.turns.append(turn)
            self.turns.sort(key=lambda each: (each.at.time, each.at.seq))
        if span:
            self._breaks.append(span)

    def holding(self, quote: BaseQuote) -> Break | None:
        return next((span for span in self._breaks if span.holds(quote)), None)

    def between(self, earlier: BaseQuote, later: BaseQuote | None, point: Point) -> list[Turn]:
        """The turns after one quote and before the next, or with no next, up to the point."""
        return [
            turn
            for turn in self.turns
            if turn.at.follows(earlier) and not (later and turn.at.follows(later)) and _has_come(turn, point)
        ]


def _has_come(turn: Turn, point: Point) -> bool:
    if turn.kind == "unbooked_split":  # it has no record, so the quote that showed it places it
        return turn.at.time <= point.time and turn.at.quote_seq < point.quote_seq
    return turn.at.seq <= point.seq


def just_before(quote: BaseQuote) -> Point:
    return Point(0, quote.time, quote.seq - 1) if quote.seq else Point(0, quote.time - 1)


def shows_the_split(last_quote: LastQuote, quote: BaseQuote) -> bool:
    """Whether the quote is at the price after the split. `last_quote` has been split, and is not changed."""
    trial = copy(last_quote)
    trial.halted = False
    return trial.take(quote) or trial.has_moved_too_far


def split_by_providers(evidence: Evidence, last: BaseQuote, ratio: Decimal, since: int) -> BaseQuote | None:
    """Finds the quote, up to `last`, at which the providers split the price before anybody booked the split."""

    def is_unsplit(quote: BaseQuote, split: BaseQuote) -> bool:
        return abs(quote.bid - split.bid * ratio) < abs(quote.bid - split.bid)

    since = max(since, last.time - BOOKED_LATE_MAX)
    before, after = next(filter(is_good, evidence.forwards(last.symbol, since, last.time)), last), last
    if not is_unsplit(before, last):
        return None
    low, high = before.time, after.time
    while high - low > 1:
        middle = (low + high) // 2
        quote = next(filter(is_good, evidence.backwards(last.symbol, middle)), before)
        if is_unsplit(quote, last):
            low, before = middle, quote
        else:
            high, after = quote.time, quote
    return after if is_unsplit(before, after) else None
