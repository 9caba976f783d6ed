"""How a referral leaves the dealers' queue: a dealer answers it, the client cancels it, or its time runs out.

What the client is told is a record of its own, under the client's request. It reaches the disk together with the record
of whoever caused it.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND, span
from dealdesk_engine.dealer import prices
from dealdesk_engine.journal import AccountStep, Journal
from dealdesk_engine.trading import market_orders
from dealdesk_engine.trading.deals import units_in
from dealdesk_proto import dealing
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import CancelRequest, Close, Open, RequestQuote
from dealdesk_proto.values import Side

LATE_MAX = 5 * SECOND  # a referral that is found later than this after its time has met an outage


def take(dealers: AccountStep, action: dealing.TakeReferral) -> Reason:
    referral = _in_hand(dealers, action.number)
    if isinstance(referral, Reason):
        return referral
    if not referral.dealer:  # taking it again buys no more time
        step = dealers.journal.account_step(dealers.account, referral.request)
        due = step.now + span(referral.rule.answer_seconds)
        step.emit(e.ReferralTaken(replace(referral, dealer=_name(dealers), due=due)))
        step.write(step.refuse(Reason.IN_PROCESS, "a dealer has it"), commits_with_next=True)
    return Reason.DONE


def confirm(dealers: AccountStep, action: dealing.ConfirmReferral) -> Reason:
    referral = _in_hand(dealers, action.number)
    if isinstance(referral, Reason):
        return referral
    step = _ending(dealers.journal, replace(referral, dealer=_name(dealers)), "confirmed")
    return _answer(dealers, step, _execute(step, referral))


def refuse(dealers: AccountStep, action: dealing.RefuseReferral) -> Reason:
    referral = _in_hand(dealers, action.number)
    if isinstance(referral, Reason):
        return referral
    assert dealers.request
    step = _ending(dealers.journal, replace(referral, dealer=_name(dealers)), "refused")
    return _answer(dealers, step, step.refuse(Reason.DEALER_REFUSED, dealers.request.why))


def requote(dealers: AccountStep, action: dealing.RequoteReferral) -> Reason:
    referral = _in_hand(dealers, action.number)
    if isinstance(referral, Reason):
        return referral
    if referral.side is None:
        return dealers.refuse(Reason.NOT_ALLOWED, "the client asked for a quote, so give one")
    return _offer(dealers, referral, {referral.side: action.price})


def quote(dealers: AccountStep, action: dealing.QuoteReferral) -> Reason:
    referral = _in_hand(dealers, action.number)
    if isinstance(referral, Reason):
        return referral
    if referral.side is not None:
        return dealers.refuse(Reason.NOT_ALLOWED, "the client asked for a deal, so confirm, requote or refuse it")
    return _offer(dealers, referral, {"sell": action.bid, "buy": action.ask})


def cancel(clients: AccountStep, action: CancelRequest) -> Reason:
    """The router has dealt with a request that was still in its own queue."""
    for referral in clients.book.referrals_of(clients.account):
        if referral.request.id == action.target and not referral.dealer:
            _ending(clients.journal, referral, "cancelled").write(Reason.CANCELLED, commits_with_next=True)
            return Reason.DONE
    return Reason.TOO_LATE


def end_overdue(journal: Journal) -> None:
    """As each one's rule says, oldest first."""
    for referral in [each for each in journal.book.facts.referrals.values() if each.due <= journal.now]:
        step = _ending(journal, referral, "lapsed")
        has_timed_out = step.now - referral.request.received > step.group.queue_time_max
        if has_timed_out and step.now - referral.due > LATE_MAX:
            step.write(Reason.TIMED_OUT)
        elif referral.rule.unanswered == "execute" or referral.is_void:
            step.write(_execute(step, referral))
        else:
            step.write(Reason.NO_DEALER)


def _name(dealers: AccountStep) -> str:
    assert dealers.request
    return dealers.request.actor or dealers.request.origin


