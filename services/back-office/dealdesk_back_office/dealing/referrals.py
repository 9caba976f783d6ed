"""The dealers' queue as the API shows it, read from the replicas."""

from heapq import nsmallest
from typing import Any

from dealdesk_back_office.errors import not_found
from dealdesk_back_office.office import Office
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_proto.events import Referral
from dealdesk_proto.trading import Close, Open, RequestQuote

_KINDS = {Open: "open", Close: "close", RequestQuote: "quote"}


def oldest(office: Office, limit: int) -> list[Referral]:
    every = (referral for book in office.books for referral in book.facts.referrals.values())
    return nsmallest(limit, every, key=lambda referral: (referral.time, referral.number))


def count(office: Office) -> int:
    return sum(len(book.facts.referrals) for book in office.books)


def find(office: Office, number: int) -> Referral | None:
    shard = shard_of_ticket(number)
    if not 0 <= shard < len(office.books):
        raise not_found(f"request {number}")
    return office.books[shard].facts.referrals.get(number)


def for_the_client(referral: Referral) -> dict[str, Any]:
    return {
        "request": referral.request.id,
        "status": "in_process" if referral.dealer else "accepted",
        "kind": _KINDS[type(referral.action)],
        "ticket": getattr(referral.action, "ticket", None),
        "symbol": referral.symbol,
        "side": referral.side,
        "lots": referral.lots,
        "price": getattr(referral.action, "price", None),
        "time": referral.time,
    }


def for_the_dealer(office: Office, referral: Referral) -> dict[str, Any]:
    """`bid` and `ask` are this client's now, and are null while the instrument is not priced."""
    account = office.account(referral.request.account)
    book = office.book_of(account.number)
    spec = book.group(account).specs.get(referral.symbol)
    last_quote = spec.last_quote if spec and not spec.unpriced(book.market.conditions.now) else None
    return for_the_client(referral) | {
        "number": referral.number,
        "account": account.number,
        "name": account.name,
        "type": account.type,
        "bid": last_quote and last_quote.bid,
        "ask": last_quote and last_quote.ask,
        "first_bid": referral.bid,
        "first_ask": referral.ask,
        "dealer": referral.dealer,
        "until": referral.due,
        "unanswered": referral.rule.unanswered,
    }
