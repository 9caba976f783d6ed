"""Checks and books remedies, indemnifications and providers' amendments.

Every entry is checked before any is booked, so a remedy is applied whole or not at all.
"""

from collections import Counter
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_booked_money, is_money, is_sane, round_money
from dealdesk_common.rules.rates import NoRateError
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.remedies.drafts import Draft, reduced
from dealdesk_engine.remedies.ticket_history import part_of
from dealdesk_engine.trading import guards, netting
from dealdesk_engine.trading.deals import check_entry, hedge_rule
from dealdesk_proto import events as e
from dealdesk_proto import remedies as r
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, Position

# The reasons for which an account cannot hold a position that a remedy opens.
NO_ROOM = (Reason.NOT_ENOUGH_MONEY, Reason.LIMIT_EXCEEDED, Reason.CLOSE_ONLY, Reason.NOT_ALLOWED)

_COMMENT = "Indemnification"
_IN_MONEY = (r.Reprice, r.Annul, r.Pay, r.TakeBackProtection)


def indemnify(step: AccountStep, action: r.Indemnify) -> Reason:
    if not is_money(action.amount, step.currency) or not action.amount:
        return Reason.INVALID_AMOUNT
    step.post("indemnification", round_money(action.amount, step.currency), action.ticket, comment=_COMMENT)
    return Reason.DONE


def remedy(step: AccountStep, action: r.Remedy) -> Reason:
    remedy_plans = action.mendings
    if action.currency != step.currency:
        return step.refuse(Reason.INVALID_AMOUNT, f"the account is kept in {step.currency}")
    if len({each.ticket or each.key for each in remedy_plans}) < len(remedy_plans):
        return step.refuse(Reason.NOT_ALLOWED, "one remedy for each ticket at a time")
    for remedy_plan in remedy_plans:
        if step.group.terms.claims_in_money_only and not _is_in_money_or_annuls(remedy_plan):
            return step.refuse(Reason.NOT_ALLOWED, "this account type's claims are settled in money only")
        if refusal := _changed_since(step, remedy_plan) or _unsound(step, remedy_plan) or _no_room(step, remedy_plan):
            return refusal
    opened = Counter(filter(None, map(_symbol_opened, remedy_plans)))
    if step.group.is_netting and (twice := next((symbol for symbol, count in opened.items() if count > 1), None)):
        return _one_position_only(step, twice)
    for remedy_plan in remedy_plans:
        _apply(step, remedy_plan, "remedy", action.claim)
    return Reason.DONE


def _is_in_money_or_annuls(remedy_plan: r.RemedyPlan) -> bool:
    """Even a type that settles in money deletes a position that should never have opened, and puts its order back."""
    entries = remedy_plan.entries
    in_kind = [entry for entry in entries if not isinstance(entry, _IN_MONEY)]
    if not any(isinstance(entry, r.Annul) for entry in entries):
        return not in_kind
    return all(isinstance(entry, r.SetOrder) or entry == r.SetPosition(None) for entry in in_kind)


def amend_deal(step: AccountStep, action: r.AmendDeal) -> Reason:
    dealt = next((each for each in action.story.deals if each.deal.number == action.deal), None)
    if dealt is None:
        return Reason.UNKNOWN_TICKET
    deal, spec = dealt.deal, step.group.specs.get(dealt.deal.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    if not (is_sane(action.units) and 0 <= action.units <= deal.units):
        return Reason.INVALID_VOLUME
    if not (action.price.is_finite() and spec.point <= action.price < 10**15):
        return Reason.INVALID_PRICE
    price = action.price.quantize(spec.point, ROUND_CEILING if deal.side == "buy" else ROUND_FLOOR)
    if action.units < deal.units and action.story.entangled:
        return step.refuse(Reason.NOT_ALLOWED, "a split or a close by followed; a dealer must settle this in money")
    draft = Draft(action.story, step.group, step.currency)
    try:
        if (gone := deal.units - action.units) and dealt.opens:
            draft.annul_opening(dealt, gone)
        elif gone:
            draft.set_position(draft.annul_closing(dealt, gone))
        if action.units and price != deal.price:
            draft.correct(part_of(dealt, action.units, step.currency), price)
    except NoRateError as error:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(error))
    words = f"The provider {'corrected' if action.units else 'cancelled'} the hedge of deal {deal.number}"
    remedy_plan = draft.finished(f"provider:{deal.number}", action.why[:1].upper() + action.why[1:] or words)
    if refusal := _changed_since(step, remedy_plan) or _unsound(step, remedy_plan):
        return refusal
    if remedy_plan.entries:
        _apply(step, remedy_plan, "correction", 0)
    return Reason.DONE


