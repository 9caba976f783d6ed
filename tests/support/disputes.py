"""The real engine on a clock of its own, writing a real log and quote base for inquiries to read."""

import tomllib
from contextlib import contextmanager
from decimal import Decimal
from itertools import count

from dealdesk_analysis.disputes import inquiries, previews, surveys
from dealdesk_analysis.disputes.evidence import Evidence, Span
from dealdesk_analysis.disputes.explanation import explain
from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.store import chained
from dealdesk_common.base.times import SECOND
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_proto import events as e
from dealdesk_proto.entries import entry_of
from dealdesk_proto.history import BaseQuote, FillQuotes
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_quote_gateway.quote_base.writer import Batch, Writer
from dealdesk_tools.cli.disputes.stores import Stores
from dealdesk_tools.offline import OfflineDesk

TUESDAY_NOON = 1_767_700_800 * SECOND
TERMS = """
currencies = ["USD", "EUR"]
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5, swap_long = -6, swap_short = 1, fixed_spread = 20 }
instruments.USDJPY = { base = "USD", quote = "JPY", digits = 3 }
instruments.ACME = { quote = "USD", digits = 2, contract_size = 1, min_lots = 1, lot_step = 1, max_lots = 1000 }
types.market = { extends = "novotrend", swap_to = "position", negative_balance_protection = true }
types.level = { extends = "paladin" }
types.fees = { execution = "market", markup = 3, instruments."*" = { commission_per_lot = 3.5, stops_level = 10 } }
types.fixed = { extends = "nordfx-fix" }
types.money = { extends = "broco", stops_on_market_order = true }
types.firm = { extends = "paladin", execution = "request" }
types.direct = { extends = "novotrend", markup = 2 }
hedging.rules = [{ mode = "pass_through", types = ["direct"] }]
"""


class Court:
    def __init__(self, folder, terms=TERMS, start=TUESDAY_NOON):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "terms.toml").write_text(terms)
        (folder / "desk.toml").write_text("")
        self.settings = load_settings(folder / "desk.toml")
        self.now = start
        self.records, self.quotes, self.raw, self.holes = [], [], [], []
        self.desk = OfflineDesk(self.records.append)
        self.log, self.base = open_store(self.settings, 0), QuoteBase(self.settings)
        self.log.take_lease("test", 0)
        self._writer = Writer(self.base, self.settings.quote_base, start)
        self._ids, self._accounts = count(1), count(1)
        self.ask(0, FileTerms(terms_from(tomllib.loads(terms))), "system")

    def close(self):
        self.log.database.close()
        self.base.close()

    def account(self, type="market", deposit=10_000, currency="USD", leverage=100):
        number = next(self._accounts)
        self.do(0, Enrol((NewAccount(number, type, currency, leverage, "", Decimal(deposit)),)), "dealer")
        return self.desk.book.accounts[number]

    def quote(self, bid, ask=None, symbol="EURUSD", after=SECOND, kept=True, by="alpha"):
        """The spread is 20 points unless `ask` is given. With `by` None, it is published with no provider's word."""
        self.now += after
        bid = Decimal(bid)
        quote = self.desk.quote(symbol, self.now, bid, Decimal(ask) if ask else bid + Decimal("0.00020"))
        if kept:
            self.quotes.append(BaseQuote(quote.symbol, quote.time, quote.bid, quote.ask, quote.seq))
        if kept and by:
            self.stated(by, quote.bid, quote.ask, symbol, after=0)
        return quote

    def stated(self, by, bid, ask=None, symbol="EURUSD", after=SECOND):
        """A provider's raw quote, which is not published."""
        self.now += after
        bid = Decimal(bid)
        self.raw.append(BaseQuote(symbol, self.now, bid, Decimal(ask) if ask else bid + Decimal("0.00020"), source=by))

    def fill(self, *bids, symbol="EURUSD"):
        """Time passes with the feed away, and another source supplies these afterwards."""
        self.save()
        quotes = []
        for bid in map(Decimal, bids):
            self.now += SECOND
            quotes.append(Quote(symbol, self.now, bid, bid + Decimal("0.00020")))
        assert not self.base.answer(FillQuotes(0, f"fill{self.now}", symbol, quotes, "backup", "test", "outage")).error

    def strike(self, first, last=None):
        self.save()
        span = Span(first.symbol, first.time, (last or first).time, first.seq, (last or first).seq)
        assert not self.base.answer(span.strike(f"strike{first.time}", "test", "spike")).error
        return span

    def ask(self, account, action, origin="client"):
        self.now += 1_000
        number = getattr(account, "number", account)
        return self.desk.request(Request(f"test:{next(self._ids)}", number, action, self.now, origin, "test"))

    def do(self, account, action, origin="client"):
        """Gives the ticket that it made, if any."""
        record = self.ask(account, action, origin)
        assert record.outcome is Reason.DONE, (record.outcome, record.detail)
        made = [event for event in record.events if isinstance(event, (e.Opened, e.Placed))]
        return made and (made[0].position if isinstance(made[0], e.Opened) else made[0].order).ticket

    @contextmanager
    def stuck_in_the_queue(self, account, action):
        """It is received before the block, and times out after it. Yields a list that then holds its record's seq."""
        self.now += 1_000
        request, seqs = Request(f"test:{next(self._ids)}", account.number, action, self.now, "client", "test"), []
        yield seqs
        self.now += 200 * SECOND
        assert self.desk.engine.on_request(self.now, request) is Reason.TIMED_OUT
        seqs.append(self.desk.book.facts.seq)
        self.ask(0, Enrol(), "dealer")

    def save(self):
        self.ask(0, Enrol(), "dealer")
        head = self.log.head()
        entries, links = [entry_of(record) for record in self.records[head.seq :]], [head.hash]
        for entry in entries:
            links.append(chained(links[-1], entry.body))
        assert self.log.append(head, entries, links[1:])
        self._writer.write(Batch(self.now, self.now, self.quotes, self.raw, self.holes))
        self._writer.finish()
        self.quotes, self.raw, self.holes = [], [], []

    def evidence(self):
        self.save()
        return Evidence(Stores([self.log], self.base), self.now)

    def inquiry(self, ticket, record=None):
        """With `record`, the first argument is the account."""
        if record:
            return inquiries.into_request(self.evidence(), ticket.number, record)
        return inquiries.into_ticket(self.evidence(), ticket)

    def explain(self, ticket, record=None):
        return explain(self.inquiry(ticket, record))

    def plan(self, ticket, record=None, in_money=False):
        inquiry = self.inquiry(ticket, record)
        return previews.plan([(inquiry, inquiry.open_findings[0])], self.now, in_money=in_money)

    def apply(self, plan):
        """It posts what was previewed. A stop-out, or protection from a negative balance, may follow."""
        place = len(self.records)
        made = self.do(plan.account, plan.remedy, "dealer")
        record = next(record for record in self.records[place:] if record.request)
        posted = [event for event in record.events if isinstance(event, e.Posted) and not event.to_credit]
        assert sum(each.amount for each in posted if each.kind != "protection" or each.comment) == plan.balance_change
        return made

    def remedy(self, ticket, record=None, in_money=False):
        made = self.apply(self.plan(ticket, record, in_money))
        assert self.inquiry(ticket, record).verdict == "remedied"
        return made

    def touched(self, span, in_money=False):
        return surveys.touched_by(self.evidence(), span, self.now, in_money=in_money)
