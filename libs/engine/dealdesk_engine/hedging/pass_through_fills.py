"""Finishes a pass-through order: the client gets what the providers filled, at their price plus the markup."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_engine.calendar.batch_jobs import end_contract
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_engine.trading import guards, netting
from dealdesk_engine.trading.deals import Price, book_closing
from dealdesk_engine.trading.triggers import fire
from dealdesk_proto import events as e
from dealdesk_proto.hedging import FinishPassThrough, Hedge, HedgeChanged
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, Position


def finish_pass_through(hedgers: Step, action: FinishPassThrough) -> Reason:
    """`hedgers` is the step of the hedger's request. The client's answer is a separate record."""
    facts = hedgers.book.facts
    pass_through, hedge = facts.pass_throughs.get(action.routing), facts.hedges.of_pass_through(action.routing)
    if pass_through is None:
        return Reason.UNKNOWN_TICKET
    if not is_sane(action.units) or not 0 <= action.units <= pass_through.units:
        return Reason.INVALID_VOLUME
    if action.units and not _is_a_price(action.price):
        return Reason.INVALID_PRICE
    if hedge and (hedge.number, min(hedge.filled, pass_through.units)) != (action.ticket, action.units):
        return Reason.STATE_CHANGED
    # A correction may have come since the hedger looked.
    mean = hedge.value / hedge.filled if hedge and action.units else action.price
    given = _answer_client(hedgers, pass_through, action.units, mean)
    if hedge:
        hedgers.emit(HedgeChanged(replace(hedge, given=given), "given"))
    return Reason.DONE


def finish_if_filled(hedgers: Step, hedge: Hedge) -> Hedge:
    """Answers the client if the providers have now filled the whole order, and returns the hedge as that leaves it.

    So the client's deal shares a commit with the report that completes it. The caller must log the hedge.
    """
    pass_through = hedgers.book.facts.pass_throughs.get(hedge.routing) if hedge.has_a_client_waiting else None
    filled = hedge.filled
    if pass_through is None or filled < pass_through.units or not _is_a_price(mean := hedge.value / filled):
        return hedge
    return replace(hedge, given=_answer_client(hedgers, pass_through, pass_through.units, mean))


def _is_a_price(price: Decimal | None) -> bool:
    return price is not None and price.is_finite() and 0 < price < 10**15


def _answer_client(hedgers: Step, pass_through: e.PassThroughOrder, filled: Decimal, mean: Decimal | None) -> Decimal:
    """Writes the client's records, which commit with the hedger's. Returns the units that the client got."""
    facts, account = hedgers.book.facts, hedgers.book.accounts[pass_through.account]
    step = hedgers.journal.account_step(account, pass_through.request)
    spec = step.group.specs[pass_through.symbol]
    lots = _lots_filled(step, spec, pass_through, filled)
    units = pass_through.units if lots == pass_through.lots else lots * (pass_through.units / pass_through.lots)
    newest = facts.last_ticket
    step.emit(e.PassThroughEnded(pass_through, lots))
    if lots and mean:
        price = Price(client_price(spec, pass_through, mean), "provider", routing=pass_through.number)
        if pass_through.opens:
            _open(
                step,
                replace(pass_through.opens, lots=lots, units=units),
                account.positions.get(pass_through.nets),
                price,
            )
        else:
            book_closing(
                step,
                account.positions[pass_through.ticket],
                lots,
                price,
                pass_through.reason or "client",
                pass_through.marks,
            )
    _catch_up_with_the_clock(step, spec, pass_through.ticket)
    outcome = Reason.DONE if lots else Reason.NO_LIQUIDITY
    step.write(outcome if pass_through.request else None, commits_with_next=True)
    _catch_up_with_the_price(hedgers, pass_through, [pass_through.ticket, *range(newest + 1, facts.last_ticket + 1)])
    return units


def client_price(spec: SymbolSpec, pass_through: e.PassThroughOrder, provider_price: Decimal) -> Decimal:
    """The provider's price plus the markup, rounded to the price grid and never beyond the client's limit."""
    if pass_through.side == "buy":
        price = (provider_price + pass_through.markup).quantize(spec.point, ROUND_CEILING)
        return price if pass_through.limit is None else min(price, pass_through.limit + pass_through.markup)
    price = max((provider_price - pass_through.markup).quantize(spec.point, ROUND_FLOOR), spec.point)
    return price if pass_through.limit is None else max(price, pass_through.limit - pass_through.markup)


def _lots_filled(step: AccountStep, spec: SymbolSpec, pass_through: e.PassThroughOrder, units: Decimal) -> Decimal:
    """Whole steps, with neither the deal nor what it leaves under the least volume. The rest is the broker's.

    So is all of a fill that is smaller than the client would take.
    """
    if units == pass_through.units:
        return pass_through.lots
    least, lot_step = spec.instrument.min_lots, spec.instrument.lot_step
    lots = units * pass_through.lots / pass_through.units
    account = step.account
    if whole := (account.orders if pass_through.opens else account.positions).get(pass_through.ticket):
        lots = min(lots, whole.lots - least)
    lots = lots // lot_step * lot_step
    if pass_through.closes and lots < (held := account.positions[pass_through.nets]).lots:
        lots = min(lots, (held.lots - least) // lot_step * lot_step)
    is_enough = lots * (pass_through.units / pass_through.lots) >= (pass_through.min_units or 0)
    return lots if lots >= least and is_enough else ZERO


def _open(step: AccountStep, filled: Position, held: Position | None, price: Price) -> None:
    position = amounts.opened_at(step.group, step.currency, filled, price.value, step.now)
    order, rest = step.account.orders.get(filled.ticket), None
    if order and filled.lots < order.lots:
        ticket = step.book.facts.last_ticket + 1
        rest = replace(order, ticket=ticket, lots=order.lots - filled.lots, units=order.units - filled.units)
    netting.book(step, position, held, price, order, rest)
    if rest and (refusal := guards.room_for_a_ticket(step, 0)):  # one ticket has become two
        step.emit(e.Cancelled(rest, refusal.value))


def _catch_up_with_the_clock(step: AccountStep, spec: SymbolSpec, ticket: int) -> None:
    """Applies any expiry or contract end that was skipped while the ticket was locked."""
    order = step.account.orders.get(ticket)
    if order and 0 < order.expires <= step.now:
        step.emit(e.Cancelled(order, "expired"))
    if step.now >= spec.expires:
        end_contract(step, spec)


def _catch_up_with_the_price(hedgers: Step, pass_through: e.PassThroughOrder, tickets: list[int]) -> None:
    """Checks the ticket's levels, since quotes skipped it while it was locked.

    So a triggered order tries again for as long as its condition holds.
    """
    step = hedgers.journal.account_step(hedgers.book.accounts[pass_through.account])
    spec = step.group.specs[pass_through.symbol]
    if not spec.unpriced(step.now):
        orders = step.account.orders
        if step.group.is_netting or pass_through.nets:  # the whole instrument waited
            items: list[Position | Order] = [*step.account.positions.values(), *orders.values()]
            tickets = sorted(item.ticket for item in items if item.symbol == spec.symbol)
        fire(step, spec, [t for t in tickets if not (t in orders and 0 < orders[t].expires <= step.now)])
        step.write(commits_with_next=True)
