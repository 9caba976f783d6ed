"""Records the hedger's orders and the providers' reports. Each request is safe to repeat, even under a new id."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_money, is_sane
from dealdesk_common.rules import fills
from dealdesk_common.state.hedges import BREAKS_MAX
from dealdesk_engine.hedging.pass_through_fills import finish_if_filled
from dealdesk_engine.journal import Step
from dealdesk_proto import hedging as h
from dealdesk_proto.reasons import Reason


def send_hedge(step: Step, action: h.SendHedge) -> Reason:
    """A crashed hedger's request may still be on its way. `after` lets only one of it and its successor's pass."""
    facts = step.book.facts
    hedges = facts.hedges
    if not action.slices or not all(is_sane(part.units) and part.units > 0 for part in action.slices):
        return Reason.INVALID_VOLUME
    hedge = h.Hedge(hedges.next_number(step.now, step.book.shard), action.symbol, action.side, ())
    if action.routing:
        pass_through = facts.pass_throughs.get(action.routing)
        if pass_through is None or (pass_through.symbol, pass_through.side) != (action.symbol, action.side):
            return Reason.UNKNOWN_TICKET
        hedge = hedges.of_pass_through(pass_through.number) or replace(
            hedge,
            routing=pass_through.number,
            account=pass_through.account,
            ticket=pass_through.ticket,
            markup=pass_through.markup,
        )
        if action.after != len(hedge.orders):
            return Reason.STATE_CHANGED
        if hedge.filled + hedge.in_flight + sum(part.units for part in action.slices) > pass_through.units:
            return Reason.INVALID_VOLUME
    elif action.after != hedges.last_net.get(action.symbol, 0):
        return Reason.STATE_CHANGED
    places = enumerate(action.slices, len(hedge.orders) + 1)
    orders = [h.HedgeOrder(f"{hedge.number}-{place}", part, step.now) for place, part in places]
    step.emit(h.HedgeChanged(replace(hedge, orders=(*hedge.orders, *orders)), "sent"))
    return Reason.DONE


def book_report(step: Step, action: h.BookReport) -> Reason:
    report, known = action.report, step.book.facts.hedges.find(action.ticket)
    hedge = known or action.recalled
    before = next((order for order in hedge.orders if order.id == report.order), None) if hedge else None
    if hedge is None or before is None:
        return Reason.UNKNOWN_TICKET
    if not fills.is_sound(report):
        return Reason.INVALID_VOLUME
    order = fills.after_report(before, report, fills.point_of(step.book.facts.terms, hedge.symbol))
    if order is before:
        return Reason.DONE
    if before.is_open and not order.is_open:
        order = replace(order, response_time=action.response_time)
    if not known:
        step.emit(h.HedgeChanged(hedge, "recalled"))
    # Extra volume is a late fill, which the broker keeps. Less volume or another price changes the client's deal too.
    is_amended = order.filled <= before.filled and (order.filled, order.value) != (before.filled, before.value)
    orders = tuple(order if each is before else each for each in hedge.orders)
    owes_remedy = hedge.owes_remedy or (is_amended and bool(hedge.given))
    after = replace(hedge, orders=orders, owes_remedy=owes_remedy)
    step.emit(h.HedgeChanged(finish_if_filled(step, after) if known else after, report.kind))
    # An agreed rate is counted with the fills, and then stands in for what the reports say.
    is_new_fill = report.kind == "fill" and (order.filled, order.fills) != (before.filled, before.fills)
    if is_new_fill and report.commission and is_sane(report.commission) and not order.slice.commission_per_million:
        currency = report.commission_currency or step.book.facts.hedges.currencies[hedge.symbol]
        step.emit(h.CostBooked(h.BookCost(order.slice.provider, "commission", report.commission, currency)))
    return Reason.DONE


def finish_remedy(step: Step, action: h.FinishRemedy) -> Reason:
    hedge = step.book.facts.hedges.find(action.ticket)
    if hedge is None or not hedge.owes_remedy or (hedge.filled, hedge.value) != (action.filled, action.value):
        return Reason.STATE_CHANGED
    step.emit(h.HedgeChanged(replace(hedge, given=action.given, owes_remedy=False, trouble=action.trouble), "remedied"))
    return Reason.DONE


def reconcile(step: Step, action: h.Reconcile) -> Reason:
    """A difference stands until it is found to be gone, though later comparisons cover other days."""
    made = action.reconciliation
    if last := step.book.facts.hedges.reconciled.get(made.provider):
        judged = {*action.agreed, *[each.id for each in made.breaks]}
        standing = [e for e in last.breaks if e.id not in judged or e.is_from_file != (made.source == "file")]
        breaks = (*made.breaks, *standing)
        made = replace(
            made, breaks=breaks[:BREAKS_MAX], lines=last.differences if made.source == "file" else made.lines
        )
    step.emit(h.Reconciled(made))
    return Reason.DONE


def note_incidents(step: Step, action: h.NoteIncidents) -> Reason:
    step.emit(h.IncidentsNoted(action.incidents))
    return Reason.DONE


def ask_to_reconcile(step: Step, _: h.AskToReconcile) -> Reason:
    step.emit(h.ReconciliationAsked(step.now))
    return Reason.DONE


def adjust_holding(step: Step, action: h.AdjustHolding) -> Reason:
    facts = step.book.facts
    is_known = action.symbol in facts.terms.instruments or action.symbol in facts.hedges.holdings
    if not is_known and (action.units or not action.trade):
        return Reason.UNKNOWN_SYMBOL
    if not (is_sane(action.units) and (action.units or action.trade)):
        return Reason.INVALID_VOLUME
    if not (is_sane(action.price) and action.price > 0):
        return Reason.INVALID_PRICE
    step.emit(h.HoldingAdjusted(action))
    return Reason.DONE


def book_cost(step: Step, action: h.BookCost) -> Reason:
    facts = step.book.facts
    if not facts.hedges.knows_currency(facts.terms, action.currency):
        return step.refuse(Reason.INVALID_AMOUNT, "this desk has no such currency")
    if not (is_money(action.amount, action.currency) and action.amount):
        return Reason.INVALID_AMOUNT
    step.emit(h.CostBooked(action))
    return Reason.DONE


HANDLERS: dict[type, Callable[[Step, Any], Reason]] = {
    h.SendHedge: send_hedge,
    h.BookReport: book_report,
    h.FinishRemedy: finish_remedy,
    h.Reconcile: reconcile,
    h.AskToReconcile: ask_to_reconcile,
    h.AdjustHolding: adjust_holding,
    h.BookCost: book_cost,
    h.NoteIncidents: note_incidents,
}
