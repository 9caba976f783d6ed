"""Trades at random over a day's ticks, under seven kinds of terms, and asserts that every verdict is `correct`.

On a tick file of the euro against another currency: python -m tests.support.random_day FILE CURRENCY [SEED]
"""

import json
import sys
from collections import Counter
from contextlib import closing
from decimal import Decimal as D
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from click.testing import CliRunner

from dealdesk_common.base.times import SECOND, iso
from dealdesk_common.files.ticks import TickFile
from dealdesk_proto import events as e
from dealdesk_proto.hedging import FinishPassThrough
from dealdesk_proto.office import ChangeAccount, ChangeTerms, Deposit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Accept, Close, CloseAllBy, Delete, Modify, Open, Place, RequestQuote, Trail
from dealdesk_tools.cli import main
from tests.support.disputes import TERMS, Court

TYPES = ("market", "level", "fees", "fixed", "money", "firm", "direct")
POINT = D("0.00001")


class Trader:
    def __init__(self, court, seed, quote="USD"):
        self.court, self.dice, self.symbol = court, Random(seed), f"EUR{quote}"
        self.accounts = [
            court.account(type, deposit, currency, 500)
            for type in TYPES
            for deposit, currency in ((100_000, quote), (100_000, "EUR"), (700, quote))
        ]

    def answer_as_providers(self, bid):
        """They fill all, a part or nothing. Another instrument is quoted meanwhile."""
        dice, court = self.dice, self.court
        for pass_through in list(court.desk.book.facts.pass_throughs.values()):
            if dice.random() < 0.5:
                court.quote("50.00", "50.02", "ACME", after=0)
                units = pass_through.units * dice.choice([1, 1, D("0.5"), 0])
                court.ask(
                    0, FinishPassThrough(pass_through.number, units, bid + POINT * dice.randint(-5, 25)), "system"
                )

    def act(self, bid):
        dice, court, symbol = self.dice, self.court, self.symbol
        account, side = dice.choice(self.accounts), dice.choice(["buy", "sell"])

        def near(direction, start=bid):
            return start + direction * POINT * dice.randint(5, 150)

        up, lots = 1 if side == "buy" else -1, D(dice.randint(2, 200)) / 100
        held, waiting = (dice.choice([*each, 0]) for each in (account.positions, account.orders))
        kind = dice.choice(["limit", "stop"])
        level = near(up if kind == "stop" else -up)
        quote = ""
        if account.type == "firm":
            quote = court.ask(account, RequestQuote(symbol, D(2))).request.id
        action = dice.choice(
            [
                Open(symbol, side, lots, near(-up), near(up), bid, dice.choice([0, 30]), quote),
                Open(symbol, side, lots, quote=quote),
                Place(symbol, f"{side}_{kind}", lots, level, near(-up, level), near(up, level)),
                Place(symbol, f"{side}_{kind}", lots, level, expires=court.now + dice.randint(1, 900) * SECOND),
                Close(held, dice.choice([None, D("0.01")]), quote=quote),
                Modify(held, sl=near(-up), tp=near(up)),
                Modify(waiting, price=level),
                Trail(held, dice.randint(10, 60)),
                dice.choice([Delete(waiting), CloseAllBy(symbol)]),
            ]
        )
        record = court.ask(account, action)
        if record.outcome is Reason.REQUOTE:
            court.ask(account, Accept(record.request.id))
        if account.balance < 300:
            court.ask(account, Deposit(D(500)), "dealer")
        if dice.random() < 0.01:
            change = {"markup": dice.randint(0, 9), "stop_fill": dice.choice(["level", "market"])}
            court.ask(0, ChangeTerms({"types": {dice.choice(TYPES): change}}, emergency=True), "dealer")
            court.ask(account, ChangeAccount(type=dice.choice(TYPES)), "dealer")


def trade_and_audit(folder, ticks, seed, requests, quote="USD"):
    """Gives the report of each day, and how the log's deals came about."""
    lines = (line for line in TERMS.splitlines() if "JPY" not in line)
    with closing(Court(folder, "\n".join(lines).replace("USD", quote), ticks[0][0] - SECOND)) as court:
        trader = Trader(court, seed, quote)
        for time, bid, ask in ticks:
            court.quote(bid, ask, trader.symbol, after=max(0, time - court.now))
            trader.answer_as_providers(bid)
            if trader.dice.random() < requests / len(ticks):
                trader.act(bid)
        court.save()
    events = [event for record in court.records for event in record.events]
    ways = Counter(getattr(x, "reason", None) or x.deal.basis for x in events if isinstance(x, (e.Opened, e.Closed)))
    reports = []
    for day in sorted({iso(time)[:10] for time in (ticks[0][0], ticks[-1][0])}):
        result = CliRunner().invoke(main, ["audit", "fairness", "--data", str(folder), "--day", day, "--json"])
        assert result.stdout, result.exception
        reports.append(json.loads(result.stdout))
    assert [each for report in reports for each in report["not_correct"]] == []
    assert sum(report["deals"] for report in reports) == ways.total()
    return reports, ways


def trade_a_file(file, quote, seed="1"):
    ticks = [(tick.time, tick.bid, tick.ask) for tick in TickFile(Path(file), keep_crossed=True)]
    with TemporaryDirectory() as folder:
        reports, ways = trade_and_audit(Path(folder), ticks, int(seed), 3_000, quote)
    print(f"{len(ticks)} ticks; deals: {dict(ways)}")
    for report in reports:
        print(iso(report["since"])[:10], f"{report['deals']} deals; tickets: {report['verdicts']}")


if __name__ == "__main__":
    trade_a_file(*sys.argv[1:])
