"""Announces margin calls, and stops out an account whose margin level is too low.

The risk-margin service only asks for a check. The figures are worked out again here, exactly. Positions are closed one
at a time, in the order of `stop_out_first`, until the level has recovered.
"""

from collections import deque
from decimal import Decimal

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import total_margin
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin import margin_status
from dealdesk_engine.margin.partial_close import lots_to_close
from dealdesk_engine.trading import booking
from dealdesk_engine.trading.deals import current_price
from dealdesk_proto import events as e
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Position, opposite


def check_margin(step: AccountStep, _: CheckMargin) -> Reason:
    account, group = step.account, step.group
    equity, margin = margin_status.equity(group, account), _margin(step)
    _announce_margin_call(step, equity, margin)
    if not _is_stopped_out(step, equity, margin):
        return Reason.DONE
    closable = deque(margin_status.stop_out_order(group, account, step.now))
    if closable:
        step.emit(e.StopOut(equity, margin))
    while closable:
        position, leverage = closable.popleft(), account.leverage
        equity = _close(step, position, equity)
        step.cap_leverage()
        margin = _margin(step)
        if not _is_stopped_out(step, equity, margin):
            break
        if account.leverage != leverage:  # another position may hold the largest margin now
            closable = deque(margin_status.stop_out_order(group, account, step.now))
    _announce_margin_call(step, equity, margin)
    return Reason.DONE


def _close(step: AccountStep, position: Position, equity: Decimal) -> Decimal:
    """Closes the position, or as much of it as the type says, and returns the equity after that."""
    account, group, lots = step.account, step.group, position.lots
    spec = group.specs[position.symbol]
    if group.terms.stop_out_close == "partial":
        staying = margin_status.staying(account, step.book.holdings(account))
        lots = lots_to_close(group, account, staying, equity, position)
    price = current_price(step, spec, opposite(position.side))
    if booking.leave(step, position, lots, price, "stop_out") is not Reason.DONE:
        return equity
    if lots < position.lots:  # the two parts' profits are rounded apart
        return margin_status.equity(group, account)
    # It closes at the price that it was valued at, so only the commission moves equity.
    return equity + amounts.closing_commission(group, step.currency, position, lots, price.value)


def _margin(step: AccountStep) -> Decimal:
    return total_margin(step.group, step.currency, step.account.leverage, step.book.holdings(step.account))


def _is_stopped_out(step: AccountStep, equity: Decimal, margin: Decimal) -> bool:
    account, terms = step.account, step.group.terms
    has_positions = bool(account.positions)
    if account.pass_throughs:
        staying = margin_status.staying(account, step.book.holdings(account))
        has_positions, margin = bool(staying), total_margin(step.group, step.currency, account.leverage, staying)
    return has_positions and margin_status.is_passed(terms, terms.stop_out_level, equity, margin)


def _announce_margin_call(step: AccountStep, equity: Decimal, margin: Decimal) -> None:
    terms = step.group.terms
    is_called = bool(step.account.positions) and margin_status.is_passed(terms, terms.margin_call_level, equity, margin)
    if is_called != step.account.margin_call:
        step.emit(e.MarginCall(is_called, equity, margin))
