"""Accounts, prices and outcomes as the API shows them. Nothing here tells how the broker hedges a client."""

from decimal import Decimal
from heapq import nsmallest
from typing import Any

from msgspec.structs import asdict

from dealdesk_analysis.log.operations import operations_of
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.dealing import referrals
from dealdesk_back_office.errors import refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.decimals import padded_money
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, Position, side_of

TICKETS_SHOWN_MAX = 500  # with the account; the rest are paged

View = dict[str, Any]

_ACCOUNT_FIELDS = ("number", "name", "type", "currency", "leverage", "status", "margin_call", "opened", "last_active")
_POSITION_FIELDS = ("ticket", "symbol", "side", "lots", "open_price", "opened", "sl", "tp", "trailing_points", "marks")
_ORDER_FIELDS = ("ticket", "symbol", "lots", "price", "limit", "placed", "sl", "tp")


def _picked(value: object, fields: tuple[str, ...]) -> View:
    return {field: getattr(value, field) for field in fields}


def money_of(office: Office, account: Account) -> dict[str, Decimal]:
    return money_in(office.book_of(account.number), account)


def money_in(book: Book, account: Account) -> dict[str, Decimal]:
    group = book.group(account)
    equity, margin, free_margin = margin_status.figures(group, account, book.holdings(account))
    may_pay_out = account.number not in book.facts.demo_accounts and not margin_status.must_close_first(group, account)
    sums = {
        "balance": account.balance,
        "credit": account.credit,
        "profit": equity - account.balance - account.credit,
        "equity": equity,
        "margin": margin,
        "free_margin": free_margin,
        "withdrawable": margin_status.withdrawable(group, account, free_margin) if may_pay_out else ZERO,
    }
    return {name: padded_money(amount, account.currency) for name, amount in sums.items()}


def account_summary(office: Office, account: Account) -> View:
    client, money = office.part(Clients).by_account.get(account.number), money_of(office, account)
    terms = office.book_of(account.number).group(account).terms
    return {
        **_picked(account, _ACCOUNT_FIELDS),
        **money,
        "margin_level": margin_status.Figures(money["equity"], money["margin"], money["free_margin"]).margin_level,
        "margin_call_level": terms.margin_call_level,
        "stop_out_level": terms.stop_out_level,
        "client": client and client.id,
        "restore_asked": account.restore_asked or None,
        "position_count": len(account.positions),
        "order_count": len(account.orders),
        "seq": account.last_seq,
        "demo": office.is_demo(account.number),
    }


def account_in_full(office: Office, account: Account) -> View:
    book = office.book_of(account.number)
    group = book.group(account)
    positions, orders = (nsmallest(TICKETS_SHOWN_MAX, tickets) for tickets in (account.positions, account.orders))
    return account_summary(office, account) | {
        "positions": [position_view(group, account, account.positions[ticket]) for ticket in positions],
        "orders": [order_view(group, account, account.orders[ticket]) for ticket in orders],
        "requests": [referrals.for_the_client(referral) for referral in book.referrals_of(account)],
    }


def position_view(group: Group, account: Account, position: Position) -> View:
    return _picked(position, _POSITION_FIELDS) | {
        "current_price": group.specs[position.symbol].last_quote.closing_price(position.side),
        "profit": amounts.floating_profit(group, account.currency, position),
        "swap": padded_money(position.swap, account.currency),
        "locked": position.ticket in account.pass_throughs,
    }


def order_view(group: Group, account: Account, order: Order) -> View:
    return _picked(order, _ORDER_FIELDS) | {
        "kind": order.type,
        "expires": order.expires or None,
        "current_price": group.specs[order.symbol].last_quote.price(side_of(order.kind)),
        "locked": order.ticket in account.pass_throughs,
    }


def on_grid(spec: SymbolSpec, price: Decimal) -> Decimal:
    """Pads a price to the instrument's number of decimals, unless a split left it with more."""
    padded = price.quantize(spec.point)
    return padded if padded == price else price


def price_view(spec: SymbolSpec, now: int) -> View:
    """`state` is open or close_only while it can be dealt; otherwise market_closed, halted or off_quotes.

    It then has a `cause`, which `why` puts in words.
    """
    last_quote, state = spec.last_quote, spec.state(now)
    return {
        "symbol": spec.symbol,
        "bid": last_quote.quote and on_grid(spec, last_quote.bid),
        "ask": last_quote.quote and on_grid(spec, last_quote.ask),
        "time": last_quote.quote and last_quote.quote.time,
        "state": state.reason or ("close_only" if spec.is_close_only(now) else "open"),
        "cause": state.reason and state,
        "why": state.reason and state.words,
    }


def instrument_view(spec: SymbolSpec) -> View:
    hidden = ("markup", "spike_filter")
    shown = {key: value for key, value in asdict(spec.instrument).items() if key not in hidden}
    return {"symbol": spec.symbol, **shown, "execution": spec.execution, "day_orders": spec.day_orders}


def outcome_view(record: e.Record) -> View:
    operations = list(operations_of(record))
    offer = next((event.offer for event in record.events if isinstance(event, e.Offered)), None)
    changed = (event.after for event in record.events if isinstance(event, e.PositionChanged) and event.after)
    tickets = [operation.ticket for operation in operations] + [position.ticket for position in changed]
    is_untaken = any(isinstance(event, e.Referred) for event in record.events)
    return {
        "outcome": "accepted" if is_untaken else record.outcome,
        "message": "Accepted" if is_untaken else record.outcome and record.outcome.words,
        "detail": record.detail,
        "request": record.request and record.request.id,
        "account": record.account,
        "seq": record.seq,
        "time": record.time,
        "ticket": next(filter(None, tickets), None),
        "operations": operations,
        "offer": offer and _picked(offer, ("id", "symbol", "lots", "bid", "ask", "until")),
    }


def answer(record: e.Record) -> View:
    """The view of a request's outcome. A refusal is raised as an ApiError with the same fields."""
    view = outcome_view(record)
    if record.outcome and record.outcome is not Reason.DONE:
        error = refusal(record.outcome, record.detail)
        error.more = view
        raise error
    return view
