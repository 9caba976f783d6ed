"""Which rule takes each request. A handler gives the outcome; a refusal changes no money and no position."""

from collections.abc import Callable
from typing import Any

from dealdesk_engine import (
    accounts,
    cash,
    close_by,
    corporate,
    dealing,
    hedges,
    orders,
    remedies,
    routings,
    stop_out,
    terms,
)
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_proto import hedging, office, trading
from dealdesk_proto.reasons import Reason

FOR_AN_ACCOUNT: dict[type, Callable[[AccountStep, Any], Reason]] = {
    trading.Open: dealing.open_position,
    trading.Close: dealing.close_position,
    trading.Accept: dealing.accept,
    trading.RequestQuote: dealing.request_quote,
    trading.CloseBy: close_by.close_by,
    trading.CloseAllBy: close_by.close_all_by,
    trading.Place: orders.place,
    trading.Modify: orders.modify,
    trading.Delete: orders.delete,
    trading.Trail: orders.trail,
    trading.SetLeverage: accounts.set_leverage,
    office.CheckMargin: stop_out.check_margin,
    office.Deposit: cash.deposit,
    office.Withdraw: cash.withdraw,
    office.Credit: cash.credit,
    office.Transfer: cash.transfer,
    office.ReceiveTransfer: cash.receive_transfer,
    office.SettleTransfer: cash.settle_transfer,
    office.ChangeAccount: accounts.change_account,
    office.Notify: accounts.notify,
    office.Note: accounts.note,
    **remedies.HANDLERS,
}

# With account 0.
FOR_THE_DESK: dict[type, Callable[[Step, Any], Reason]] = {
    office.Enrol: accounts.enrol,
    office.SetLogin: accounts.set_login,
    office.Notify: accounts.notify,
    office.Note: accounts.note,
    office.EndDay: accounts.end_day,
    office.Clock: lambda step, action: Reason.DONE,  # the engine has done what is due by its own clock
    office.FileTerms: terms.file_terms,
    office.ChangeTerms: terms.change_terms,
    office.Schedule: terms.schedule,
    office.Unschedule: terms.unschedule,
    office.Delist: terms.delist,
    office.Dividend: corporate.begin,
    office.Split: corporate.begin,
    **hedges.HANDLERS,
    hedging.FinishRouting: routings.finish_routing,
}
