"""The dealer's views: health, exposure, profit, stress, who is nearest to stop-out, the blotter and the queue."""

import asyncio
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Query, Request
from msgspec.structs import asdict
from pydantic import Field

from dealdesk_analysis.log.operations import operations_of
from dealdesk_analysis.log.server_log import worded
from dealdesk_analysis.reports import holdings, providers, trade_file
from dealdesk_analysis.reports.exposure import exposure_report
from dealdesk_analysis.reports.profit import bears_on_profit, profit_report
from dealdesk_analysis.reports.stress import is_exposed, stress
from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForDealing, ForMoney, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import log_page
from dealdesk_back_office.disputes.claims import Claims
from dealdesk_back_office.fields import (
    CSV_BODY,
    Body,
    Cursor,
    Limit,
    Line,
    Name,
    Number,
    Reasoned,
    When,
    Why,
    maybe_time,
)
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payments
from dealdesk_back_office.second_person.approvals import Approvals
from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.providers.costs import key_of_cost
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.trial.copies import copy_of_book
from dealdesk_proto.events import Closed, Opened, Record
from dealdesk_proto.hedging import AskToReconcile, BookCost, CostKind
from dealdesk_proto.log import Search
from dealdesk_proto.prices import FeedHealth
from dealdesk_proto.queue import QueueShown, ShowQueue
from dealdesk_proto.risk import NearestShown, ShowNearest

VIEW_SECONDS_MAX = 3  # a page asks again soon, so a service that is away is reported quickly
TIME_SHARE_MAX = 0.05  # of the time, spent on the profit report; in between the last one is shown

router = api_router("dealer console")

Few = Annotated[int, Query(ge=1, le=500)]


class Shocks(Body):
    shocks: list[Name] = Field(min_length=1, max_length=100, examples=[["EURUSD=-5%", "CHF=+20%", "XAUUSD=1900"]])
    currency: Line = ""
    limit: int = Field(200, ge=0, le=10_000, description="Of the accounts listed")


class Cost(Reasoned):
    provider: Name
    kind: CostKind
    amount: Number = Field(description="What it charged us; negative if it paid us")
    currency: Name
    reference: Name = Field(description="Such as the statement's date. Each is booked once")


class Reports:
    """Runs the reports that look at every position in a thread, on a copy, one at a time."""

    def __init__(self, office: Office) -> None:
        self.feed = FeedHealth([])
        self._office = office
        self._turn = asyncio.Lock()
        self._profits: dict[str | None, tuple[float, dict[str, Any]]] = {}
        office.on_message(FeedHealth, lambda health: setattr(self, "feed", health))

    async def profit(self, currency: str | None) -> dict[str, Any]:
        async with self._turn:
            began = time.monotonic()
            if currency not in self._profits or began >= self._profits[currency][0]:
                as_of, books = clock.now(), self._copies(bears_on_profit)
                report = await asyncio.to_thread(profit_report, books, currency)
                fresh_until = began + (time.monotonic() - began) / TIME_SHARE_MAX
                is_small = sum(e.positions for book in self._office.books for e in book.facts.exposure.values()) < 1_000
                self._profits[currency] = (0 if is_small else fresh_until, asdict(report) | {"time": as_of})
            return self._profits[currency][1]

    async def stress(self, body: Shocks) -> dict[str, Any]:
        async with self._turn:
            books, currency = self._copies(is_exposed), _currency(self._office, body.currency)
            report = await asyncio.to_thread(stress, books, body.shocks, currency, now=clock.now())
        return asdict(report) | {"accounts": report.accounts[: body.limit], "accounts_total": len(report.accounts)}

    def _copies(self, is_needed: Callable[[Account], bool]) -> list[Book]:
        return [copy_of_book(book, filter(is_needed, book.accounts.values())) for book in self._office.books]


