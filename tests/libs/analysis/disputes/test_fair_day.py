"""A day of random trading under every kind of terms gets no false verdict."""

import json
from collections import Counter
from contextlib import closing
from decimal import Decimal as D
from random import Random

import pytest
from click.testing import CliRunner

from dealdesk_analysis.disputes import surveys
from dealdesk_audit_log.verify import verify_store
from dealdesk_common.base.times import HOUR, SECOND
from dealdesk_proto.trading import Open
from dealdesk_tools.cli import main
from tests.support.disputes import TERMS, TUESDAY_NOON, Court
from tests.support.random_day import POINT, Trader, trade_and_audit

pytestmark = pytest.mark.slow


def made_up_ticks(seed, count=6_000):
    dice, bid, time = Random(seed), D("1.10000"), TUESDAY_NOON + 10 * HOUR
    for _ in range(count):
        bid += POINT * (dice.randint(-150, 150) if dice.random() < 0.02 else dice.randint(-8, 8))
        time += dice.choice([0, 1_000, SECOND, 8 * SECOND])
        yield time, bid, bid + POINT * dice.randint(-1, 25)


@pytest.mark.parametrize("seed", [2, 3])
def test_made_up_ticks_with_gaps(tmp_path, seed):
    reports, ways = trade_and_audit(tmp_path, list(made_up_ticks(seed)), seed, 900)
    assert {"sl", "tp", "stop_out", "close_by", "firm_quote", "level", "gap_market", "gap_level", "provider"} <= set(
        ways
    )
    stops = next(row for row in reports[0]["slippage"] if row["order"] == "sl")
    assert stops["against_client"] > stops["for_client"]


@pytest.mark.parametrize(("seed", "in_money"), [(4, False), (5, True)])
def test_after_spikes_and_outages_every_remedy_applies_and_leaves_nothing_wrong(tmp_path, seed, in_money):
    with closing(Court(tmp_path, TERMS, TUESDAY_NOON + 10 * HOUR)) as court:
        trader, spikes, kinds = Trader(court, seed), [], Counter()
        dice = trader.dice
        for time, bid, ask in made_up_ticks(seed, 400):
            court.quote(bid, max(bid, ask), after=max(1_000, time - court.now))
            trader.answer_as_providers(bid)
            trader.act(bid)
            if dice.random() < 0.015:
                away = bid + POINT * dice.choice([-400, 400])
                spikes.append(court.quote(away))
                trader.act(away)
            elif dice.random() < 0.015:
                court.fill(*(bid + POINT * dice.randint(-90, 90) for _ in range(3)))
                trader.act(bid)
        while court.desk.book.facts.pass_throughs:
            trader.answer_as_providers(bid)
        for spike in spikes:
            court.strike(spike)
        report = surveys.fairness(court.evidence(), 0, court.now, [])
        for each in report["not_correct"]:
            kinds.update(finding["kind"] for finding in each["findings"])
            if court.inquiry(each["ticket"]).open_findings:
                court.apply(court.plan(each["ticket"], in_money=in_money))
                if court.inquiry(each["ticket"]).open_findings:  # a fault of another kind followed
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
    assert (D(rows["sl"]["points_against"]), rows["sl"]["money_against"]) == (17, "34.00")
    assert rows["market"]["exact"] == 2


def test_a_stop_filled_on_a_spike_slipped_from_its_level(court):
    court.do(court.account(), Open("EURUSD", "buy", D(1), sl=D("1.09900")))
    spike = court.quote("1.09000")
    court.quote("1.10000")
    court.strike(spike)
    rows = {row["order"]: row for row in surveys.fairness(court.evidence(), 0, court.now, [])["slippage"]}
    assert rows["sl"]["points_against"] == 900
