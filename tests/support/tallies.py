"""Reports made from records in memory, through the real store."""

import datetime as dt
from decimal import Decimal as D

from dealdesk_analysis.periods.catalogue import Query, make_report
from dealdesk_analysis.periods.period import Present
from dealdesk_back_office.reports.store import MIGRATIONS, STORE, TotalsStore
from dealdesk_common.base.times import HOUR, SECOND
from dealdesk_common.runtime.database import Database
from dealdesk_proto.entries import entry_of
from dealdesk_proto.office import Credit, Withdraw
from tests.support.random_day import POINT, Trader


def trade_for_weeks(court, turns=400):
    """Trades at random under every kind of terms. Each 30 turns take a day."""
    trader, bid = Trader(court, 3), D("1.24000")
    for turn in range(turns):
        bid += POINT * trader.dice.randint(-60, 60)
        court.quote(bid, after=SECOND if turn % 10 else 8 * HOUR)
        trader.answer_as_providers(bid)
        trader.act(bid)
        if turn % 25 == 0:
            court.ask(trader.dice.choice(trader.accounts), trader.dice.choice([Credit, Withdraw])(D(50)), "dealer")


def totals_store(folder, shard=0):
    return TotalsStore(Database(folder, STORE, MIGRATIONS, durable=False), shard)


class Reports:
    """`logs` has each shard's records or entries, and `books` its live book."""

    def __init__(self, folder, logs, books):
        self.tallies = [totals_store(folder, shard).emptied() for shard in range(len(logs))]
        self._logs, self._books = logs, books

    def __call__(self, name, by=None, first="2020-01-01", last=None, currency=None):
        for tally, log in zip(self.tallies, self._logs, strict=True):
            for each in log[tally.book.facts.seq :]:
                tally.take(getattr(each, "body", None) or entry_of(each).body)
        quotes = [book.market.last_quotes() for book in self._books]
        present = Present(self.tallies, quotes, max(book.market.conditions.now for book in self._books))
        first, last = (day and dt.date.fromisoformat(str(day)) for day in (first, last))
        return make_report(present, Query(name, first, last, by, currency))


def column(report, key, label="group"):
    return {row[label]: row[key] for row in report.rows if row[key]}
