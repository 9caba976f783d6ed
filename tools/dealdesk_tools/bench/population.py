"""Made-up clients and their trades, put through execution's own engine."""

import random
from collections.abc import Callable
from decimal import Decimal
from itertools import count

from dealdesk_common.base.errors import DeskError
from dealdesk_common.state.book import Book
from dealdesk_engine.engine import Engine
from dealdesk_proto.events import Opened, Record
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Origin, Request
from dealdesk_proto.terms import Terms
from dealdesk_proto.trading import Close, Open, Place
from dealdesk_proto.values import Quote, Side

SYMBOL = "EURUSD"
TYPE = "bench"
FIRST_ACCOUNT = 100_000
_POINT = Decimal("0.00001")
_LOTS = [Decimal(hundredths) / 100 for hundredths in range(1, 21)]


class Population:
    """Builds a shard's history, and passes each record to `keep`."""

    def __init__(self, terms: Terms, quote: Quote, keep: Callable[[Record], None]) -> None:
        self.engine = Engine(Book(0))
        self.quote = quote
        self._keep = keep
        self._ids = count(1)
        self._random = random.Random(1)
        self._next_account = FIRST_ACCOUNT
        self.ask(0, FileTerms(terms))
        self.engine.on_quote(quote)

    def ask(self, account: int, action: Action) -> Record:
        number, now = next(self._ids), self.quote.time
        origin: Origin = "client" if account else "dealer"
        request = Request(f"bench:{number}", account, action, now, origin, "bench", ref=f"order-{number}")
        outcome = self.engine.on_request(now, request)
        records = self.engine.take_records()
        if outcome is not Reason.DONE:
            raise DeskError(f"{action} was refused: {outcome.words} {records[-1].detail}")
        for record in records:
            self._keep(record)
        return records[-1]

    def enrol(self, accounts: int, deposit: Callable[[], int]) -> range:
        numbers = range(self._next_account, self._next_account + accounts)
        self._next_account = numbers.stop
        for start in range(0, accounts, 1_000):
            batch = numbers[start : start + 1_000]
            self.ask(0, Enrol(tuple(NewAccount(n, TYPE, "USD", 100, f"Client {n}", Decimal(deposit())) for n in batch)))
        return numbers

    def add_traders(self, accounts: int, *, positions: int = 3, nearest: float = 0.002, furthest: float = 0.2) -> range:
        """Each has a pending order, and a stop loss on one position, between two fractions of the price away."""
        numbers = self.enrol(accounts, lambda: self._random.randint(2_000, 20_000))
        for number in numbers:
            for held in range(positions):
                side: Side = self._random.choice(("buy", "sell"))
                sl = None if held else self._away(-1 if side == "buy" else 1, nearest, furthest)
                self.ask(number, Open(SYMBOL, side, self._random.choice(_LOTS), sl))
            if self._random.random() < 0.5:
                self.ask(number, Place(SYMBOL, "buy_limit", _LOTS[0], self._away(-1, nearest, furthest)))
            else:
                self.ask(number, Place(SYMBOL, "sell_limit", _LOTS[0], self._away(1, nearest, furthest)))
        return numbers

    def add_overextended(self, accounts: int) -> range:
        """Adds accounts that are long with all their money, so that a fall of 1% stops out all three positions."""
        lots = Decimal("0.3")
        numbers = self.enrol(accounts, lambda: int(self.quote.ask * 3 * lots * 1_050))
        for number in numbers:
            for _ in range(3):
                self.ask(number, Open(SYMBOL, "buy", lots))
            self.ask(number, Place(SYMBOL, "buy_limit", _LOTS[0], self._away(-1, 0.1, 0.2)))
        return numbers

    def add_history(self, accounts: range, records: int) -> None:
        """Trades that leave nothing open."""
        for _ in range(records // 2):
            number = self._random.choice(accounts)
            opened = self.ask(number, Open(SYMBOL, "buy", _LOTS[0])).events[0]
            assert isinstance(opened, Opened)
            self.ask(number, Close(opened.position.ticket))

    def _away(self, direction: int, nearest: float, furthest: float) -> Decimal:
        return (self.quote.bid * Decimal(1 + direction * self._random.uniform(nearest, furthest))).quantize(_POINT)
