"""The end of a pass-through order: the client gets what the providers filled, at their price plus the markup."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from msgspec.structs import replace

from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Listing
from dealdesk_common.rules.money import is_sane
from dealdesk_engine import guards
from dealdesk_engine.deals import Price, book_closing, book_opening
from dealdesk_engine.firing import fire
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_engine.sweeps import end_contract
from dealdesk_proto import events as e
from dealdesk_proto.hedging import FinishRouting, HedgeChanged
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Position


def finish_routing(hedgers: Step, action: FinishRouting) -> Reason:
    """The client's answer is a record of its own, under the client's request."""
    facts = hedgers.book.facts
    routing, hedge = facts.routings.get(action.routing), facts.hedges.of_routing(action.routing)
    if routing is None:
        return Reason.UNKNOWN_TICKET
    if not is_sane(action.units) or not 0 <= action.units <= routing.units:
        return Reason.INVALID_VOLUME
    if action.units and not (action.price and action.price.is_finite() and 0 < action.price < 10**15):
        return Reason.INVALID_PRICE
    if hedge and (hedge.number, min(hedge.filled, routing.units)) != (action.ticket, action.units):
        return Reason.STATE_CHANGED
    account = hedgers.book.accounts[routing.account]
    step = hedgers.journal.account_step(account, routing.request)
    listing = step.tariff.listings[routing.symbol]
    lots = _lots_filled(step, listing, routing, action.units)
    units = routing.units if lots == routing.lots else lots * (routing.units / routing.lots)
    newest = facts.last_ticket
    step.emit(e.RoutingEnded(routing, lots))
    if lots and action.price:
        # A correction may have come since the hedger looked.
        mean = hedge.value / hedge.filled if hedge else action.price
        price = Price(client_price(listing, routing, mean), "provider", routing=routing.number)
        if routing.opens:
            _open(step, listing, replace(routing.opens, lots=lots, units=units), price)
        else:
            book_closing(
                step, account.positions[routing.ticket], lots, price, routing.reason or "client", routing.marks
            )
    _catch_up_with_the_clock(step, listing, routing.ticket)
    outcome = Reason.DONE if lots else Reason.NO_LIQUIDITY
    step.write(outcome if routing.request else None, glued=True)
    _catch_up_with_the_price(hedgers, routing, [routing.ticket, *range(newest + 1, facts.last_ticket + 1)])
    if hedge:
        hedgers.emit(HedgeChanged(replace(hedge, given=units), "given"))
    return Reason.DONE


def client_price(listing: Listing, routing: e.Routing, provider_price: Decimal) -> Decimal:
    """On the price grid, and never beyond the client's own limit."""
    if routing.side == "buy":
        price = (provider_price + routing.markup).quantize(listing.point, ROUND_CEILING)
        return price if routing.limit is None else min(price, routing.limit + routing.markup)
    price = max((provider_price - routing.markup).quantize(listing.point, ROUND_FLOOR), listing.point)
    return price if routing.limit is None else max(price, routing.limit - routing.markup)


def _lots_filled(step: AccountStep, listing: Listing, routing: e.Routing, units: Decimal) -> Decimal:
    """Whole steps, with neither the deal nor what it leaves under the least volume. The rest is the broker's."""
    if units == routing.units:
        return routing.lots
    least, lot_step = listing.instrument.min_lots, listing.instrument.lot_step
    lots = units * routing.lots / routing.units
    if whole := step.account.positions.get(routing.ticket) or step.account.orders.get(routing.ticket):
        lots = min(lots, whole.lots - least)
    lots = lots // lot_step * lot_step
    return lots if lots >= least else ZERO


def _open(step: AccountStep, listing: Listing, filled: Position, price: Price) -> None:
    value = amounts.unit_value(step.tariff, listing, step.currency, filled.side, price.value)
    position = replace(filled, open_price=price.value, unit_value=value, opened=step.now)
    order, rest = step.account.orders.get(filled.ticket), None
    if order and filled.lots < order.lots:
        ticket = step.book.facts.last_ticket + 1
        rest = replace(order, ticket=ticket, lots=order.lots - filled.lots, units=order.units - filled.units)
    book_opening(step, position, price, order, rest)
    if rest and (refusal := guards.room_for_a_ticket(step, 0)):  # one ticket has become two
        step.emit(e.Cancelled(rest, refusal.value))


def _catch_up_with_the_clock(step: AccountStep, listing: Listing, ticket: int) -> None:
    """Expiry and contract end pass over a locked ticket."""
    order = step.account.orders.get(ticket)
    if order and 0 < order.expires <= step.now:
        step.emit(e.Cancelled(order, "expired"))
    if step.now >= listing.expires:
        end_contract(step, listing)


def _catch_up_with_the_price(hedgers: Step, routing: e.Routing, tickets: list[int]) -> None:
    """Quotes pass over a locked ticket too. So a triggered order tries again for as long as its condition holds."""
    step = hedgers.journal.account_step(hedgers.book.accounts[routing.account])
    listing = step.tariff.listings[routing.symbol]
    if not listing.unpriced(step.now):
        orders = step.account.orders
        fire(step, listing, [t for t in tickets if not (t in orders and 0 < orders[t].expires <= step.now)])
        step.write(glued=True)
