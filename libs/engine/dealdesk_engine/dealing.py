"""Deals at the market, in the three execution modes."""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.rules.market import Listing
from dealdesk_common.rules.money import is_sane
from dealdesk_common.rules.times import span
from dealdesk_engine import booking, guards
from dealdesk_engine.deals import Price, check_entry, current_price, last_price
from dealdesk_engine.journal import AccountStep
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Accept, Close, Open, RequestQuote
from dealdesk_proto.values import Side, opposite


def open_position(step: AccountStep, action: Open) -> Reason:
    listing = step.tariff.listings.get(action.symbol)
    if listing is None:
        return Reason.UNKNOWN_SYMBOL
    stops = (action.sl or None, action.tp or None)
    refusal = (
        guards.volume(step, listing, action.lots) or listing.unpriced(step.now) or guards.close_only(step, listing)
    )
    if not refusal and (action.sl or action.tp):
        if not step.tariff.terms.stops_on_market_order:
            return step.refuse(Reason.INVALID_STOPS, "set them once the position is open")
        refusal = guards.stops(step, listing, action.side, *stops)
    price = refusal or _agree_price(step, listing, action, action.side, action.lots)
    if isinstance(price, Reason):
        return price
    entry = check_entry(step, listing, action.side, action.lots, price.value, stops)
    if isinstance(entry, Reason):
        return entry
    _use_up_offer(step, action)
    return booking.enter(step, entry, price)


def close_position(step: AccountStep, action: Close) -> Reason:
    position = step.account.positions.get(action.ticket)
    if position is None:
        return Reason.UNKNOWN_TICKET
    listing = step.tariff.listings[position.symbol]
    lots = position.lots if action.lots is None else action.lots
    price = (
        guards.locked(step, position.ticket)
        or guards.closing_volume(step, listing, position, lots)
        or listing.unpriced(step.now, despite_halt=not step.by_client)
        or _agree_price(step, listing, action, opposite(position.side), lots)
    )
    if isinstance(price, Reason):
        return price
    _use_up_offer(step, action)
    return booking.leave(step, position, lots, price, "client" if step.by_client else "dealer")


def accept(step: AccountStep, action: Accept) -> Reason:
    """Submits the requoted request again, through every check."""
    offer = step.account.offers.get(action.offer)
    if offer is None or offer.requoted is None:
        return Reason.QUOTE_EXPIRED
    again = replace(offer.requoted, quote=offer.id)
    return open_position(step, again) if isinstance(again, Open) else close_position(step, again)


def request_quote(step: AccountStep, action: RequestQuote) -> Reason:
    listing = step.tariff.listings.get(action.symbol)
    if listing is None:
        return Reason.UNKNOWN_SYMBOL
    # A position's own volume is always quoted, or one that a split left off the step could never be closed.
    is_held = is_sane(action.lots) and any(
        (position.symbol, position.lots) == (action.symbol, action.lots) for position in step.account.positions.values()
    )
    if refusal := (None if is_held else guards.volume(step, listing, action.lots)) or listing.unpriced(step.now):
        return refusal
    _offer(step, listing, action.lots, None)
    return Reason.DONE


def _agree_price(
    step: AccountStep, listing: Listing, action: Open | Close, side: Side, lots: Decimal
) -> Price | Reason:
    seen, deviation, mode = action.price, action.deviation, listing.execution
    if listing.ticker.halted and not step.by_client:
        return _halted_price(step, listing, side, seen)
    current = current_price(step, listing, side)
    if action.quote:
        offer = step.account.offers.get(action.quote)
        if mode == "market" and not (offer and offer.requoted):
            return current
        if offer and (offer.symbol != listing.symbol or lots > offer.lots):
            return step.refuse(Reason.QUOTE_REQUIRED, f"that quote is for {offer.lots} lots of {offer.symbol}")
        if offer is None or step.now > offer.until:
            return Reason.QUOTE_EXPIRED
        seen = offer.ask if side == "buy" else offer.bid
        if offer.requoted:
            deviation = offer.requoted.deviation
            step.emit(e.OfferUsed(offer.id))
        elif mode == "request":
            return Price(seen, "firm_quote", worst=seen)
    if mode == "request" and step.by_client:
        return Reason.QUOTE_REQUIRED
    if mode != "instant" or seen is None:
        return current
    if not (action.quote or is_sane(seen)) or deviation < 0:
        return Reason.INVALID_PRICE
    allowed = deviation * listing.point
    if abs(current.value - seen) > allowed:
        _offer(step, listing, lots, replace(action, deviation=deviation, quote=""))
        return Reason.REQUOTE
    return current._replace(worst=seen + allowed if side == "buy" else max(seen - allowed, listing.point))


def _halted_price(step: AccountStep, listing: Listing, side: Side, named: Decimal | None) -> Price | Reason:
    """A dealer's way out of a halted instrument."""
    last = last_price(listing, side)
    if named is None or (named.is_finite() and named == last.value):
        return last
    return step.refuse(Reason.INVALID_PRICE, f"while it is halted, it closes only at its last quote, {last.value:f}")


def _offer(step: AccountStep, listing: Listing, lots: Decimal, requoted: Open | Close | None) -> None:
    assert step.request
    until, ticker = step.now + span(step.tariff.terms.quote_seconds), listing.ticker
    step.emit(e.Offered(e.Offer(step.request.id, listing.symbol, lots, ticker.bid, ticker.ask, until, requoted)))


def _use_up_offer(step: AccountStep, action: Open | Close) -> None:
    if action.quote and action.quote in step.account.offers:
        step.emit(e.OfferUsed(action.quote))
