"""Announces margin calls, and stops out an account whose margin level is too low.

The risk-margin service only asks for a check. The figures are worked out again here, exactly. Positions are closed one
at a time, largest loss first, until the level has recovered.
"""

from decimal import Decimal

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import total_margin
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trading import booking
from dealdesk_engine.trading.deals import current_price
from dealdesk_proto import events as e
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import opposite


def check_margin(step: AccountStep, _: CheckMargin) -> Reason:
    account, group = step.account, step.group
    equity, margin = margin_status.equity(group, account), _margin(step)
    _announce_margin_call(step, equity, margin)
    if not _is_stopped_out(step, equity, margin):
        return Reason.DONE
    closable = margin_status.stop_out_order(group, account, step.now)
    if closable:
        step.emit(e.StopOut(equity, margin))
    for position in closable:
        spec = group.specs[position.symbol]
        price = current_price(step, spec, opposite(position.side))
        # It closes at the price that it was valued at, so only the commission moves equity.
        if booking.leave(step, position, position.lots, price, "stop_out") is Reason.DONE:
            equity += amounts.commission(spec, step.currency, position.lots)
        step.cap_leverage()
        margin = _margin(step)
        if not _is_stopped_out(step, equity, margin):
            break
    _announce_margin_call(step, equity, margin)
    return Reason.DONE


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
