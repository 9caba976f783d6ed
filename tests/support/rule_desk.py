"""The rules in one process, with a clock that the test moves, and restarts from the log alone."""

import datetime as dt
from decimal import Decimal

from dealdesk_common.base.times import micros
from dealdesk_common.rules.market import zone_named
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_common.state.book import Book
from dealdesk_common.state.snapshot import book_of, parts_of
from dealdesk_engine.engine import Engine
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_risk_margin.screen import Screen
from dealdesk_tools.offline import OfflineDesk

EURUSD = {"base": "EUR", "quote": "USD", "digits": 5}


def terms_of(type_name="paladin", *, terms=None, instruments=None, timezone="UTC", currencies=(), **eurusd):
    """One type, named main."""
    return terms_from(
        {
            "timezone": timezone,
            "currencies": currencies,
            "types": {"main": {"extends": type_name, **(terms or {})}},
            "instruments": {"EURUSD": EURUSD | eurusd, **(instruments or {})},
        }
    )


class RuleDesk:
    """Starts on a Monday with account 1 and a price for EURUSD."""

    def __init__(self, terms, *, start="2024-01-08T10:00", balance=10_000, currency="USD", accounts=1):
        self.records = []
        self.offline = OfflineDesk(self.records.append)
        self.now = micros(dt.datetime.fromisoformat(start), zone_named(terms.timezone))
        self.done(FileTerms(terms), 0)
        new = [NewAccount(n, "main", currency, 100, deposit=Decimal(balance)) for n in range(1, accounts + 1)]
        self.done(Enrol(tuple(new)), 0)
        self.quote("1.10000", "1.10020")

    @property
    def book(self):
        return self.offline.book

    @property
    def account(self):
        return self.book.accounts[1]

    @property
    def figures(self):
        return margin_status.figures(self.book.group(self.account), self.account, self.book.holdings(self.account))

    def time(self, text):
        return micros(dt.datetime.fromisoformat(text), self.book.market.zone)

    def wait_until(self, text):
        self.now = self.time(text)
        self.offline.advance(self.now)

    def quote(self, bid, ask, symbol="EURUSD"):
        self.offline.quote(symbol, self.now, Decimal(bid), Decimal(ask))

    def record(self, action, account=1, origin=None):
        origin = origin or ("client" if action.__module__.endswith("trading") else "dealer")
        return self.offline.request(Request(f"r{len(self.records)}", account, action, self.now, origin))

    def ask(self, action, account=1, origin=None):
        return self.record(action, account, origin).outcome

    def done(self, action, account=1, origin=None):
        record = self.record(action, account, origin)
        assert record.outcome is Reason.DONE, (record.outcome, record.detail)
        return record

    def open(self, side="buy", lots=1, symbol="EURUSD", account=1, **levels):
        self.done(Open(symbol, side, Decimal(lots), **{key: Decimal(v) for key, v in levels.items()}), account)
        return self.book.facts.last_ticket

    def events(self, kind):
        return [event for record in self.records for event in record.events if isinstance(event, kind)]

    def swaps(self):
        return [(event.day, event.days) for event in self.events(e.SwapCharged)]

    def restart(self, records_kept=None):
        """Both services lose their memory, and the log all that had not reached the disk."""
        self.records[:] = self.records[:records_kept]
        book = Book(0)
        for record in self.records:
            book.apply(record)
        offline = self.offline
        offline.book = book_of(0, parts_of(book))
        offline.engine, offline.screen = Engine(offline.book), Screen(book)
