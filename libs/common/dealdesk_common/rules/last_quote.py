"""Holds an instrument's price as clients see it, and decides whether it may be dealt at.

Groups that price an instrument alike share one `LastQuote`. Its `bid`, `ask` and `quote` are the last ones accepted,
however old, so always ask `state` before dealing.

A halt or a split is called a break, because no quote from before it may be used after it. Until a new quote is
accepted, the remembered quote names the break as its cause. The log's `Marked` events thus carry the break across
restarts and to every replica.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from dealdesk_common.base.times import NEVER
from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.pricing import Conditions, PriceState, state_for
from dealdesk_common.rules.splits import divided
from dealdesk_proto.values import ZERO, Quote, Side

# A remembered break reads "halt", "split by 4" or "halt, split by 4". Two splits read "split by 2 4".
_HALT, _SPLIT_BY = "halt", "split by "
_UNDONE_WITHIN = Decimal("0.001")  # a split by 3 is undone by one of 0.3333
# All that a last quote holds, apart from its conditions.
_COPIED = (
    "_age_max",
    "_broken_at",
    "_move_max",
    "_open_from",
    "_open_until",
    "_splits",
    "_was_halted",
    "_withdrawn",
    "ask",
    "bid",
    "expires",
    "fixed_spread",
    "halted",
    "hours",
    "live",
    "markup",
    "passed_over",
    "previous_ask",
    "previous_bid",
    "quote",
)


class Limits(NamedTuple):
    """What the terms say about which quotes to accept."""

    halted: bool = False
    age_max: int = NEVER
    move_max: Decimal = ZERO  # a fraction of the last bid; 0 allows any move


@mypyc_attr(serializable=True)  # so that `copy` works on the compiled class too
class LastQuote:
    __slots__ = (*_COPIED, "_conditions")

    def __init__(
        self,
        hours: Hours,
        expires: int,
        markup: Decimal,
        fixed_spread: Decimal | None,
        limits: Limits | None = None,
        conditions: Conditions | None = None,
    ) -> None:
        self.hours = hours
        self.expires = expires
        self.markup = markup
        self.fixed_spread = fixed_spread
        self.halted, self._age_max, self._move_max = limits or Limits()
        self._conditions = conditions or Conditions()
        self._broken_at = 0  # quotes up to this number came before the break
        self._forget()

    def _forget(self) -> None:
        self.quote: Quote | None = None  # the last one taken, before markup
        self.passed_over: Quote | None = None  # the last one that was not accepted
        self.live = False
        self.bid = self.ask = self.previous_bid = self.previous_ask = ZERO
        self._open_from = self._open_until = 0
        self._withdrawn = PriceState.NO_QUOTE  # why, while it is not live
        self._was_halted = self.halted
        self._splits: tuple[Decimal, ...] = ()  # the ratios that no quote shows yet, latest first

    def copy_from(self, other: "LastQuote") -> None:
        """Copies the prices and state of a last quote with the same terms, but keeps its own conditions."""
        for name in _COPIED:
            setattr(self, name, getattr(other, name))

    def state(self, now: int) -> PriceState:
        """Whether the price may be used now, and if not why. This is the only place that decides it."""
        if now >= self.expires:
            return PriceState.ENDED
        session = self.hours.session_at(now)
        if session is None:
            return PriceState.CLOSED
        if self.halted:
            return PriceState.HALTED
        conditions, quote = self._conditions, self.quote
        if not conditions.clock_is_trusted:
            return PriceState.CLOCK_UNTRUSTED
        if not conditions.feed_is_up:
            return PriceState.FEED_DOWN
        if conditions.is_behind:
            return PriceState.DESK_BEHIND
        if quote is None or not self.live:
            if self._splits:
                return PriceState.SPLIT
            return PriceState.RESUMED if self._was_halted else self._withdrawn
        if quote.time < session[0]:
            return PriceState.NO_QUOTE
        if now - (quote.stated or quote.time) > self._age_max:
            return PriceState.STALE
        return PriceState.PRICED

    @property
    def is_broken(self) -> bool:
        """Whether the instrument was halted or split, and no quote has been accepted since."""
        return self._was_halted or bool(self._splits)

    @property
    def has_moved_too_far(self) -> bool:
        return not (self.live or self.halted) and self._withdrawn is PriceState.BIG_MOVE

    def take(self, quote: Quote) -> bool:
        """Returns whether the quote was accepted.

        One that is crossed or outside the hours leaves the price as it was.
        """
        bid, ask = quote.bid, quote.ask
        if not quote.live:
            return self._pass_over(quote, state_for(quote.cause))
        if not self._open_from <= quote.time < self._open_until and not self._opens_for(quote.time):
            return False
        if bid <= self.markup:
            return self._pass_over(quote, PriceState.NOT_POSITIVE)
        if ask < bid:
            return False
        if quote.stated and quote.time - quote.stated > self._age_max:
            return self._pass_over(quote, PriceState.STALE)
        if not self.live and not self._may_revive(quote):
            return self._pass_over(quote, self._withdrawn)
        if self._move_max and self._is_too_far(quote):
            return self._pass_over(quote, PriceState.BIG_MOVE)
        if self.markup:
            bid -= self.markup
            ask += self.markup
        self.previous_bid = self.bid
        self.previous_ask = self.ask
        self.bid = bid
        self.ask = ask if self.fixed_spread is None else bid + self.fixed_spread
        self.quote = quote
        if not self.live:
            self.live, self._was_halted, self._splits = True, False, ()
        return True

    def withdraw(self, state: PriceState) -> None:
        """Makes the price unusable until the next quote is accepted."""
        self.live, self._withdrawn = False, state

    def _pass_over(self, quote: Quote, state: PriceState) -> bool:
        self.passed_over = quote
        self.withdraw(state)
        return False

    def _may_revive(self, quote: Quote) -> bool:
        if self.halted or not self._conditions.clock_is_trusted:
            return False
        if self.is_broken and 0 < quote.seq <= self._broken_at:
            return False
        return self.quote is None or is_past_splits(quote.bid, self.quote.bid, self._splits)

    def _is_too_far(self, quote: Quote) -> bool:
        """A dealer who resumes an instrument accepts any move that it made during the halt."""
        last = self.quote
        return last is not None and not self._was_halted and abs(quote.bid - last.bid) > last.bid * self._move_max

    def _opens_for(self, time: int) -> bool:
        session = self.hours.session_at(time)
        if session is None or time >= self.expires:
            return False
        self._open_from, self._open_until = session[0], min(session[1], self.expires)
        return True

    def restore(self, quote: Quote) -> None:
        """Takes a quote remembered in the log, unless a later one is held.

        With no other price, the hours are ignored.
        """
        if self.quote is None:
            self.adopt(quote)
        elif quote.seq > self.quote.seq and self._opens_for(quote.time):
            if self.is_broken and not _names_a_break(quote):
                self.take(quote)
            elif not self.halted:
                self.adopt(quote)

    def adopt(self, quote: Quote) -> bool:
        """Takes a quote that is known to have been accepted once, in the state in which it was remembered."""
        bid, ask = quote.bid - self.markup, quote.ask + self.markup
        if bid <= ZERO or quote.ask < quote.bid:
            if quote.bid <= self.markup:
                self.withdraw(PriceState.NOT_POSITIVE)
            return False
        self.previous_bid, self.previous_ask = self.bid, self.ask
        self.bid, self.ask = bid, ask if self.fixed_spread is None else bid + self.fixed_spread
        self.quote = quote if quote.live else replace(quote, live=True, cause="")
        self._splits = awaited_splits(quote)
        self._was_halted = self.halted or quote.cause.startswith(_HALT)
        self._withdrawn = state_for(quote.cause)
        self.live = quote.live and not self.halted and self._conditions.clock_is_trusted
        return True

    def follow_marks(self, marks: Sequence[Quote], seq: int) -> None:
        """Aligns with execution's last quotes of this instrument, oldest first, as of quote number `seq`.

        A replica's quotes can run ahead of its log, even past a halt or a split. It then goes back to the marks and
        judges its later quotes again.
        """
        breaks = [mark for mark in marks if _names_a_break(mark)]
        if not (breaks or self.is_broken):
            for mark in marks:
                self.restore(mark)
            return
        later = [quote for quote in (self.quote, self.passed_over) if quote and quote.seq > seq]
        if self.remembered() not in marks:
            passed_over = self.passed_over
            self._forget()
            self.passed_over = passed_over
            for mark in (breaks[:1] or marks[-1:]) if self.halted else marks:
                if self.quote is None or self._opens_for(mark.time):
                    self.adopt(mark)
        self._broken_at = seq
        for quote in sorted(later, key=lambda quote: quote.seq):
            self.take(quote)

    def remembered(self) -> Quote | None:
        if self.live or self.quote is None:
            return self.quote
        breaks = [_HALT] * self._was_halted + [_SPLIT_BY + " ".join(map(str, self._splits))] * bool(self._splits)
        return replace(self.quote, live=False, cause=", ".join(breaks) or self._withdrawn.value)

    def split(self, ratio: Decimal) -> None:
        """Divides the price by a split's ratio.

        A ratio of 1 says that the providers' quotes already show every split.
        """
        if ratio == 1:
            self._splits = ()
        elif self.quote:
            self.quote = split_quote(self.quote, ratio)
            self.bid, self.ask = divided(self.bid, ratio), divided(self.ask, ratio)
            self.withdraw(PriceState.NO_QUOTE)
            self._splits = (ratio, *self._splits)

    def price(self, side: Side) -> Decimal:
        """The last price for a deal on that side: the ask to buy and the bid to sell."""
        return self.ask if side == "buy" else self.bid

    def closing_price(self, side: Side) -> Decimal:
        """The last price for closing a position on that side: the bid for a long and the ask for a short."""
        return self.bid if side == "buy" else self.ask

    def gapped(self, more_than: Decimal) -> bool:
        if not self.previous_bid:
            return False
        return self.bid - self.previous_ask > more_than or self.previous_bid - self.ask > more_than


def _names_a_break(quote: Quote) -> bool:
    return quote.cause.startswith((_HALT, _SPLIT_BY))


def awaited_splits(mark: Quote) -> tuple[Decimal, ...]:
    """The ratios, latest first, of the splits applied to a remembered quote that no provider shows yet."""
    return tuple(map(Decimal, mark.cause.partition(_SPLIT_BY)[2].split()))


def is_past_splits(bid: Decimal, new_bid: Decimal, ratios: Sequence[Decimal]) -> bool:
    """Whether `bid` is nearer to `new_bid` than to the price before any of the splits.

    `ratios` are latest first. One split may have undone another.
    """
    overall = [ratio for ratio in accumulate(ratios, mul) if abs(ratio - 1) > _UNDONE_WITHIN]
    return all(abs(bid - new_bid) < abs(bid - new_bid * ratio) for ratio in overall)


def split_quote(quote: Quote, ratio: Decimal) -> Quote:
    return replace(quote, bid=divided(quote.bid, ratio), ask=divided(quote.ask, ratio))
