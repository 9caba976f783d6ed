"""Turns an AccountRequest (U1) into a request: a client's instructions other than trading."""

from collections.abc import Generator
from decimal import Decimal

from dealdesk_common.base.decimals import is_money, round_money, smallest_unit
from dealdesk_common.base.times import DAY
from dealdesk_common.fix.text import Fields, clean, decimal_of, time_of, whole_of
from dealdesk_common.rules import holdings
from dealdesk_common.state.account import Account
from dealdesk_engine.margin import margin_status
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, RefusedError
from dealdesk_proto.fix import CLAIM_REQUEST_TOPIC, Extra
from dealdesk_proto.log import Search
from dealdesk_proto.office import Note, Transfer
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action
from dealdesk_proto.trading import SetLeverage
from dealdesk_proto.values import ratio_of

PAYMENT_TOPIC = "payment"  # the back office shows a dealer each such note that has no key
NOTES_A_DAY_MAX = 20  # of each topic, for an account
COMPLAINT_CHARS_MAX = 10_000
CLAIM_TICKETS_MAX = 50
DETAILS_CHARS_MAX = 200


def account_action(backend: Backend, client: Client, fields: Fields, account: Account) -> Generator[bool, None, Action]:
    what = fields.get(Extra.AccountAction, "").lower()
    if what == "leverage":
        leverage = decimal_of(fields.get(Extra.Leverage))
        if leverage is None or leverage < 1:
            raise RefusedError(Reason.LIMIT_EXCEEDED, f"{Extra.Leverage} is the leverage, 1 or more")
        return SetLeverage(ratio_of(leverage))
    if what == "transfer":
        target = backend.account(client, {1: fields.get(Extra.TargetAccount, "")})
        return Transfer(target.number, target.currency, _amount(fields, account), backend.placed.get(target.number))
    if what == "withdrawal":
        return (yield from _withdrawal_request(backend, fields, account))
    if what == "claim":
        return (yield from _claim(backend, fields, account))
    raise RefusedError(Reason.NOT_ALLOWED, f"{Extra.AccountAction} is leverage, transfer, withdrawal or claim")


def _amount(fields: Fields, account: Account) -> Decimal:
    amount = decimal_of(fields.get(Extra.Amount))
    if amount is None or amount <= 0 or not is_money(amount, account.currency):
        step = f"{smallest_unit(account.currency):f} {account.currency}"
        raise RefusedError(Reason.INVALID_AMOUNT, f"{Extra.Amount} is above 0, in steps of {step}")
    return round_money(amount, account.currency)


def _withdrawal_request(backend: Backend, fields: Fields, account: Account) -> Generator[bool, None, Note]:
    """No money moves until a dealer approves, and execution then checks it in full."""
    amount = _amount(fields, account)
    if account.status in ("blocked", "archived"):
        raise RefusedError(Reason.BLOCKED)
    if backend.book_of(account.number).facts.suspends_payments(account.number):
        raise RefusedError(Reason.PAYMENTS_SUSPENDED)
    group = backend.group(account)
    if margin_status.must_close_first(group, account):
        raise RefusedError(Reason.POSITIONS_OPEN)
    free_margin = margin_status.figures(group, account, holdings.summed(account.positions.values())).free_margin
    if amount > margin_status.withdrawable(group, account, free_margin):
        raise RefusedError(Reason.NOT_ENOUGH_MONEY)
    yield from _check_room(backend, account, PAYMENT_TOPIC, "payments")
    details = clean(fields.get(58, ""))[:DETAILS_CHARS_MAX]
    request = {"kind": "withdrawal", "status": "requested", "amount": f"{amount:f}", "details": details}
    return Note(PAYMENT_TOPIC, "", request)


def _claim(backend: Backend, fields: Fields, account: Account) -> Generator[bool, None, Note]:
    """The back office files the claim as of this note's time, and gives it a number."""
    complaint, time = fields.get(58, "").strip(), time_of(fields.get(Extra.ClaimTime))
    tickets = [whole_of(word) for word in fields.get(Extra.ClaimTickets, "").split()]
    if not 0 < len(complaint) <= COMPLAINT_CHARS_MAX:
        raise RefusedError(Reason.NOT_ALLOWED, f"58 is the complaint, in at most {COMPLAINT_CHARS_MAX} characters")
    if not all(tickets) or len(tickets) > CLAIM_TICKETS_MAX:
        raise RefusedError(Reason.UNKNOWN_TICKET, f"{Extra.ClaimTickets} is up to {CLAIM_TICKETS_MAX}, between spaces")
    if not tickets and time is None:
        raise RefusedError(Reason.NOT_ALLOWED, f"name tickets in {Extra.ClaimTickets}, or a time in {Extra.ClaimTime}")
    yield from _check_room(backend, account, CLAIM_REQUEST_TOPIC, "claims")
    about = fields.get(Extra.ClaimAbout, "other")[:DETAILS_CHARS_MAX]
    return Note(CLAIM_REQUEST_TOPIC, "", {"complaint": complaint, "tickets": tickets, "time": time, "about": about})


def _check_room(backend: Backend, account: Account, topic: str, what: str) -> Generator[bool, None, None]:
    today = Search(0, topic=topic, since=backend.now - DAY, limit=NOTES_A_DAY_MAX)
    if len((yield from backend.search(account, today))) >= NOTES_A_DAY_MAX:
        raise RefusedError(Reason.LIMIT_EXCEEDED, f"too many {what} in a day")
