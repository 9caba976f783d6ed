"""Decides whether a request reaches its handler at all.

It looks at who is asking, the account's status, how long the request waited, and the account's request limits.
"""

from typing import get_args

from dealdesk_engine.journal import AccountStep
from dealdesk_proto import dealing, office, trading
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request

_TRADING = frozenset(get_args(trading.TradingAction))
_PERISHABLE = (_TRADING - {trading.CancelRequest}) | {dealing.OpenAt, dealing.CloseAt}
OPEN_TO_CLIENTS = _TRADING | {office.Withdraw, office.Transfer, office.Note}
_OPEN_WHEN_ARCHIVED = frozenset({office.ChangeAccount, office.Note, office.Notify, office.SettleTransfer})
_CLOSING = frozenset({trading.Close, trading.CloseBy, trading.CloseAllBy})


def refusal(step: AccountStep, request: Request, now: int, *, behind: bool) -> Reason | None:
    """The reason for refusing the request, or None.

    `behind` says that another of the client's requests was unanswered when this one came. The wait is measured to
    `now`, because the step has the log's time, which may be ahead.
    """
    account, terms, kind = step.account, step.group.terms, type(request.action)
    if account.status == "archived" and kind not in _OPEN_WHEN_ARCHIVED:
        return step.refuse(Reason.BLOCKED, "the account is archived")
    if kind in _PERISHABLE and now - request.received > step.group.queue_time_max:
        return Reason.TIMED_OUT
    if request.origin != "client" or kind is office.Note or kind is trading.CancelRequest:
        return None
    if account.status == "blocked":
        return Reason.BLOCKED
    if kind not in _TRADING:
        return None
    if terms.one_request_at_a_time and (
        behind
        or step.book.referrals_of(account)
        or any(pass_through.request for pass_through in account.pass_throughs.values())
    ):
        return Reason.BUSY
    if account.referrals and _is_in_a_dealers_hands(step, request):
        return step.refuse(Reason.LOCKED, "a dealer is closing it")
    if terms.max_requests_per_day is None and terms.max_requests_per_trade is None:
        return None
    return _over_the_limits(step, is_closing=kind in _CLOSING)


def _is_in_a_dealers_hands(step: AccountStep, request: Request) -> bool:
    """It binds only the client. The position's stops and a stop-out still close it."""
    action = request.action
    return any(
        referral.action.ticket in (getattr(action, "ticket", 0), getattr(action, "by", 0))
        or action == trading.CloseAllBy(referral.symbol)
        for referral in step.book.referrals_of(step.account)
        if referral.dealer and isinstance(referral.action, trading.Close)
    )


def _over_the_limits(step: AccountStep, *, is_closing: bool) -> Reason | None:
    account, terms = step.account, step.group.terms
    earlier, trades = step.book.counts_today(account)
    earlier += len(account.referrals)  # a request is counted only when it ends
    if earlier == terms.max_requests_per_day:
        step.emit(e.RequestLimitBreached())
        breach = f"Account {account.number} has made more than {earlier} requests in one trading day"
        if account.breaches > 1:
            step.emit(e.AccountChanged(account.name, account.type, "blocked"))
            step.emit(e.Notice("request_limit", "Trading is disabled", f"{breach} again. Please contact us."))
            return step.refuse(Reason.BLOCKED, f"over {earlier} requests in a day, for the second time")
        step.emit(e.Notice("request_limit", "Too many requests", f"{breach}. Trading is disabled if it happens again."))
    per_trade = terms.max_requests_per_trade
    if per_trade is None or is_closing or earlier + 1 < terms.requests_judged_from or earlier < per_trade * trades:
        return None
    return step.refuse(Reason.TOO_MANY_REQUESTS, f"over {per_trade} requests a trade today")
