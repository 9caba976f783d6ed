"""The end of a pass-through order: the client gets what the providers filled, at their price plus the markup."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from msgspec.structs import replace

from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Listing
from dealdesk_common.rules.money import is_sane
from dealdesk_execution.deals import Price, book_closing, book_opening
from dealdesk_execution.journal import AccountStep, Step
from dealdesk_execution.sweeps import end_contract
from dealdesk_proto import events as e
from dealdesk_proto.hedging import FinishRouting
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Position


def finish_routing(hedgers: Step, action: FinishRouting) -> Reason:
    """The client's answer is a record of its own, under the client's request."""
    routing = hedgers.book.facts.routings.get(action.routing)
    if routing is None:
        return Reason.UNKNOWN_TICKET
    if not is_sane(action.units) or not 0 <= action.units <= routing.units:
        return Reason.INVALID_VOLUME
    if action.units and not (action.price and action.price.is_finite() and 0 < action.price < 10**15):
        return Reason.INVALID_PRICE
    step = hedgers.journal.account_step(hedgers.book.accounts[routing.account], routing.request)
    listing = step.tariff.listings[routing.symbol]
    lots = _lots_filled(listing, routing, action.units)
    step.emit(e.RoutingEnded(routing, lots))
    if lots and action.price:
        price = Price(client_price(listing, routing, action.price), "provider", routing=routing.number)
        if routing.opens:
            _open(step, listing, routing.opens, lots, price)
        else:
            book_closing(step, step.account.positions[routing.ticket], lots, price, routing.reason or "client")
    _catch_up_with_the_clock(step, listing, routing.ticket)
    outcome = Reason.DONE if lots else Reason.NO_LIQUIDITY
    step.write(outcome if routing.request else None, glued=True)
    return Reason.DONE


def client_price(listing: Listing, routing: e.Routing, provider_price: Decimal) -> Decimal:
    """On the price grid, and never beyond the client's own limit."""
    if routing.side == "buy":
        price = (provider_price + routing.markup).quantize(listing.point, ROUND_CEILING)
        return price if routing.limit is None else min(price, routing.limit + routing.markup)
    price = max((provider_price - routing.markup).quantize(listing.point, ROUND_FLOOR), listing.point)
    return price if routing.limit is None else max(price, routing.limit - routing.markup)


def _lots_filled(listing: Listing, routing: e.Routing, units: Decimal) -> Decimal:
    """What does not make a whole step stays with the broker, as exposure."""
    if units == routing.units:
        return routing.lots
    step = listing.instrument.lot_step
    return units * routing.lots // (routing.units * step) * step or ZERO


def _open(step: AccountStep, listing: Listing, planned: Position, lots: Decimal, price: Price) -> None:
    units = lots * listing.instrument.contract_size
    value = amounts.unit_value(step.tariff, listing, step.currency, planned.side, price.value)
    position = replace(planned, lots=lots, units=units, open_price=price.value, unit_value=value, opened=step.now)
    order, rest = step.account.orders.get(planned.ticket), None
    if order and lots < order.lots:
        rest = replace(order, ticket=step.book.facts.last_ticket + 1, lots=order.lots - lots, units=order.units - units)
    book_opening(step, position, price, order, rest)


def _catch_up_with_the_clock(step: AccountStep, listing: Listing, ticket: int) -> None:
    """Expiry and contract end pass over a locked ticket."""
    order = step.account.orders.get(ticket)
    if order and 0 < order.expires <= step.now:
        step.emit(e.Cancelled(order, "expired"))
    if step.now >= listing.expires:
        end_contract(step, listing)