def _changed_since(step: AccountStep, remedy_plan: r.RemedyPlan) -> Reason | None:
    account, ticket = step.account, remedy_plan.ticket
    if remedy_plan.key in step.book.facts.remedied:
        return step.refuse(Reason.STATE_CHANGED, "that has been remedied already")
    if (account.positions.get(ticket), account.orders.get(ticket)) != (remedy_plan.position, remedy_plan.order):
        return step.refuse(Reason.STATE_CHANGED, f"ticket {ticket} has changed")
    return Reason.LOCKED if ticket in account.pass_throughs else None


def _unsound(step: AccountStep, remedy_plan: r.RemedyPlan) -> Reason | None:
    """Checks a plan's entries without booking them, and returns the reason for refusing it, if any."""
    position = remedy_plan.position
    if not 0 <= remedy_plan.ticket <= step.book.facts.last_ticket:
        return Reason.UNKNOWN_TICKET
    for entry in remedy_plan.entries:
        money = [ZERO]
        item: Order | None = None
        if isinstance(entry, r.Pay):
            money = [entry.amount]
        elif isinstance(entry, r.TakeBackProtection):
            money = [entry.amount, entry.credit]
        elif isinstance(entry, r.SetOrder):
            item = entry.order
        elif isinstance(entry, r.SetPosition):
            position = entry.position
        elif isinstance(entry, r.BookOpening):
            if position:
                return Reason.ALREADY_EXISTS
            position, money = entry.position, [entry.deal.commission]
        elif isinstance(entry, r.BookClosing):
            money = [entry.profit, entry.swap, entry.deal.commission]
            if position is None or not 0 < entry.deal.units <= position.units:
                return Reason.INVALID_VOLUME
            position = reduced(position, entry.deal.units, entry.swap)
        if not all(is_booked_money(amount, step.currency) for amount in money):
            return Reason.INVALID_AMOUNT
        if refusal := _cannot_hold(step, remedy_plan.ticket, item or position):
            return refusal
    return None


def _no_room(step: AccountStep, remedy_plan: r.RemedyPlan) -> Reason | None:
    """A position that the client never held, and that will stay open, must pass the checks of any opening."""
    opened = next((entry.position for entry in remedy_plan.entries if isinstance(entry, r.BookOpening)), None)
    if opened is None or any(isinstance(entry, (r.Annul, r.BookClosing)) for entry in remedy_plan.entries):
        return None
    spec = step.group.specs[opened.symbol]
    entry = guards.close_only(step, spec) or check_entry(
        step, spec, opened.side, opened.lots, opened.open_price, (opened.sl, opened.tp), remedy_plan.order
    )
    if isinstance(entry, Reason) and entry in NO_ROOM:
        return step.refuse(entry, "the account cannot hold the position now; settle in money")
    return None


def _cannot_hold(step: AccountStep, ticket: int, item: Position | Order | None) -> Reason | None:
    if item is None:
        return None
    spec = step.group.specs.get(item.symbol)
    if spec is None or step.now >= spec.expires:
        return step.refuse(Reason.UNKNOWN_SYMBOL, f"{item.symbol} is no longer listed; settle in money")
    if item.ticket != ticket or not (is_sane(item.units) and item.units > 0):
        return Reason.INVALID_VOLUME
    if spec.last_quote.quote is None:
        return Reason.OFF_QUOTES
    if isinstance(item, Position) and ticket not in step.account.positions:
        if netting.is_waiting(step, item.symbol):
            return Reason.LOCKED
        if netting.held_in(step, item.symbol):
            return _one_position_only(step, item.symbol)
    if step.group.rates.quoted_route(spec.instrument.quote, step.currency) is None:
        return Reason.NO_CONVERSION_RATE
    return None


def _one_position_only(step: AccountStep, symbol: str) -> Reason:
    return step.refuse(Reason.NOT_ALLOWED, f"a netting account holds only one position in {symbol}; settle in money")


