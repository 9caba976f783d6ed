"""Checks a whole log, using none of the indexes and short cuts that the services rely on.

Each check yields what it finds wrong, in words. The tests of real processes use them too.
"""

import datetime as dt
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.base.times import ONE_DAY, date_of, instant
from dealdesk_common.rules import levels
from dealdesk_common.rules.market import zone_named
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.changes import POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto.entries import tickets_of
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import Order, Position, Quote

Log = Sequence[e.Record]


class HeardFill(NamedTuple):
    deal: int
    ticket: int
    units: Decimal
    price: Decimal


def fills_in(logs: Iterable[Log]) -> set[HeardFill]:
    events = (event for log in logs for record in log for event in record.events)
    deals = (event.deal for event in events if isinstance(event, (e.Opened, e.Closed)))
    return {HeardFill(deal.number, deal.ticket, deal.units, deal.price) for deal in deals}


def outcomes_not_once(log: Log) -> Iterator[str]:
    finals: dict[str, list[int]] = defaultdict(list)
    begun: dict[tuple[str, type], list[int]] = defaultdict(list)  # a request may be queued, taken and passed through
    for record in log:
        if record.outcome is Reason.INTERNAL_ERROR:
            yield f"the request of record {record.seq} crashed the engine"
        if record.request and record.outcome is Reason.IN_PROCESS:
            begun[record.request.id, type(record.events[-1])].append(record.seq)
        elif record.request and record.outcome is not Reason.DUPLICATE_ID:
            finals[record.request.id].append(record.seq)
    for request_id, seqs in (*finals.items(), *begun.items()):
        if len(seqs) > 1:
            yield f"{request_id} was carried out in each of records {seqs}"
    yield from (
        f"{request_id} went to the providers or the dealers and never ended"
        for request_id, _ in begun
        if request_id not in finals
    )


def transfers_not_once(logs: Iterable[Log]) -> Iterator[str]:
    """Money that leaves an account reaches its target or comes back, once."""
    sent = {}
    landed: dict[int, list[tuple[int, Decimal]]] = defaultdict(list)
    for record in (record for log in logs for record in log):
        for event in record.events:
            if isinstance(event, e.TransferSent):
                sent[event.remittance.number] = event.remittance
            elif isinstance(event, e.Posted) and event.kind == "transfer" and event.amount > 0:
                landed[event.number].append((record.account, event.amount))
    for number in sorted(sent.keys() | landed.keys()):
        it = sent.get(number)
        if it is None or landed[number] not in ([(it.target, it.amount)], [(it.source, it.sent)]):
            yield f"transfer {number} landed as {landed[number]}"


def swaps_not_once(log: Log, now: int) -> Iterator[str]:
    """Finds swaps missed or charged twice. The zone, rollover times, swap days and account types must never change."""
    terms = Terms()
    types: dict[int, str] = {}
    opened: dict[int, tuple[int, str, int]] = {}  # by ticket: the account, the symbol, and when
    due: Counter[tuple[int, str]] = Counter()
    booked: Counter[tuple[int, str]] = Counter()

    def close(ticket: int, end: int) -> None:
        account, symbol, start = opened.pop(ticket)
        due.update((ticket, day.isoformat()) for day in _rollovers(terms, types[account], symbol, start, end))

    for record in log:
        for event in record.events:
            if isinstance(event, e.TermsChanged):
                terms = event.terms
            elif isinstance(event, e.AccountOpened):
                types[record.account] = event.type
            elif isinstance(event, e.SwapCharged):
                booked[event.ticket, event.day] += 1
            elif type(event) in POSITION_CHANGE:
                before, after = POSITION_CHANGE[type(event)](event)
                if before:
                    close(before.ticket, record.time)
                if after:
                    opened[after.ticket] = (record.account, after.symbol, record.time)
    for ticket in list(opened):
        close(ticket, now)
    for ticket, day in sorted((due - booked) + (booked - due)):
        yield f"position {ticket} has {booked[ticket, day]} swaps for {day}, not {due[ticket, day]}"


def _rollovers(terms: Terms, type_name: str, symbol: str, start: int, end: int) -> Iterator[dt.date]:
    zone = zone_named(terms.timezone)
    day, at = date_of(start, zone), terms.types[type_name].rollover_time
    charges = terms.instruments[symbol].swap_days or (1, 1, 1, 1, 1, 0, 0)
    while (time := instant(day, zone, at)) <= end:
        ended = day - ONE_DAY if at.hour < 12 else day
        if time > start and charges[ended.weekday()]:
            yield ended
        day += ONE_DAY


def triggered(book: Book, symbol: str | None = None) -> Iterator[tuple[int, Order | Position]]:
    """Each account's orders, and positions, that the last quote reaches and that are not with the providers."""
    for account in book.accounts.values():
        group = book.group(account)
        items: list[Order | Position] = [*account.orders.values(), *account.positions.values()]
        for item in items:
            spec = group.specs[item.symbol]
            if symbol not in (None, item.symbol) or item.ticket in account.pass_throughs or spec.instrument.halted:
                continue
            if isinstance(item, Order):
                is_reached = levels.distance_now(spec, item.kind, item.price) <= 0
                is_reached = is_reached and item.ticket not in _waiting_orders(book, account)
            else:
                is_reached = levels.exit_of(group.terms, spec, item) is not None
            if is_reached and spec.last_quote.live:
                yield account.number, item


def _waiting_orders(book: Book, account: Account) -> list[int]:
    """A netting account's orders wait while providers have one in the same instrument."""
    busy = {each.symbol for each in account.pass_throughs.values()} if book.group(account).is_netting else ()
    return [ticket for ticket, order in account.orders.items() if order.symbol in busy] if busy else []


def quotes_passed_over(shard: int, log: Log, quotes: Sequence[Quote]) -> Iterator[str]:
    """Every published quote triggers what it reaches, unless the log says that execution never got it."""
    holes = [event for record in log for event in record.events if isinstance(event, e.QuotesMissed)]
    first = next((record.quote_seq for record in log if record.quote_seq), 0)
    seen = [q for q in quotes if q.seq >= first and not any(hole.after < q.seq < hole.before for hole in holes)]
    book, taken = Book(shard), 0
    owed: dict[int, int] = {}  # the quote that reached each ticket
    for record in log:
        upto = bisect_right(seen, record.quote_seq, key=lambda quote: quote.seq)
        for quote in seen[taken:upto]:
            book.market.take(quote)
            for _, item in triggered(book, quote.symbol):
                owed.setdefault(item.ticket, quote.seq)
        taken = max(taken, upto)
        for ticket in [ticket for ticket, seq in owed.items() if seq < record.quote_seq]:
            yield f"quote {owed.pop(ticket)} reached ticket {ticket}, which still stood at record {record.seq}"
        book.apply(record)
        for event in record.events:
            for ticket in tickets_of(event):
                owed.pop(ticket, None)
        for ticket in _waiting_orders(book, book.accounts[record.account]) if record.account in book.accounts else ():
            owed.pop(ticket, None)
