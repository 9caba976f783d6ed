"""Checks and books the opening and closing of positions.

Requests, triggers, stop-outs and contract ends all come here, so each is charged and recorded in the same way.
"""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import NOTHING, Holdings, change, margin_to_open, total_margin
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.netting import added
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.rules.splits import trimmed
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin.in_flight import InFlight
from dealdesk_engine.trading import guards
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import DealingRule, HedgeRule
from dealdesk_proto.values import ZERO, Basis, CloseReason, Deal, Order, Position, Ratio, Side, opposite

Rule = TypeVar("Rule", HedgeRule, DealingRule)

_INTERNAL = HedgeRule()


class Price(NamedTuple):
    value: Decimal
    basis: Basis
    worst: Decimal | None = None  # the worst price that the client will accept from a provider
    routing: int = 0
    min_lots: Decimal | None = None  # and no less than this


class Entry(NamedTuple):
    """An opening that has passed every check."""

    position: Position
    cost: Decimal  # its spread and commission, to hold back while it is with the providers
    nets: Position | None = None  # a netting account's position that it adds to or closes


class Room(NamedTuple):
    """What the rest of a netting account's deal does for the volume that opens. That needs no ticket of its own."""

    gain: Decimal  # in equity
    closes: Position | None = None
    leverage_cap: Ratio | None = None  # by the balance after that close


def hedge_rule(step: AccountStep, symbol: str, lots: Decimal) -> HedgeRule:
    rules = step.book.facts.terms.hedging.rules
    if not rules or step.is_demo:
        return _INTERNAL
    return first_matching(rules, step, symbol, lots) or _INTERNAL


def first_matching(rules: Iterable[Rule], step: AccountStep, symbol: str, lots: Decimal) -> Rule | None:
    for rule in rules:
        if (
            (not rule.accounts or step.number in rule.accounts)
            and (not rule.types or step.account.type in rule.types)
            and (not rule.symbols or symbol in rule.symbols)
            and (rule.min_lots is None or lots >= rule.min_lots)
            and (rule.max_lots is None or lots <= rule.max_lots)
        ):
            return rule
    return None


def check_entry(
    step: AccountStep,
    spec: SymbolSpec,
    side: Side,
    lots: Decimal,
    price: Decimal,
    stops: tuple[Decimal | None, Decimal | None],
    order: Order | None = None,
    room: Room | None = None,
) -> Entry | Reason:
    """The limits and the margin check: would the account afford this position and its costs? Nothing is booked."""
    account, group, currency = step.account, step.group, step.currency
    holdings = staying = step.book.holdings(account)
    if room and room.closes:
        staying = dict(holdings)
        change(staying, room.closes, -1)
    if refusal := (
        guards.classed(step, spec)
        or (None if room else guards.room_for_a_ticket(step, 0 if order else 1))
        or guards.room_for_lots(step, staying, lots)
    ):
        return refusal
    rule = hedge_rule(step, spec.symbol, lots)
    passes_through = rule.mode == "pass_through"
    sl, tp = stops
    ref = order.ref if order else step.ref
    try:
        group.rates.check_not_ended(spec.instrument.quote, currency)
        position = Position(
            order.ticket if order else step.book.facts.last_ticket + 1,
            spec.symbol,
            side,
            lots,
            lots * spec.instrument.contract_size,
            price,
            amounts.unit_value(group, spec, currency, side, price),
            step.now,
            sl,
            tp,
            ref=ref,
            sl_ref=order.sl_ref if order else "",
            tp_ref=order.tp_ref if order else "",
            pass_through=passes_through,
            hedged_percent=100 if passes_through else rule.share,
            quote_rate=amounts.quote_rate(group, spec, currency, side),
        )
        commission = amounts.deal_commission(group, spec, currency, lots, price)
        charges = -amounts.floating_profit(group, currency, position) - commission
        reserved = amounts.pending_reserve(group, currency, account.pending_lots - (order.lots if order else ZERO))
    except NoRateError as error:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(error))
    reserved += margin_to_open(spec, currency, position)
    step.cap_leverage()
    leverage = account.leverage
    if room:
        charges, leverage = charges - room.gain, min(leverage, room.leverage_cap or leverage)
    if account.pass_throughs:
        in_flight = InFlight(group, replace(account, leverage=leverage) if room else account, staying)
        refusal = _check_margin_in_flight(step, in_flight, holdings, position, reserved + charges)
    else:
        with_it = {**staying, spec.symbol: staying.get(spec.symbol, NOTHING).changed(position, 1)}
        margin = total_margin(group, currency, leverage, with_it)
        refusal = guards.equity_covers(step, holdings, margin + reserved + charges)
        may_lock = not group.terms.locking_needs_margin
        if refusal and may_lock and margin < total_margin(group, currency, leverage, staying):
            refusal = None
    return refusal or Entry(position, max(charges, ZERO) if passes_through or room else ZERO)