def _currency(office: Office, given: str) -> str | None:
    terms = office.state.facts.terms
    known = {
        *terms.currencies,
        *(name for each in terms.instruments.values() for name in (each.base, each.quote) if name),
    }
    if given and main_currency(given.upper()) not in map(main_currency, known):
        raise InputError(f"currency: this desk has no {given}; {nearest(given, known)}")
    return given.upper() or None


@router.get("/status")
async def show_status(office: TheOffice, caller: Staff) -> Any:
    now = clock.now()
    shards = [
        {
            "shard": replica.state.shard,
            "seq": replica.state.facts.seq,
            "current": replica.is_current(now),
            "accounts": len(replica.state.accounts),
            "positions": sum(exposure.positions for exposure in replica.state.facts.exposure.values()),
        }
        for replica in office.replicas
    ]
    return {
        "time": now,
        "feed_is_up": not office.quotes.is_silent(now),
        "unpriced": office.state.market.unpriced(now),
        "big_moves": office.state.facts.big_moves,
        "quote_seq": office.quotes.seq,
        "shards": shards,
        "payments_waiting": sum(payment.is_open for payment in office.part(Payments).by_number.values()),
        "approvals_waiting": sum(each.status == "waiting" for each in office.part(Approvals).open()),
        "hedges_waiting": providers.count_to_resolve(office.books),
        "claims_waiting": sum(claim.due is not None for claim in office.part(Claims).by_number.values()),
    }


@router.get("/providers")
async def show_providers(office: TheOffice, caller: Staff, currency: Line = "", orders: Few = 50) -> Any:
    """`health` is of their price sessions, and is empty while the quote gateway is silent; the rest is of hedging."""
    books, now = office.books, clock.now()
    return {
        "time": now,
        "taking_orders": [name for name, provider in office.settings.providers.items() if provider.orders],
        "health": [] if office.quotes.is_silent(now) else office.part(Reports).feed.providers,
        "performance": providers.provider_report(books, _currency(office, currency)),
        "positions": providers.provider_positions(books),
        "gross": holdings.gross_lines(books, _currency(office, currency)),
        "caps": holdings.cap_lines(books, office.settings.providers),
        "costs": holdings.cost_lines(books, _currency(office, currency)),
        "reconciliation": providers.reconciliation_lines(books),
        "breaks": providers.break_lines(books),
        "incidents": providers.incident_lines(books),
        "orders": providers.order_lines(books, orders),
    }


@router.post("/providers/reconcile")
async def reconcile(office: TheOffice, caller: ForDealing, body: Reasoned) -> Any:
    """Asks the hedger to compare our record with every provider's. The result comes in GET /providers."""
    return views.answer(await office.submit(caller.request(0, AskToReconcile(), body.why)))


@router.post("/providers/trades", openapi_extra=CSV_BODY)
async def compare_trade_file(
    request: Request,
    office: TheOffice,
    caller: ForDealing,
    provider: Name,
    since: When | None = None,
    until: When | None = None,
    column: Annotated[tuple[Line, ...], Query(description="KEY=HEADING, where a heading is not recognised")] = (),
    dry_run: bool = False,
    why: Why = "trade file compared",
) -> Any:
    """The body is the provider's end-of-day file as it was saved. Its `breaks` go on the record.

    `since` and `until` bound the orders that it ought to show; left out, they are its first and last order.
    """
    facts, zone, headings = office.state.facts, office.state.market.zone, trade_file.headings_in(column)
    span = trade_file.Span(maybe_time(since, zone, "since"), maybe_time(until, zone, "until"))
    data, settings = await request.body(), office.settings.providers
    trades = await asyncio.to_thread(trade_file.trades_in, data, provider, settings, facts.terms, headings)
    query = trade_file.search_for(trades, span)
    records = [record for shard in range(office.topology.shards) async for record in office.scan(query, shard)]
    found, action = await asyncio.to_thread(trade_file.compare, provider, trades, records, span, facts, clock.now())
    if not dry_run:
        views.answer(await office.submit(caller.request(0, action, why)))
    return asdict(found) | {"breaks": [providers.break_line(provider, each) for each in found.breaks]}