def _symbol_opened(remedy_plan: r.RemedyPlan) -> str | None:
    """The instrument in which the plan leaves a position that the account does not hold now."""
    position = None
    for entry in () if remedy_plan.position else remedy_plan.entries:
        if isinstance(entry, (r.SetPosition, r.BookOpening)):
            position = entry.position
        elif isinstance(entry, r.BookClosing) and position:
            position = reduced(position, entry.deal.units, entry.swap)
    return position.symbol if position else None


def _apply(step: AccountStep, remedy_plan: r.RemedyPlan, cause: e.Cause, claim: int) -> None:
    account, facts = step.account, step.book.facts
    ticket, key = remedy_plan.ticket, remedy_plan.key
    if not ticket and any(isinstance(entry, (r.BookOpening, r.SetOrder)) for entry in remedy_plan.entries):
        ticket = facts.last_ticket + 1
    body = {"fault": remedy_plan.fault, "words": remedy_plan.words, "ticket": ticket, "claim": claim}
    step.emit(e.Noted(r.REMEDY_TOPIC, key, body))
    if not remedy_plan.entries:  # the remedy came to nothing, but the ticket's history must still show it
        nothing = round_money(ZERO, step.currency)
        step.emit(e.Posted("indemnification", step.currency, nothing, account.balance, ticket, comment=_COMMENT))
    held = remedy_plan.position or remedy_plan.order
    ref = held.ref if held else ""
    for entry in remedy_plan.entries:
        position, order = account.positions.get(ticket), account.orders.get(ticket)
        if isinstance(entry, r.Reprice):
            step.emit(e.DealCorrected(entry.deal, entry.price, ref))
        elif isinstance(entry, r.Annul):
            step.emit(e.DealAnnulled(entry.deal, ref))
        elif isinstance(entry, r.Pay):
            step.post("indemnification", entry.amount, ticket, comment=_COMMENT)
        elif isinstance(entry, r.TakeBackProtection):
            comment = f"Takes back record {entry.record}"
            step.post("protection", -entry.amount, comment=comment)
            step.post("protection", entry.credit, to_credit=True, comment=comment)
        elif isinstance(entry, r.SetPosition):
            step.emit(e.PositionChanged(position, entry.position and replace(entry.position, ticket=ticket), cause))
        elif isinstance(entry, r.SetOrder):
            _set_order(step, order, entry.order and replace(entry.order, ticket=ticket), cause)
        elif isinstance(entry, r.BookOpening):
            _open(step, entry, ticket, order)
        else:
            assert position
            _close(step, entry, position)


def _set_order(step: AccountStep, before: Order | None, after: Order | None, cause: e.Cause) -> None:
    if before and after:
        step.emit(e.OrderChanged(before, after, cause))
    elif before:
        step.emit(e.Cancelled(before, "remedy"))
    elif after:
        step.emit(e.Placed(after))


def _open(step: AccountStep, entry: r.BookOpening, ticket: int, order: Order | None) -> None:
    """The order is never passed through. The hedger covers the position from the exposure that it adds."""
    rule = hedge_rule(step, entry.position.symbol, entry.position.lots)
    passes_through = rule.mode == "pass_through"
    position = replace(
        entry.position,
        ticket=ticket,
        opened=step.now,
        pass_through=passes_through,
        hedged_percent=100 if passes_through else rule.share,
    )
    step.emit(e.Opened(position, replace(entry.deal, number=step.book.facts.last_deal + 1, ticket=ticket), order))
    step.post("commission", entry.deal.commission, ticket)


def _close(step: AccountStep, entry: r.BookClosing, position: Position) -> None:
    deal = replace(entry.deal, number=step.book.facts.last_deal + 1, ticket=position.ticket)
    rest = reduced(position, deal.units, entry.swap)
    step.emit(e.Closed(position, deal, entry.reason, entry.profit, entry.swap, position.marks, rest))
    step.post("profit", entry.profit, deal.ticket)
    step.post("swap", entry.swap, deal.ticket)
    step.post("commission", deal.commission, deal.ticket)


HANDLERS: dict[type, Callable[[AccountStep, Any], Reason]] = {
    r.Indemnify: indemnify,
    r.Remedy: remedy,
    r.AmendDeal: amend_deal,
}
