"""The states that an instrument's price can be in. `LastQuote.state` says which one holds, and every reader asks it."""

from dataclasses import dataclass, fields
from enum import StrEnum

from dealdesk_proto.reasons import Reason

BIG_MOVE_TOPIC = "big_move"  # of the note that says why the desk halted an instrument by itself


class PriceState(StrEnum):
    """Every value but the first is the public name of a cause for which an instrument has no usable price."""

    PRICED = "priced"

    ENDED = "ended"
    CLOSED = "closed"
    HALTED = "halted"

    # The whole desk is affected.
    CLOCK_UNTRUSTED = "clock_untrusted"
    FEED_DOWN = "feed_down"
    DESK_BEHIND = "desk_behind"

    NO_QUOTE = "no_quote"
    RESUMED = "resumed"
    SPLIT = "split"
    STALE = "stale"
    NO_PROVIDER = "no_provider"
    JUMP = "jump"
    NOT_POSITIVE = "not_positive"
    BIG_MOVE = "big_move"
    QUOTES_MISSED = "quotes_missed"
    WITHDRAWN = "withdrawn"  # by the quote gateway, for a cause that this release does not know

    @property
    def reason(self) -> Reason | None:
        """The refusal that a request on the instrument gets, if any."""
        return REFUSALS[self]

    @property
    def is_within_hours(self) -> bool:
        return REFUSALS[self] is not Reason.MARKET_CLOSED

    @property
    def words(self) -> str:
        """A description, worded to follow the instrument's name and a colon."""
        return _WORDS[self]


REFUSALS: dict[PriceState, Reason | None] = {
    **dict.fromkeys(PriceState, Reason.OFF_QUOTES),
    PriceState.PRICED: None,
    PriceState.ENDED: Reason.MARKET_CLOSED,
    PriceState.CLOSED: Reason.MARKET_CLOSED,
    PriceState.HALTED: Reason.HALTED,
}
_WORDS = {
    PriceState.PRICED: "it is priced",
    PriceState.ENDED: "its contract has ended",
    PriceState.CLOSED: "it is outside its hours",
    PriceState.HALTED: "it is halted",
    PriceState.CLOCK_UNTRUSTED: "the desk's clock cannot be trusted",
    PriceState.FEED_DOWN: "the quote gateway is not heard",
    PriceState.DESK_BEHIND: "the desk is more than a second behind its providers",
    PriceState.NO_QUOTE: "it has had no quote since it opened",
    PriceState.RESUMED: "it has had no quote since it was resumed",
    PriceState.SPLIT: "no quote shows its split yet",
    PriceState.STALE: "no provider has stated its price lately",
    PriceState.NO_PROVIDER: "no provider quotes it",
    PriceState.JUMP: "a jump is waiting to be confirmed",
    PriceState.NOT_POSITIVE: "its bid is not above zero",
    PriceState.BIG_MOVE: "one quote moved it too far, so a dealer must look at it",
    PriceState.QUOTES_MISSED: "the desk missed quotes, and waits for the next",
    PriceState.WITHDRAWN: "the quote gateway has withdrawn its price",
}
_BY_CAUSE = {
    **{state.value: state for state in PriceState if state.reason is Reason.OFF_QUOTES},
    "": PriceState.NO_PROVIDER,
    "behind": PriceState.DESK_BEHIND,
    "clock": PriceState.CLOCK_UNTRUSTED,
}


def state_for(cause: str) -> PriceState:
    """The state that follows from the `cause` of a withdrawn quote."""
    return _BY_CAUSE.get(cause, PriceState.WITHDRAWN)


@dataclass(slots=True)
class Conditions:
    """What a service knows of its clock and its feed.

    All of a market's last quotes share one, and it is kept when the terms change.
    """

    now: int = 0  # the time for which conversion routes are chosen
    feed_is_up: bool = True
    is_behind: bool = False
    clock_is_trusted: bool = True

    def copy_from(self, other: "Conditions") -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(other, field.name))


class UnpricedError(AssertionError):
    """A rule was about to deal without having asked whether the instrument is priced."""