def _check_margin_in_flight(
    step: AccountStep, in_flight: InFlight, holdings: Holdings, position: Position, costs: Decimal
) -> Reason | None:
    """However the orders in flight end, equity must cover the position, or the position must lower the margin."""
    symbol = position.symbol
    needs = []
    for holding, cost in in_flight.outcomes(symbol):
        margin = in_flight.margin(symbol, holding.changed(position, 1))
        if step.group.terms.locking_needs_margin or margin >= in_flight.margin(symbol, holding):
            needs.append(margin + cost)
    if not needs:
        return None
    return guards.equity_covers(step, holdings, max(needs) + in_flight.most_needed(apart_from=symbol) + costs)


def _deal(step: AccountStep, position: Position, side: Side, lots: Decimal, units: Decimal, price: Price) -> Deal:
    spec = step.group.specs[position.symbol]
    last_quote = spec.last_quote
    assert last_quote.quote, "a position's instrument always has a last quote"
    if price.basis == "close_by":
        commission = ZERO
    elif side == position.side:
        commission = amounts.deal_commission(step.group, spec, step.currency, lots, price.value)
    else:
        commission = amounts.closing_commission(step.group, step.currency, position, lots, price.value)
    return Deal(
        step.book.facts.last_deal + 1,
        position.ticket,
        position.symbol,
        side,
        lots,
        units,
        price.value,
        commission,
        last_quote.bid,
        last_quote.ask,
        last_quote.quote.time,
        last_quote.quote.seq,
        price.basis,
        price.routing,
    )


def book_opening(
    step: AccountStep,
    position: Position,
    price: Price,
    order: Order | None = None,
    rest: Order | None = None,
    adding_to: Position | None = None,
) -> None:
    after = added(step.group.specs[position.symbol], adding_to, position) if adding_to else position
    deal = _deal(step, after, position.side, position.lots, position.units, price)
    step.emit(e.Opened(after, deal, order, rest, added_to=adding_to))
    step.post("commission", deal.commission, after.ticket)


def units_in(position: Position, lots: Decimal) -> Decimal:
    return position.units if lots == position.lots else lots * (position.units / position.lots)


def book_closing(
    step: AccountStep,
    position: Position,
    lots: Decimal,
    price: Price,
    reason: CloseReason,
    marks: tuple[str, ...] = (),
    netted: e.Netted | None = None,
) -> e.Closed:
    units = units_in(position, lots)
    deal = _deal(step, position, opposite(position.side), lots, units, price)
    profit = amounts.profit(step.group, step.currency, position, price.value, units)
    swap = amounts.swap_share(step.currency, position, lots)
    rest = None
    if lots < position.lots:
        rest = replace(position, lots=position.lots - lots, units=position.units - units, swap=position.swap - swap)
        if reason == "split":  # a third of a share went, and would leave its 36 decimals behind as zeros
            rest = replace(rest, lots=trimmed(rest.lots), units=trimmed(rest.units))
    closed = e.Closed(position, deal, reason, profit, swap, position.marks + marks, rest, netted)
    step.emit(closed)
    step.post("profit", profit, position.ticket)
    step.post("swap", swap, position.ticket)
    step.post("commission", deal.commission, position.ticket)
    return closed


def current_price(step: AccountStep, spec: SymbolSpec, side: Side) -> Price:
    """Raises unless the instrument is priced, so that no rule can deal at an old quote by forgetting to check."""
    return Price(spec.dealing_price(side, step.now), "market")


def last_price(spec: SymbolSpec, side: Side) -> Price:
    """The last price, however old. Use it only for a position that must close although it has no usable price."""
    return Price(spec.last_quote.price(side), "market")
