"""Opening and closing at a price that a dealer names, whether or not the instrument is priced.

The broker fills the deal itself, since no provider need be open. The hedger then brings the hedge into line.
"""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.pricing import PriceState
from dealdesk_engine.dealer import prices
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading import guards, netting
from dealdesk_engine.trading.deals import Price, book_closing, units_in
from dealdesk_proto import events as e
from dealdesk_proto.dealing import CloseAt, OpenAt
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Side, opposite


def open_at(step: AccountStep, action: OpenAt) -> Reason:
    spec = step.group.specs.get(action.symbol)
    if spec is None:
        return Reason.UNKNOWN_SYMBOL
    has_ended = Reason.MARKET_CLOSED if spec.state(step.now) is PriceState.ENDED else None
    if refusal := netting.check_deal(step, spec, action.side, action.lots, has_ended):
        return refusal
    named = _checked(step, spec, action.side, action.lots * spec.instrument.contract_size, action.price)
    if isinstance(named, Reason):
        return named
    entry = netting.check_money(step, spec, action.side, action.lots, named.price, (None, None))
    if isinstance(entry, Reason):
        return entry
    step.emit(named)
    netting.book(
        step, replace(entry.position, marks=("started/dealer",)), entry.nets, Price(named.price, "dealer_price")
    )
    return Reason.DONE


def close_at(step: AccountStep, action: CloseAt) -> Reason:
    position = step.account.positions.get(action.ticket)
    if position is None:
        return Reason.UNKNOWN_TICKET
    spec = step.group.specs[position.symbol]
    lots = position.lots if action.lots is None else action.lots
    if refusal := guards.locked(step, position.ticket) or guards.closing_volume(step, spec, position, lots):
        return refusal
    named = _checked(step, spec, opposite(position.side), units_in(position, lots), action.price)
    if isinstance(named, Reason):
        return named
    step.emit(named)
    book_closing(step, position, lots, Price(named.price, "dealer_price"), "dealer", ("closed/dealer",))
    return Reason.DONE


def _checked(
    step: AccountStep, spec: SymbolSpec, side: Side, units: Decimal, price: Decimal
) -> e.DealerPriced | Reason:
    if not (step.request and step.request.origin == "dealer" and step.request.why):
        return step.refuse(Reason.NOT_ALLOWED, "only a dealer names a price, and says why")
    if not step.book.market.clock_is_trusted:
        return step.refuse(Reason.OFF_QUOTES, PriceState.CLOCK_UNTRUSTED.words)
    if spec.last_quote.quote is None:
        return step.refuse(Reason.OFF_QUOTES, "it has never had a quote to value the position by")
    named = prices.check(step, spec, units, {side: price})
    return named if isinstance(named, Reason) else named[0]
