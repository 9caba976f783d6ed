"""Checks requests for a dividend or a split, and starts the batch job that applies them to the accounts."""

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.rules import splits
from dealdesk_engine.calendar.batch_jobs import begin_batch_job
from dealdesk_engine.journal import Step
from dealdesk_engine.terms import plausibility
from dealdesk_engine.terms.news import news_of
from dealdesk_proto.office import Delist, Dividend, Split
from dealdesk_proto.reasons import Reason


def check(step: Step, action: Dividend | Split | Delist) -> Reason | None:
    if action.symbol not in step.book.facts.terms.instruments:
        return Reason.UNKNOWN_SYMBOL
    if isinstance(action, Split) and action.reverses:
        return _check_reversal(step, action)
    if isinstance(action, Dividend) and not all(is_sane(rate) and rate >= 0 for rate in (action.long, action.short)):
        return step.refuse(Reason.INVALID_AMOUNT, "both rates are 0 or more: longs are paid and shorts are charged")
    if isinstance(action, Split) and not splits.is_possible(action.ratio):
        return step.refuse(Reason.INVALID_AMOUNT, f"the ratio is from 1/{splits.RATIO_MAX} to {splits.RATIO_MAX}")
    if isinstance(action, Delist):
        return None
    return plausibility.refusal(step, plausibility.of_corporate_event(step.book.market, action))


def _check_reversal(step: Step, action: Split) -> Reason | None:
    """The sender has seen that nobody dealt since the split. The halt keeps that true."""
    if action.reverses in step.book.facts.reversals:
        return step.refuse(Reason.ALREADY_EXISTS, "that split has been reversed")
    market = step.book.market
    halted = market.halted()
    if any(
        action.symbol in group.specs and (name, action.symbol) not in halted for name, group in market.groups.items()
    ):
        return step.refuse(Reason.NOT_ALLOWED, f"halt {action.symbol} first, so that nobody deals in it meanwhile")
    return None


def begin(step: Step, action: Dividend | Split) -> Reason:
    if refusal := check(step, action):
        return refusal
    if isinstance(action, Split) and any(r.symbol == action.symbol for r in step.book.facts.pass_throughs.values()):
        return step.refuse(Reason.LOCKED, "providers still have orders in it; halt the instrument first")
    if isinstance(action, Split) and action.is_quoted and action.symbol in step.book.facts.big_moves:
        return step.refuse(Reason.NOT_ALLOWED, "the desk halted it at the quote before the move, which shows no split")
    begin_batch_job(step, action)
    if step.request and (news := news_of(step, action)):  # a scheduled one was announced when it was scheduled
        step.emit(news)
    return Reason.DONE
