"""Adds one record of an account to its day: the postings, the deals, and how its request was answered."""

from bisect import bisect_left
from decimal import Decimal

from dealdesk_analysis.log.slippage import UNORDERED_CLOSES, gain_on, level_of, price_shown
from dealdesk_analysis.totals.day import Day, Sums, Where, add, book_name
from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.changes import POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Deal

# Times are counted in bands, since percentiles of single days cannot be added up.
BANDS_MS: tuple[int, ...] = tuple(step * 10**power for power in range(9) for step in (1, 2, 5))
WITHIN, REFUSED = "within:", "refused:"  # a band or a reason follows

# The postings that are part of a client's result. Payments, credit and a debt that is written off are not.
OF_TRADING = frozenset({"profit", "swap", "commission", "dividend", "fee", "indemnification"})


class Flows:
    """Takes a record that the book has already applied."""

    def __init__(self, book: Book, account: Account, record: e.Record) -> None:
        self._book, self._account, self._record = book, account, record
        self.places: dict[int, Where] = {}  # of each position that the record opens, changes or closes
        for event in record.events:
            if change := POSITION_CHANGE.get(type(event)):
                for position in filter(None, change(event)):
                    self.places[position.ticket] = (account.type, book_name(position), position.symbol)

    def add_to(self, day: Day) -> Decimal:
        """Returns what the record booked to the client's result."""
        booked, filled_at = ZERO, None
        for event in self._record.events:
            if isinstance(event, e.Posted):
                kind, where = "credit" if event.to_credit else event.kind, self._place_of(event.ticket)
                add(day.postings, (kind, where, event.currency), event.amount)
                if kind in OF_TRADING:
                    booked += event.amount
            elif isinstance(event, (e.Opened, e.Closed)):
                filled_at = self.places[event.position.ticket]
                self._add_volume(day.dealing, event.deal, filled_at, 1)
                self._add_slippage(day.dealing, event, filled_at)
            elif isinstance(event, e.DealAnnulled):
                self._add_volume(day.dealing, event.deal, self._place_of(event.deal.ticket, event.deal.symbol), -1)
        self._add_request(day.dealing, filled_at)
        return booked

    def _place_of(self, ticket: int, symbol: str = "") -> Where:
        """A position that was closed before this record has no book or symbol any more."""
        account = self._account
        if known := self.places.get(ticket):
            return known
        if position := account.positions.get(ticket):
            return (account.type, book_name(position), position.symbol)
        order = account.orders.get(ticket)
        return (account.type, "", order.symbol if order else symbol)

    def _add_volume(self, sums: Sums, deal: Deal, where: Where, sign: int) -> None:
        add(sums, ("deals", where, ""), sign)
        add(sums, (deal.side, where, ""), sign * deal.lots)
        add(sums, ("value", where, self._book.facts.hedges.currencies[deal.symbol]), sign * deal.units * deal.price)

    def _add_slippage(self, sums: Sums, event: e.Opened | e.Closed, where: Where) -> None:
        deal, request = event.deal, self._record.request
        if deal.basis == "remedy" or getattr(event, "reason", None) in UNORDERED_CLOSES:
            return
        seen = getattr(request.action, "price", None) if request and deal.basis != "provider" else None
        gain = gain_on(deal, level_of(event) or seen or price_shown(deal))
        way = "better" if gain > 0 else "worse" if gain else "exact"
        add(sums, (way, where, ""), 1)
        if gain:
            add(sums, (f"{way}_by", where, self._book.facts.hedges.currencies[deal.symbol]), abs(gain) * deal.units)

    def _add_request(self, sums: Sums, filled_at: Where | None) -> None:
        request, outcome = self._record.request, self._record.outcome
        if not (request and outcome and request.is_client_trading) or outcome is Reason.IN_PROCESS:
            return
        # A client may send any text as a symbol, and must not be able to grow the totals with it.
        symbol = getattr(request.action, "symbol", "")
        listed = symbol if symbol in self._book.facts.terms.instruments else ""
        where = filled_at or self._place_of(getattr(request.action, "ticket", 0), listed)
        add(sums, ("requests", where, ""), 1)
        if outcome is not Reason.DONE:
            add(sums, (REFUSED + outcome.value, where, ""), 1)
        elif filled_at:
            waited = max(0, self._record.time - request.received)  # two machines' clocks may differ
            band = BANDS_MS[min(bisect_left(BANDS_MS, waited / MILLISECOND), len(BANDS_MS) - 1)]
            add(sums, (f"{WITHIN}{band}", where, ""), 1)
            add(sums, ("waited", where, ""), waited)