@router.post("/providers/costs")
async def add_cost(office: TheOffice, caller: ForMoney, body: Cost) -> Any:
    """Books a swap, commission or fee from a provider's statement, so that the profit is net of it."""
    cost = BookCost(body.provider, body.kind, body.amount, body.currency.upper())
    key = key_of_cost(office.settings, office.state.facts, cost, body.reference)
    return views.answer(await office.submit(caller.request(0, cost, body.why, key)))


@router.get("/exposure")
async def show_exposure(office: TheOffice, caller: Staff, currency: Line = "") -> Any:
    """Clients' net positions against the hedges and the limits, by instrument and by currency."""
    return exposure_report(office.books, _currency(office, currency))


@router.get("/profit")
async def show_profit(office: TheOffice, caller: Staff, currency: Line = "") -> Any:
    """The broker's profit by book, as of `time`. Losses that clients' own money did not cover come off in `other`."""
    return await office.part(Reports).profit(_currency(office, currency))


@router.post("/stress")
async def run_stress_test(office: TheOffice, caller: Staff, body: Shocks) -> Any:
    """Shows what a sudden move in prices would do to the accounts and the broker. It changes nothing."""
    return await office.part(Reports).stress(body)


@router.get("/nearest")
async def list_nearest_to_stop_out(office: TheOffice, caller: Staff, limit: Few = 50) -> Any:
    risks = map(office.topology.risks, range(office.topology.shards))
    shown = await asyncio.gather(*(office.ask(r, ShowNearest(0, limit), NearestShown, VIEW_SECONDS_MAX) for r in risks))
    margin_statuses = [margin_status for answer in shown for margin_status in answer.accounts]
    if len(shown) > 1:
        margin_statuses.sort(
            key=lambda s: Decimal("-inf") if s.margin_level is None else s.margin_level - s.stop_out_level
        )
    named = [(each, office.find_account(each.account)) for each in margin_statuses[:limit]]
    return {
        "items": [asdict(each) | {"name": account.name if account else ""} for each, account in named],
        "next": None,
    }


@router.get("/queue")
async def show_queue(office: TheOffice, caller: Staff, limit: Few = 100) -> Any:
    """The requests that wait, oldest first."""
    routers = map(office.topology.routers, range(office.topology.shards))
    shown = await asyncio.gather(*(office.ask(r, ShowQueue(0, limit), QueueShown, VIEW_SECONDS_MAX) for r in routers))
    oldest = sorted((item for answer in shown for item in answer.oldest), key=lambda item: item[0].received)
    fields = ("id", "account", "received", "origin", "actor")
    items = [
        {field: getattr(request, field) for field in fields} | {"status": status, "text": worded(request.action)}
        for request, status in oldest[:limit]
    ]
    return {"items": items, "next": None, "total": sum(answer.length for answer in shown), "time": clock.now()}


@router.get("/deals")
async def list_deals(
    office: TheOffice,
    caller: Staff,
    symbol: Line = "",
    since: When | None = None,
    until: When | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    """The blotter: every account's deals, newest first."""
    zone = office.state.market.zone

    def pick(shard: int, record: Record) -> list[Any]:
        fills = {event.deal.number: event for event in record.events if isinstance(event, (Opened, Closed))}
        rows = []
        for row in operations_of(record) if record.account else ():
            if row.group == "deals" and symbol in ("", row.symbol):
                fill, account = fills.get(row.number or 0), office.find_account(row.account)
                book = fill and ("pass_through" if fill.position.pass_through else "internal")
                if fill and office.is_demo(row.account):
                    book = "demo"
                more = {
                    "book": book,
                    "basis": fill and fill.deal.basis,
                    "actor": record.request and record.request.actor,
                }
                rows.append(asdict(row) | more | {"currency": account and account.currency})
        return rows

    query = Search(0, since=maybe_time(since, zone, "since"), until=maybe_time(until, zone, "until"), newest_first=True)
    return await log_page(office, query, range(office.topology.shards), cursor, limit, pick)
