"""Margin call and stop-out. Risk only asks; the figures are worked out again here, exactly."""

from decimal import Decimal

from dealdesk_common.rules import standing
from dealdesk_common.rules.holdings import total_margin
from dealdesk_execution import booking
from dealdesk_execution.deals import market_price
from dealdesk_execution.journal import AccountStep
from dealdesk_proto import events as e
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import opposite


def check_margin(step: AccountStep, _: CheckMargin) -> Reason:
    account, tariff = step.account, step.tariff
    equity = standing.equity(tariff, account)
    _announce_margin_call(step, equity)
    if not (account.positions and _is_stopped_out(step, equity)):
        return Reason.DONE
    closable = standing.stop_out_order(tariff, account, step.now)
    if closable:
        step.emit(e.StopOut(equity, _margin(step)))
    for position in closable:
        price = market_price(tariff.listings[position.symbol], opposite(position.side))
        seen = len(step.events)
        booking.leave(step, position, position.lots, price, "stop_out")
        # The position closed at the price that it was valued at, so only the commission moves equity.
        equity += sum(event.deal.commission for event in step.events[seen:] if isinstance(event, e.Closed))
        step.cap_leverage()
        if not _is_stopped_out(step, equity):
            break
    _announce_margin_call(step, equity)
    return Reason.DONE


def _margin(step: AccountStep) -> Decimal:
    return total_margin(step.tariff, step.currency, step.account.leverage, step.book.holdings(step.account))


def _is_stopped_out(step: AccountStep, equity: Decimal) -> bool:
    holdings, terms = standing.staying(step.account, step.book.holdings(step.account)), step.tariff.terms
    margin = total_margin(step.tariff, step.currency, step.account.leverage, holdings)
    return bool(holdings) and standing.is_passed(terms, terms.stop_out_level, equity, margin)


def _announce_margin_call(step: AccountStep, equity: Decimal) -> None:
    terms, margin = step.tariff.terms, _margin(step)
    is_called = bool(step.account.positions) and standing.is_passed(terms, terms.margin_call_level, equity, margin)
    if is_called != step.account.margin_call:
        step.emit(e.MarginCall(is_called, equity, margin))
