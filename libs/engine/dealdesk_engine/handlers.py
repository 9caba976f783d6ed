"""The table that gives the rule for each kind of request.

A handler returns the outcome. A refusal must leave all money and positions unchanged.
"""

from collections.abc import Callable
from typing import Any

from dealdesk_engine.accounts import administration, payments, reversals
from dealdesk_engine.dealer import named_deals, queue
from dealdesk_engine.hedging import hedges, pass_through_fills
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_engine.remedies import applying
from dealdesk_engine.terms import changes, corporate_events
from dealdesk_engine.trading import close_by, market_orders, pending_orders, stop_out
from dealdesk_proto import dealing, hedging, office, trading
from dealdesk_proto.reasons import Reason

FOR_AN_ACCOUNT: dict[type, Callable[[AccountStep, Any], Reason]] = {
    trading.Open: market_orders.open_position,
    trading.Close: market_orders.close_position,
    trading.Accept: market_orders.accept,
    trading.RequestQuote: market_orders.request_quote,
    trading.CloseBy: close_by.close_by,
    trading.CloseAllBy: close_by.close_all_by,
    trading.Place: pending_orders.place,
    trading.Modify: pending_orders.modify,
    trading.Delete: pending_orders.delete,
    trading.DeleteAll: pending_orders.delete_all,
    trading.Trail: pending_orders.trail,
    trading.SetLeverage: administration.set_leverage,
    office.CheckMargin: stop_out.check_margin,
    office.Deposit: payments.deposit,
    office.Withdraw: payments.withdraw,
    office.Credit: payments.credit,
    office.Transfer: payments.transfer,
    office.ReceiveTransfer: payments.receive_transfer,
    office.SettleTransfer: payments.settle_transfer,
    office.ReversePayment: reversals.reverse_payment,
    office.ChangeAccount: administration.change_account,
    office.Notify: administration.notify,
    office.Note: administration.note,
    dealing.OpenAt: named_deals.open_at,
    dealing.CloseAt: named_deals.close_at,
    **queue.HANDLERS,
    **applying.HANDLERS,
}

# These requests are made with account 0.
FOR_THE_SHARD: dict[type, Callable[[Step, Any], Reason]] = {
    office.Enrol: administration.enrol,
    office.Reserve: administration.reserve,
    office.SetLogin: administration.set_login,
    office.Notify: administration.notify,
    office.Note: administration.note,
    office.EndDay: administration.end_day,
    office.Clock: lambda step, action: Reason.DONE,  # the engine has done what is due by its own clock
    office.FileTerms: changes.file_terms,
    office.ChangeTerms: changes.change_terms,
    office.Schedule: changes.schedule,
    office.Unschedule: changes.unschedule,
    office.Delist: changes.delist,
    office.Dividend: corporate_events.begin,
    office.Split: corporate_events.begin,
    office.ReverseBatchJob: reversals.reverse_batch_job,
    **hedges.HANDLERS,
    hedging.FinishPassThrough: pass_through_fills.finish_pass_through,
}