def _in_hand(dealers: AccountStep, number: int) -> e.Referral | Reason:
    """Answering one that nobody has taken takes it too."""
    referral = dealers.book.facts.referrals.get(number)
    if referral is None or referral.request.account != dealers.number:
        return dealers.refuse(Reason.NOT_WAITING, f"request {number} has been answered or cancelled")
    if referral.dealer not in ("", _name(dealers)):
        return dealers.refuse(Reason.TAKEN, f"{referral.dealer} has request {number}")
    return referral


def _ending(journal: Journal, referral: e.Referral, how: e.ReferralEnd) -> AccountStep:
    step = journal.account_step(journal.book.accounts[referral.request.account], referral.request)
    step.emit(e.ReferralEnded(referral, how))
    return step


def _answer(dealers: AccountStep, step: AccountStep, outcome: Reason) -> Reason:
    """The dealer's own request is done, whatever the checks made of the client's."""
    step.write(outcome, commits_with_next=True)
    told = f"the client was told: {outcome.words}{f' ({step.detail})' if step.detail else ''}"
    dealers.detail = "; ".join(filter(None, (told, dealers.detail)))
    return Reason.DONE


def _overtaken(step: AccountStep, referral: e.Referral) -> Reason | None:
    if step.account.status in ("blocked", "archived"):
        return Reason.BLOCKED
    if referral.is_void:
        return step.refuse(Reason.STATE_CHANGED, "a split or a change of the clock came while it waited")
    return None


def _execute(step: AccountStep, referral: e.Referral) -> Reason:
    if refusal := _overtaken(step, referral):
        return refusal
    action = referral.action
    if isinstance(action, RequestQuote):
        return market_orders.request_quote(step, action)
    if isinstance(action, Open):
        return market_orders.open_position(step, action)
    return market_orders.close_position(step, action)


def _offer(dealers: AccountStep, referral: e.Referral, given: dict[Side, Decimal | None]) -> Reason:
    """A price that is refused leaves the referral in the queue, for the dealer to try again."""
    action, spec = referral.action, dealers.group.specs.get(referral.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    if refusal := _overtaken(dealers, referral) or spec.unpriced(dealers.now):
        return refusal
    units = referral.lots * spec.instrument.contract_size
    if isinstance(action, Close):
        if action.ticket not in dealers.account.positions:
            return Reason.UNKNOWN_TICKET
        units = units_in(dealers.account.positions[action.ticket], referral.lots)
    named = prices.check(dealers, spec, units, {side: price for side, price in given.items() if price is not None})
    if isinstance(named, Reason):
        return named
    offered = {side: spec.last_quote.price(side) for side in given} | {each.side: each.price for each in named}
    # A requote is for one side, so it shows that price on both.
    bid, ask = offered[referral.side or "sell"], offered[referral.side or "buy"]
    if bid > ask:
        return dealers.refuse(Reason.INVALID_PRICE, f"the bid, {bid:f}, is above the ask, {ask:f}")
    requoted = None if isinstance(action, RequestQuote) else replace(action, quote="", limit=None)
    name = _name(dealers)
    step = _ending(dealers.journal, replace(referral, dealer=name), "requoted" if requoted else "quoted")
    until = step.now + span(step.group.terms.quote_seconds)
    offer = e.Offer(referral.request.id, spec.symbol, referral.lots, bid, ask, until, requoted, True, name)
    for event in named:
        step.emit(event)
    step.emit(e.Offered(offer))
    return _answer(dealers, step, Reason.REQUOTE if requoted else Reason.DONE)


HANDLERS: dict[type, Callable[[AccountStep, Any], Reason]] = {
    dealing.TakeReferral: take,
    dealing.ConfirmReferral: confirm,
    dealing.RequoteReferral: requote,
    dealing.QuoteReferral: quote,
    dealing.RefuseReferral: refuse,
    CancelRequest: cancel,
}
