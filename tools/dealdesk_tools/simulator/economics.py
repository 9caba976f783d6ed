"""Checks the logs against the true market, without trusting any of the desk's own prices.

A price is near the true one if it is within the spreads and markups of a price that held within the allowed age. Equity
is known only between bounds, so an account always gets the benefit of the doubt. Floats are exact enough for that.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto import events as e
from dealdesk_proto.office import Split
from dealdesk_proto.values import Deal, Position, Quote
from dealdesk_tools.simulator.desk import SimulatedDesk
from dealdesk_tools.simulator.history import Log

TRUE_PRICES = "every deal, stop-out and transfer is at a price that was lately near the true one"
NO_FREE_MONEY = "no round of transfers and cancelled orders leaves a client richer"
WITHIN_MARGIN = "no opening leaves an account beyond its margin"

QUOTE_POINTS = 20  # half the widest spread, and the largest markups
FILL_POINTS = 60  # and a level within the spread, or a provider's depth, slippage and correction
RATE_SLACK = 0.0003  # QUOTE_POINTS of a rate, and a little more

Bounds = tuple[float, float]


class Breach(NamedTuple):
    promise: str
    detail: str


def breaches(desk: SimulatedDesk, logs: list[Log]) -> Iterator[Breach]:
    quotes = [quote for _, quote in sorted(desk.onlooker.quotes.items())]
    for shard, log in enumerate(logs):
        yield from _Audit(desk, shard, quotes).read(log)
    yield from (Breach(NO_FREE_MONEY, detail) for detail in _gains_of_the_ring(desk, logs))


def _rates(desk: SimulatedDesk, source: str, target: str, start: int, end: int) -> list[float]:
    """Every true rate of that time."""
    if source == target:
        return [1]
    if "USC" in (source, target):  # the other is USD
        return [0.01 if source == "USC" else 100]
    if source + target in desk.walk.prices:
        return desk.walk.between(source + target, start, end, 1)
    return [1 / price for price in desk.walk.between(target + source, start, end, 1)]


def _rate_bounds(desk: SimulatedDesk, source: str, target: str, start: int, end: int) -> Bounds:
    """The bounds of the true rate through USD, whose two legs need not be from the same moment."""
    if source == target:
        return 1, 1
    first, second = _rates(desk, source, "USD", start, end), _rates(desk, "USD", target, start, end)
    return min(first) * min(second) * (1 - 2 * RATE_SLACK), max(first) * max(second) * (1 + 2 * RATE_SLACK)


class _Audit:
    """One shard's log, event by event."""

    def __init__(self, desk: SimulatedDesk, shard: int, quotes: list[Quote]) -> None:
        self._desk = desk
        self._onlooker = desk.onlooker
        self._book = Book(shard)  # for its accounts and terms only
        self._unread = quotes[::-1]
        self._shares = 1
        self._passed_through_at: dict[int, int] = {}  # when each pass-through order was decided on
        # The rules value what has no price at its last one. This is how far back that may lie; unset, to the start.
        self._priced: dict[str, int] = {}
        self._blind_until = 0

    def read(self, log: Log) -> Iterator[Breach]:
        book = self._book
        for record in log:
            book.facts.time, book.facts.quote_seq = record.time, record.quote_seq
            self._take_quotes(record.quote_seq)
            for event in record.events:
                for promise, detail in self._judge(record, event):
                    yield Breach(promise, f"shard {book.shard}, record {record.seq}: {detail}")
                book.apply_event(record.account, event)
            book.end_record(record)

    def _take_quotes(self, upto: int) -> None:
        while self._unread and self._unread[-1].seq <= upto:
            quote = self._unread.pop()
            listed, time = self._book.facts.terms.instruments.get(quote.symbol), self._onlooker.published[quote.seq]
            is_taken = quote.live and listed and not listed.halted and quote.seq >= self._blind_until
            if is_taken and self._is_near(quote.symbol, float(quote.bid), QUOTE_POINTS, time, time):
                self._priced[quote.symbol] = time

    def _judge(self, record: e.Record, event: e.Event) -> Iterator[Breach]:
        if isinstance(event, e.QuotesMissed):
            self._priced, self._blind_until = {}, event.before
        elif isinstance(event, e.BatchJobBegan) and isinstance(event.work, Split):
            self._shares *= int(event.work.ratio)
        elif isinstance(event, (e.Opened, e.Closed)) and event.deal.basis not in ("close_by", "remedy"):
            if event.deal.basis not in ("dealer_price", "dealer_quote"):
                yield from self._judge_deal(record, event.deal)
            if isinstance(event, e.Opened) and not event.deal.routing:
                netted = event.added_to.ticket if event.added_to else 0
                yield from self._judge_opening(record, event.position, event.deal.units, event.deal.price, netted)
        elif isinstance(event, e.PassedThrough):
            self._passed_through_at[event.routing.number] = self._moment(record)
            order = event.routing
            if order.opens and order.closes < order.lots:
                units = order.units * (order.lots - order.closes) / order.lots
                opening, netted = replace(order.opens, units=units), order.nets if order.closes else 0
                yield from self._judge_opening(record, opening, units, opening.open_price, netted)
        elif isinstance(event, e.StopOut):
            least, most = self._equity(self._book.accounts[record.account], self._moment(record))
            if not least <= event.equity <= most:
                yield Breach(TRUE_PRICES, f"a stop-out on equity {event.equity}, truly {least:.2f} to {most:.2f}")
        elif isinstance(event, e.TransferSent):
            it, time = event.remittance, self._moment(record)
            source, start = self._book.accounts[it.source].currency, time - self._onlooker.allowed_age(time)
            low, high = _rate_bounds(self._desk, source, it.currency, start, time)
            if not low * float(it.sent) - 1 <= it.amount <= high * float(it.sent) + 1:
                detail = f"{it.sent} {source} became {it.amount} {it.currency}; the true rate was {low:g} to {high:g}"
                yield Breach(TRUE_PRICES, detail)

    def _moment(self, record: e.Record) -> int:
        """A trigger belongs to the moment of its quote, however late execution gets to it."""
        decided = self._onlooker.decided(self._book.shard, record)
        is_asked = record.request or any(isinstance(event, e.PassThroughEnded) for event in record.events)
        return decided if is_asked else self._onlooker.published.get(record.quote_seq, decided)

    def _point(self, symbol: str) -> float:
        return 10.0 ** -self._desk.plan.terms.instruments[symbol].digits

    def _truth(self, symbol: str, start: int, end: int) -> list[float]:
        return self._desk.walk.between(symbol, start - self._onlooker.allowed_age(start), end, self._shares)

    def _is_near(self, symbol: str, price: float, points: int, start: int, end: int) -> bool:
        slack = points * self._point(symbol)
        return any(abs(price - true) <= slack for true in self._truth(symbol, start, end))

    def _judge_deal(self, record: e.Record, deal: Deal) -> Iterator[Breach]:
        end = self._onlooker.decided(self._book.shard, record)
        start = self._passed_through_at[deal.routing] if deal.routing else self._moment(record)
        price = deal.price
        if deal.basis == "gap_level":  # the terms give a limit order its own, worse, level
            price = deal.ask if deal.side == "buy" else deal.bid
        points = FILL_POINTS if deal.basis in ("level", "provider") else QUOTE_POINTS
        truth = self._truth(deal.symbol, start, end)
        is_mean = deal.basis == "provider" and min(truth) <= price <= max(truth)  # of fills at several times
        if not (is_mean or self._is_near(deal.symbol, float(price), points, start, end)):
            detail = f"deal {deal.number} in {deal.symbol} at {price:g} ({deal.basis})"
            yield Breach(TRUE_PRICES, f"{detail}; the true price was {min(truth):g} to {max(truth):g}")

    def _judge_opening(
        self, record: e.Record, opening: Position, units: Decimal, price: Decimal, netted: int
    ) -> Iterator[Breach]:
        """With none of the orders that providers hold filled, and with all of them. Lowering the margin is allowed.

        `opening` takes the place of the ticket `netted`, if any, and `units` of it were dealt at `price`.
        """
        account = self._book.accounts[record.account]
        held = [position for position in account.positions.values() if position.ticket != netted]
        pass_throughs = {ticket: part for ticket, part in account.pass_throughs.items() if part.lots}
        dealt = replace(opening, units=units, open_price=price, swap=Decimal(0))
        leaving = {
            ticket for ticket, r in pass_throughs.items() if not r.opens and r.lots == account.positions[ticket].lots
        }
        filled = [p for p in held if p.ticket not in leaving] + [r.opens for r in pass_throughs.values() if r.opens]
        for positions in (held, filled) if pass_throughs else (held,):
            margin = self._margin(account, [*positions, opening])
            if margin >= self._margin(account, positions):
                most = self._equity(account, self._moment(record), [dealt])[1]
                if margin > most:
                    detail = f"ticket {opening.ticket} takes the margin to {margin:.2f}, with equity at most {most:.2f}"
                    yield Breach(WITHIN_MARGIN, detail)
                    return

    def _margin(self, account: Account, positions: list[Position]) -> float:
        """Margin depends on what positions were worth when they opened, not on any present price."""
        return float(total_margin(self._book.group(account), account.currency, account.leverage, summed(positions)))

    def _equity(self, account: Account, time: int, more: Iterable[Position] = ()) -> Bounds:
        least = most = float(account.balance + account.credit)
        pairs = (symbol for symbol, instrument in self._desk.plan.terms.instruments.items() if instrument.base)
        rates_since = min(time, *(self._priced.get(symbol, 0) for symbol in pairs))
        rates_since -= self._onlooker.allowed_age(rates_since)
        for position in (*account.positions.values(), *more):
            symbol, units = position.symbol, float(position.units) * (1 if position.side == "buy" else -1)
            truth = self._truth(symbol, min(time, self._priced.get(symbol, 0)), time)
            slack = QUOTE_POINTS * self._point(symbol)
            quote = self._desk.plan.terms.instruments[symbol].quote
            profits = [
                (price - float(position.open_price)) * units * rate + float(position.swap)
                for price in (min(truth) - slack, max(truth) + slack)
                for rate in _rate_bounds(self._desk, quote, account.currency, rates_since, time)
            ]
            least, most = least + min(profits) - 0.01, most + max(profits) + 0.01
        return least, most


