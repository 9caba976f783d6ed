"""Which of a client's requests wait for a dealer. They wait in the log, so the queue outlives any process.

A referral locks nothing against the server and reserves no margin: stops and stop-outs go on, and every check is made
when it is executed.
"""

from decimal import Decimal

from dealdesk_common.base.times import span
from dealdesk_common.base.topology import NUMBERS_PER_SHARD
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading.deals import first_matching
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open, RequestQuote
from dealdesk_proto.values import Side

REFERRALS_MAX = 5_000  # in a shard; beyond this a request is refused
REFERRALS_OF_AN_ACCOUNT_MAX = 10


def is_released(step: AccountStep) -> bool:
    """The step executes a request that has had its wait."""
    return bool(step.events) and type(step.events[0]) is e.ReferralEnded


def refer(
    step: AccountStep, spec: SymbolSpec, action: Open | Close | RequestQuote, side: Side | None, lots: Decimal
) -> Reason | None:
    """None if the request goes on without a dealer."""
    facts, request = step.book.facts, step.request
    rules = facts.terms.dealing.rules
    if not (rules and request and step.by_client) or is_released(step) or step.is_demo:
        return None
    rule = first_matching(rules, step, spec.symbol, lots)
    if rule is None or rule.mode == "automatic" or not _needs_a_dealer(step, spec, action):
        return None
    if len(step.account.referrals) >= REFERRALS_OF_AN_ACCOUNT_MAX:
        return step.refuse(Reason.TOO_MANY_REQUESTS, f"{REFERRALS_OF_AN_ACCOUNT_MAX} are waiting for a dealer")
    if len(facts.referrals) >= REFERRALS_MAX:
        return step.refuse(Reason.SERVER_BUSY, "the dealers' queue is full")
    number = max(facts.last_referral, step.book.shard * NUMBERS_PER_SHARD) + 1
    bid, ask, due = spec.last_quote.bid, spec.last_quote.ask, step.now + span(rule.take_seconds)
    step.emit(e.Referred(e.Referral(number, request, action, spec.symbol, side, lots, step.now, bid, ask, rule, due)))
    return step.refuse(Reason.IN_PROCESS, "waiting for a dealer")


def _needs_a_dealer(step: AccountStep, spec: SymbolSpec, action: Open | Close | RequestQuote) -> bool:
    """Not for a deal on a price that came from the queue, nor for one that lacks the quote which it needs."""
    if isinstance(action, RequestQuote):
        return True
    if not action.quote:
        return spec.execution != "request"
    offer = step.account.offers.get(action.quote)
    if offer is None:
        return spec.execution == "market"  # which passes over an unknown quote
    return not offer.was_referred
