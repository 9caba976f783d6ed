"""Records halts and splits as breaks in an instrument's quotes. No quote from before a break is used after it."""

from dealdesk_common.rules.market import Market
from dealdesk_common.rules.overrides import halting
from dealdesk_common.rules.pricing import BIG_MOVE_TOPIC
from dealdesk_engine.journal import Step
from dealdesk_engine.terms import changes
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Quote


def mark_breaks(step: Step, before: Market) -> None:
    """The last quotes go in the break's own record, so that every replica and every restart holds the same ones."""
    market = step.book.market
    has_split = any(isinstance(event, e.BatchJobBegan) and isinstance(event.work, Split) for event in step.events)
    if has_split or (market is not before and market.halted() != before.halted()):
        step.emit(e.Marked(market.last_quotes()))


def halt_for_big_move(step: Step, last: Quote, quote: Quote) -> None:
    """Halts an instrument after an enormous move.

    It may be a split that nobody booked, so a dealer must look before anybody deals or is stopped out.
    """
    before = step.book.market
    if (
        changes.change_terms(step, ChangeTerms(halting(before, quote.symbol, halted=True)), is_checked=True)
        is Reason.DONE
    ):
        step.detail = f"one quote moved its bid from {last.bid:f} to {quote.bid:f}"
        step.emit(e.Noted(BIG_MOVE_TOPIC, quote.symbol, {"why": step.detail}))
        mark_breaks(step, before)
