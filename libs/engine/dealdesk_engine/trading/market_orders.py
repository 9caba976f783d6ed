"""Opens and closes positions at the market, in each of the three execution modes.

Market execution fills at the current price. Instant execution requotes if the price has moved beyond the client's
deviation. Request execution deals on a firm quote that the client asked for first.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.times import span
from dealdesk_common.rules import levels
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import booking, guards, netting
from dealdesk_engine.trading.deals import Price, current_price, last_price
from dealdesk_engine.trading.referring import is_released, refer
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Accept, Close, Open, RequestQuote
from dealdesk_proto.values import Side, opposite


def open_position(step: AccountStep, action: Open) -> Reason:
    spec = step.group.specs.get(action.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    stops = (action.sl or None, action.tp or None)
    refusal = netting.check_deal(step, spec, action.side, action.lots, spec.unpriced(step.now))
    if not refusal and (action.sl or action.tp):
        if not step.group.terms.stops_on_market_order:
            return step.refuse(Reason.INVALID_STOPS, "set them once the position is open")
        refusal = guards.stops(step, spec, action.side, *stops)
    price = (
        refusal
        or refer(step, spec, action, action.side, action.lots)
        or _agree_price(step, spec, action, action.side, action.lots)
    )
    if isinstance(price, Reason):
        return price
    entry = netting.check_money(step, spec, action.side, action.lots, price.value, stops)
    if isinstance(entry, Reason):
        return entry
    _use_up_offer(step, action)
    return booking.enter(step, entry, price)


def close_position(step: AccountStep, action: Close) -> Reason:
    position = step.account.positions.get(action.ticket)
    if position is None:
        return Reason.UNKNOWN_TICKET
    spec = step.group.specs[position.symbol]
    lots = position.lots if action.lots is None else action.lots
    price = (
        guards.locked(step, position.ticket)
        or guards.closing_volume(step, spec, position, lots)
        or spec.unpriced(step.now, despite_halt=not step.by_client)
        or refer(step, spec, action, opposite(position.side), lots)
        or _agree_price(step, spec, action, opposite(position.side), lots)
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
    spec = step.group.specs.get(action.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    # A position's own volume is always quoted, or one that a split left off the step could never be closed.
    is_held = is_sane(action.lots) and any(
        (position.symbol, position.lots) == (action.symbol, action.lots) for position in step.account.positions.values()
    )
    if refusal := (None if is_held else guards.volume(step, spec, action.lots)) or spec.unpriced(step.now):
        return refusal
    if waiting := refer(step, spec, action, None, action.lots):
        return waiting
    _offer(step, spec, action.lots, None)
    return Reason.DONE


def _agree_price(
    step: AccountStep, spec: SymbolSpec, action: Open | Close, side: Side, lots: Decimal
) -> Price | Reason:
    price = _price_by_mode(step, spec, action, side, lots)
    if isinstance(price, Reason) or (action.limit is None and action.min_lots is None and not action.all_or_none):
        return price
    least = _least_fill(step, spec, action, lots)
    if isinstance(least, Reason):
        return least
    price = price._replace(min_lots=least)
    return price if action.limit is None else _limited(step, spec, side, price, action.limit)


def _least_fill(step: AccountStep, spec: SymbolSpec, action: Open | Close, lots: Decimal) -> Decimal | Reason | None:
    """Rounded up to a volume that can be booked. The broker itself always fills the whole."""
    asked, i = action.min_lots, spec.instrument
    if asked is not None and not (is_sane(asked) and 0 < asked <= lots):
        return step.refuse(Reason.INVALID_VOLUME, "the least fill is above 0, and at most the order's volume")
    if action.all_or_none:
        return lots
    if asked is None:
        return None
    least = max((asked / i.lot_step).to_integral_value(ROUND_CEILING) * i.lot_step, i.min_lots)
    held = step.account.positions[action.ticket].lots if isinstance(action, Close) else None
    return lots if held and least > held - i.min_lots else min(least, lots)


def _limited(step: AccountStep, spec: SymbolSpec, side: Side, price: Price, limit: Decimal) -> Price | Reason:
    if not (is_sane(limit) and limit > 0):
        return step.refuse(Reason.INVALID_PRICE, "a limit is above 0")
    if not levels.is_within(side, price.value, limit):
        return step.refuse(Reason.LIMIT_NOT_REACHED, f"the price is {price.value:f}")
    worst = limit.quantize(spec.point, ROUND_FLOOR if side == "buy" else ROUND_CEILING)
    return price if price.worst and levels.is_within(side, price.worst, worst) else price._replace(worst=worst)


def _price_by_mode(
    step: AccountStep, spec: SymbolSpec, action: Open | Close, side: Side, lots: Decimal
) -> Price | Reason:
    seen, deviation, mode = action.price, action.deviation, spec.execution
    if spec.last_quote.halted and not step.by_client:
        return _halted_price(step, spec, side, seen)
    current, was_referred = current_price(step, spec, side), False
    if action.quote:
        offer = step.account.offers.get(action.quote)
        if mode == "market" and not (offer and (offer.requoted or offer.was_referred)):
            return current
        if offer and (offer.symbol != spec.symbol or lots > offer.lots):
            return step.refuse(Reason.QUOTE_REQUIRED, f"that quote is for {offer.lots} lots of {offer.symbol}")
        if offer is None or step.now > offer.until:
            return Reason.QUOTE_EXPIRED
        if offer.was_referred and offer.requoted and _deal_in(offer.requoted) != _deal_in(action):
            return step.refuse(Reason.QUOTE_REQUIRED, "that requote is for another deal")
        seen = offer.ask if side == "buy" else offer.bid
        if offer.dealer:
            return Price(seen, "dealer_quote", worst=seen)
        was_referred = offer.was_referred
        if offer.requoted:
            deviation = offer.requoted.deviation
            step.emit(e.OfferUsed(offer.id))
        elif mode == "request":
            # It lapses whichever way the market went, so that the broker cannot keep only the deals that suit it.
            tolerance = step.group.terms.quote_tolerance
            if tolerance is not None and abs(current.value - seen) > tolerance * spec.point:
                return step.refuse(Reason.QUOTE_EXPIRED, f"the market has moved to {current.value:f}")
            return Price(seen, "firm_quote", worst=seen)
    if mode == "request" and step.by_client:
        return Reason.QUOTE_REQUIRED
    if mode != "instant" or seen is None:
        return current
    if not (action.quote or is_sane(seen)) or deviation < 0:
        return Reason.INVALID_PRICE
    allowed = deviation * spec.point
    if abs(current.value - seen) > allowed:
        _offer(step, spec, lots, replace(action, deviation=deviation, quote=""), was_referred=was_referred)
        return Reason.REQUOTE
    return current._replace(worst=seen + allowed if side == "buy" else max(seen - allowed, spec.point))


def _deal_in(action: Open | Close) -> Side | int:
    return action.side if isinstance(action, Open) else action.ticket


def _halted_price(step: AccountStep, spec: SymbolSpec, side: Side, named: Decimal | None) -> Price | Reason:
    """The price at which a dealer may close a position in a halted instrument: its last quote."""
    last = last_price(spec, side)
    if named is None or (named.is_finite() and named == last.value):
        return last
    return step.refuse(Reason.INVALID_PRICE, f"while it is halted, it closes only at its last quote, {last.value:f}")


def _offer(
    step: AccountStep, spec: SymbolSpec, lots: Decimal, requoted: Open | Close | None, *, was_referred: bool = False
) -> None:
    assert step.request
    until, last_quote = step.now + span(step.group.terms.quote_seconds), spec.last_quote
    offer = e.Offer(step.request.id, spec.symbol, lots, last_quote.bid, last_quote.ask, until, requoted)
    step.emit(e.Offered(replace(offer, was_referred=was_referred or is_released(step))))


def _use_up_offer(step: AccountStep, action: Open | Close) -> None:
    if action.quote and action.quote in step.account.offers:
        step.emit(e.OfferUsed(action.quote))