def _gains_of_the_ring(desk: SimulatedDesk, logs: list[Log]) -> Iterator[str]:
    """No transfer may gain: what it pays out is compared with what it took, at the best true rate."""
    ring = {new.number for new in desk.plan.ring}
    postings: dict[int, list[e.Posted]] = defaultdict(list)
    sent: dict[int, int] = {}
    for shard, record in ((shard, each) for shard, log in enumerate(logs) for each in log if each.account in ring):
        for event in record.events:
            if isinstance(event, e.TransferSent):
                sent[event.remittance.number] = desk.onlooker.decided(shard, record)
            elif isinstance(event, e.Posted) and event.kind == "transfer":
                postings[event.number].append(event)
            if isinstance(event, e.Posted) and event.kind not in ("transfer", "deposit") and event.amount > 0:
                yield f"account {record.account} never dealt, and was given {event.amount} ({event.kind})"
    for number, time in sent.items():
        taken = min(postings[number], key=lambda posted: posted.amount)
        start, paid = time - desk.onlooker.allowed_age(time), 0.0
        for posted in (each for each in postings[number] if each is not taken):
            best = _rate_bounds(desk, taken.currency, posted.currency, start, time)[1]
            paid += float(posted.amount) / best
        if paid > float(-taken.amount):
            yield f"transfer {number} took {-taken.amount} {taken.currency}, and paid out the worth of {paid:.4f}"
