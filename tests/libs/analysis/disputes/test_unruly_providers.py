"""The real quote gateway and engine, among providers that spike, lag, freeze and drop out, and a dealer who halts.

Today's desk deals only at prices that it may use, so every verdict must be `correct`, and none unchecked.
For more seeds: python -m tests.libs.analysis.disputes.test_unruly_providers COUNT
"""

import sys
from collections import deque
from contextlib import closing
from decimal import Decimal as D
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from msgspec.structs import asdict

from dealdesk_analysis.disputes import inquiries
from dealdesk_analysis.disputes.explanation import verdict_on
from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.rules.overrides import halting
from dealdesk_common.settings.providers import PriceSession
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.prices import Quotes
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.freshness import freshness_in
from dealdesk_quote_gateway.updates import snapshot
from tests.support.disputes import TERMS, Court
from tests.support.random_day import POINT, Trader

STEP = 100 * MILLISECOND


class Feed:
    """Runs the gateway on the court's clock, and keeps both kinds of quote as the quote base does."""

    def __init__(self, court, dice, names):
        self.court, self.dice, self.names = court, dice, names
        self.gateway = QuoteGateway(
            court.now, court.settings.topology, dict.fromkeys(names, PriceSession()), court.settings.quotes, self
        )
        market = court.desk.book.market
        self.gateway.list_instruments(court.now, market.terms.instruments, freshness_in(market))
        self.bids = deque([D("1.10000")], maxlen=30)
        self.habits = dict.fromkeys(names, ("away", 0))

    def raw(self, provider, symbol, time, bid, ask):
        self.court.raw.append(BaseQuote(symbol, time, bid, ask, source=provider))

    def dropped(self, provider, symbol, reason, count=1):
        pass

    def step(self):
        dice, court = self.dice, self.court
        court.now += STEP
        move = dice.randint(-400, 400) if dice.random() < 0.02 else dice.randint(-6, 6)
        self.bids.append(self.bids[-1] + POINT * move)
        for place, name in enumerate(self.names):
            habit = self._habit_of(name)
            if habit not in ("away", "silent") and dice.random() < 0.4:
                bid = self.bids[0 if habit == "lagging" else -1] + POINT * dice.randint(-2, 2)
                bid += POINT * 900 if habit == "astray" or dice.random() < 0.02 else 0
                self.gateway.update(court.now, name, snapshot("EURUSD", bid, bid + POINT * (10 + 15 * place)))
            if habit != "away":  # its line is alive
                self.gateway.update(court.now, name, snapshot("USDJPY", D(150), D("150.020")))
        for send in self.gateway.drain(court.now):
            for quote in send.message.quotes if isinstance(send.message, Quotes) else ():
                court.quotes.append(BaseQuote(**asdict(court.desk.take(quote))))

    def _habit_of(self, name):
        habit, until = self.habits[name]
        now = self.court.now
        if now >= until:
            if habit == "away":
                self.gateway.connected(now, name)
            habit = self.dice.choice(["sound"] * 5 + ["away", "silent", "lagging", "astray"])
            self.habits[name] = habit, now + self.dice.randint(1, 12) * SECOND
            if habit == "away":
                self.gateway.disconnected(now, name)
        return habit


def verdicts(folder, seed, steps):
    terms = TERMS.replace("{ extends", "{ max_quote_age = 3, extends") if seed % 2 else TERMS
    with closing(Court(folder, terms)) as court:
        trader, is_halted = Trader(court, seed), False
        trader.accounts = [account for account in trader.accounts if account.type != "direct"]
        feed = Feed(court, trader.dice, ("alpha", "beta", "gamma")[: 1 + seed % 3])
        for _ in range(steps):
            feed.step()
            if trader.dice.random() < 0.4:
                trader.act(feed.bids[-1])
            if trader.dice.random() < (0.05 if is_halted else 0.005):
                is_halted = not is_halted
                patch = halting(court.desk.book.market, "EURUSD", halted=is_halted)
                court.do(0, ChangeTerms(patch, emergency=True), "dealer")
        evidence = court.evidence()
        found = (inquiries.into_ticket(evidence, n) for n in range(1, court.desk.book.facts.last_ticket + 1))
        return [(each, verdict_on(each)) for each in found]


def faults(found):
    return [told for inquiry, told in found if inquiry.verdict != "correct" or inquiry.is_unchecked]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_what_todays_desk_deals_is_correct(tmp_path, seed):
    found = verdicts(tmp_path, seed, 800)
    assert len(found) > 20
    assert faults(found) == []


if __name__ == "__main__":
    tickets = wrong = 0
    for seed in range(int(sys.argv[1])):
        with TemporaryDirectory() as folder:
            found = verdicts(Path(folder), seed, 1_500)
        tickets, wrong = tickets + len(found), wrong + len(faults(found))
        for told in faults(found):
            print(seed, told["ticket"], told["summary"], *(finding["words"] for finding in told["findings"]))
    print(f"{tickets} tickets, of which {wrong} were not found correct")
