"""A day of random trading under every kind of terms gets no false verdict."""

import json
from collections import Counter
from contextlib import closing
from decimal import Decimal as D
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner

from dealdesk_audit_log.verify import verify_store
from dealdesk_back_office.disputes import surveys
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.rules.times import HOUR, SECOND, iso
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeAccount, ChangeTerms, Deposit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Accept, Close, CloseAllBy, Delete, Modify, Open, Place, RequestQuote, Trail
from dealdesk_tools.cli import main
from tests.support.disputes import TERMS, TUESDAY_NOON, Court

REAL_TICKS = Path(__file__).parents[3] / "shared/ticks/oanda-eurusd/20140508_quote.zip"
TYPES = ("market", "level", "fees", "fixed", "money", "firm")
POINT = D("0.00001")


def made_up_ticks(seed, count=6_000):
    dice, bid, time = Random(seed), D("1.10000"), TUESDAY_NOON + 10 * HOUR
    for _ in range(count):
        bid += POINT * (dice.randint(-150, 150) if dice.random() < 0.02 else dice.randint(-8, 8))
        time += dice.choice([0, 1_000, SECOND, 8 * SECOND])
        yield time, bid, bid + POINT * dice.randint(-1, 25)


class Trader:
    def __init__(self, court, seed):
        self.court, self.dice = court, Random(seed)
        self.accounts = [
            court.account(type, deposit, currency, 500)
            for type in TYPES
            for deposit, currency in ((100_000, "USD"), (100_000, "EUR"), (700, "USD"))
        ]

    def act(self, bid):
        dice, court = self.dice, self.court
        account, side = dice.choice(self.accounts), dice.choice(["buy", "sell"])

        def near(direction, start=bid):
            return start + direction * POINT * dice.randint(5, 150)

        up, lots = 1 if side == "buy" else -1, D(dice.randint(2, 200)) / 100
        held, waiting = (dice.choice([*each, 0]) for each in (account.positions, account.orders))
        kind = dice.choice(["limit", "stop"])
        level = near(up if kind == "stop" else -up)
        quote = ""
        if account.type == "firm":
            quote = court.ask(account, RequestQuote("EURUSD", D(2))).request.id
        action = dice.choice(
            [
                Open("EURUSD", side, lots, near(-up), near(up), bid, dice.choice([0, 30]), quote),
                Open("EURUSD", side, lots, quote=quote),
                Place("EURUSD", f"{side}_{kind}", lots, level, near(-up, level), near(up, level)),
                Place("EURUSD", f"{side}_{kind}", lots, level, expires=court.now + dice.randint(1, 900) * SECOND),
                Close(held, dice.choice([None, D("0.01")]), quote=quote),
                Modify(held, sl=near(-up), tp=near(up)),
                Modify(waiting, price=level),
                Trail(held, dice.randint(10, 60)),
                dice.choice([Delete(waiting), CloseAllBy("EURUSD")]),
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


def trade_and_audit(folder, ticks, seed, requests):
    """Gives the report of each day, and how the log's deals came about."""
    with closing(Court(folder, TERMS, ticks[0][0] - SECOND)) as court:
        trader = Trader(court, seed)
        for time, bid, ask in ticks:
            court.quote(bid, ask, after=max(0, time - court.now))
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


@pytest.mark.parametrize("seed", [1, 2])
def test_made_up_ticks_with_gaps(tmp_path, seed):
    reports, ways = trade_and_audit(tmp_path, list(made_up_ticks(seed)), seed, 900)
    assert {"sl", "tp", "stop_out", "close_by", "firm_quote", "level", "gap_market", "gap_level"} <= set(ways)
    stops = next(row for row in reports[0]["slippage"] if row["order"] == "sl")
    assert stops["against_client"] > 0 == stops["for_client"]


def test_a_day_of_real_ticks(tmp_path):
    if not REAL_TICKS.exists():
        pytest.skip("no real ticks here")
    ticks = [(tick.time, tick.bid, tick.ask) for tick in TickFile(REAL_TICKS, keep_crossed=True)]
    _, ways = trade_and_audit(tmp_path, ticks, 3, 1_200)
    assert min(ways["sl"], ways["tp"]) > 30


@pytest.mark.parametrize(("seed", "in_money"), [(4, False), (5, True)])
def test_after_spikes_and_outages_every_remedy_applies_and_leaves_nothing_wrong(tmp_path, seed, in_money):
    with closing(Court(tmp_path, TERMS, TUESDAY_NOON + 10 * HOUR)) as court:
        trader, spikes, kinds = Trader(court, seed), [], Counter()
        dice = trader.dice
        for time, bid, ask in made_up_ticks(seed, 400):
            court.quote(bid, max(bid, ask), after=max(1_000, time - court.now))
            trader.act(bid)
            if dice.random() < 0.015:
                away = bid + POINT * dice.choice([-400, 400])
                spikes.append(court.quote(away))
                trader.act(away)
            elif dice.random() < 0.015:
                court.fill(*(bid + POINT * dice.randint(-90, 90) for _ in range(3)))
                trader.act(bid)
        for spike in spikes:
            court.strike(spike)
        report = surveys.fairness(court.evidence(), 0, court.now, [])
        for each in report["not_correct"]:
            kinds.update(finding["kind"] for finding in each["findings"])
            if court.inquiry(each["ticket"]).open_findings:
                court.apply(court.plan(each["ticket"], in_money=in_money))
                if court.inquiry(each["ticket"]).open_findings:  # a second closing on a spike
                    court.apply(court.plan(each["ticket"], in_money=in_money))
            assert court.inquiry(each["ticket"]).open_findings == []
        assert {"bad_opening", "bad_closing", "wrong_price"} <= set(kinds)
        assert verify_store(court.log).is_sound


def test_slippage_is_counted_each_way(court):
    account = court.account()
    for side, stops in (("buy", {"tp": D("1.10050")}), ("sell", {"sl": D("1.10060")})):
        court.do(account, Open("EURUSD", side, D(2), **stops))
    court.quote("1.10057")
    court.save()
    result = CliRunner().invoke(main, ["audit", "fairness", "--data", str(court.settings.data), "--json"])
    rows = {row["order"]: row for row in json.loads(result.stdout)["slippage"]}
    assert (D(rows["tp"]["points_for"]), D(rows["tp"]["money_for"])) == (7, 14)
    assert (D(rows["sl"]["points_against"]), D(rows["sl"]["money_against"])) == (17, 34)
    assert rows["market"]["exact"] == 2
