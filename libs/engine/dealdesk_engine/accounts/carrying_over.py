"""Books the positions and orders that a new account brings from another server.

They are not deals: nothing is filled, and no margin is asked for. Each gets a ticket of ours and a record of its own,
and keeps its old ticket as its reference.
"""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_money, is_sane
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_common.state.hedges import signed
from dealdesk_engine.journal import AccountStep, Journal, Step
from dealdesk_engine.trading.deals import hedge_rule
from dealdesk_proto import events as e
from dealdesk_proto.hedging import AdjustHolding, HoldingAdjusted
from dealdesk_proto.office import CarriedOrder, CarriedPosition, NewAccount
from dealdesk_proto.values import ZERO, Order, Position

CARRIED_AT_ONCE_MAX = 20_000  # positions and orders together


def faults_in(group: Group, new: NewAccount, now: int) -> Iterator[tuple[CarriedPosition | CarriedOrder, str]]:
    """Each position or order that the account could not hold, with why."""
    held: set[str] = set()
    for each in new.carried:
        if (spec := group.specs.get(each.symbol)) is None:
            yield each, f"this desk does not list {each.symbol}"
            continue
        fault = _fault_in_either(group, spec, new.currency, each, now)
        if isinstance(each, CarriedOrder):
            fault = fault or _fault_in_order(each, now)
        else:
            fault = fault or _fault_in_position(group, new.currency, each, is_second=each.symbol in held)
            held.add(each.symbol)
        if fault:
            yield each, fault


def _fault_in_either(
    group: Group, spec: SymbolSpec, currency: str, each: CarriedPosition | CarriedOrder, now: int
) -> str | None:
    is_order = isinstance(each, CarriedOrder)
    if now >= spec.expires:
        return f"the contract {spec.symbol} has ended"
    if spec.lacks_class:
        return f"this account type has no leverage for the class of {spec.symbol}"
    if not all(is_sane(number) and number > 0 for number in (each.lots, each.price)):
        return "its volume and its price must be above 0"
    # An open price may be an average, so only levels must be on the grid.
    for level in (each.sl, each.tp, *((each.price, each.limit) if isinstance(each, CarriedOrder) else ())):
        if level is not None and not (is_sane(level) and level > 0 and not level % spec.point):
            return f"{level} is not a level of {spec.symbol}, which has {spec.instrument.digits} decimals here"
    if not 0 < each.time <= now:
        return f"it was {'placed' if is_order else 'opened'} in the future; is the old server's zone right?"
    if spec.last_quote.quote is None:
        return f"this desk has never had a price for {spec.symbol}"
    try:
        group.rates.check_not_ended(spec.instrument.quote, currency)
        if isinstance(each, CarriedOrder):
            amounts.pending_reserve(group, currency, each.lots)
        else:
            amounts.floating_profit(group, currency, position_of(group, currency, each))
    except NoRateError as error:
        return f"there is {error}"
    return None


def _fault_in_order(order: CarriedOrder, now: int) -> str | None:
    if order.limit and order.kind.endswith("limit"):
        return "only a stop order takes a limit"
    return "it has expired" if 0 < order.expires <= now else None


def _fault_in_position(group: Group, currency: str, position: CarriedPosition, *, is_second: bool) -> str | None:
    if not (is_money(position.swap, currency) and is_money(position.commission, currency)):
        return f"its swap and commission are not amounts of {currency}"
    if group.terms.demo and position.hedged_at:  # the hedger would find it covering nothing, and trade it away
        return "a demo account's position has no hedge"
    if group.is_netting and is_second:
        return f"a netting account holds one position in {position.symbol}"
    if group.is_netting and position.commission:
        return "a netting account cannot hold a position that has paid for its close"
    return None


def position_of(group: Group, currency: str, carried: CarriedPosition, ticket: int = 0) -> Position:
    """The rates that are fixed at an opening are today's, since no file has those of the day."""
    position = Position(
        ticket,
        carried.symbol,
        carried.side,
        carried.lots,
        carried.lots * group.specs[carried.symbol].instrument.contract_size,
        carried.price,
        ZERO,
        carried.time,
        carried.sl,
        carried.tp,
        swap=carried.swap,
        marks=(f"imported/{carried.ticket}",),
        ref=_reference(carried.ticket),
        commission_paid=bool(carried.commission),
    )
    return amounts.opened_at(group, currency, position, carried.price, carried.time)


def order_of(group: Group, carried: CarriedOrder, ticket: int = 0) -> Order:
    units = carried.lots * group.specs[carried.symbol].instrument.contract_size
    return Order(
        ticket,
        carried.symbol,
        carried.kind,
        carried.lots,
        units,
        carried.price,
        carried.time,
        carried.sl,
        carried.tp,
        carried.expires,
        _reference(carried.ticket),
        limit=carried.limit,
    )


def _reference(old_ticket: int) -> str:
    return f"mt:{old_ticket}"


def mark_prices(journal: Journal, accounts: Sequence[NewAccount]) -> None:
    """The log must have a price for an instrument before anyone holds it."""
    if any(new.carried for new in accounts):
        marking = journal.shard_step()
        marking.emit(e.Marked(journal.book.market.last_quotes()))
        marking.write(commits_with_next=True)


def carry_over(journal: Journal, account: Account, new: NewAccount, dealer: str) -> None:
    """Its records are committed with the next. They skip negative balance protection, as the opening balance does."""
    for each in new.carried:
        step, ticket = journal.account_step(account), journal.book.facts.last_ticket + 1
        step.emit(e.Imported(ticket, each.ticket, each.time, new.source, dealer, each.comment))
        if isinstance(each, CarriedOrder):
            step.emit(e.Placed(order_of(step.group, each, ticket)))
        else:
            _book_position(step, each, ticket)
        Step.write(step, commits_with_next=True)


def _book_position(step: AccountStep, carried: CarriedPosition, ticket: int) -> None:
    rule = hedge_rule(step, carried.symbol, carried.lots)
    passes_through = rule.mode == "pass_through"
    # A hedge that exists is kept until the position closes, even where the rules would not have made it.
    share = 100 if passes_through or carried.hedged_at else rule.share
    position = position_of(step.group, step.currency, carried, ticket)
    position = replace(position, pass_through=passes_through, hedged_percent=share)
    step.emit(e.PositionChanged(None, position, "import"))
    step.post("commission", carried.commission, ticket, comment="For opening and closing")
    if carried.hedged_at:
        # In the position's own record, so that the hedger never sees one without the other.
        units = signed(position.side, position.units)
        held = AdjustHolding(carried.hedged_at, position.symbol, units, carried.price, passed_through=passes_through)
        step.emit(HoldingAdjusted(held))
