"""On two weeks of random trading, every report adds up to the ledger, however it is grouped or cut."""

import datetime as dt
from collections import Counter, defaultdict
from contextlib import closing
from decimal import Decimal as D

import pytest

from dealdesk_analysis.disputes import surveys
from dealdesk_analysis.periods.catalogue import KINDS
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_common.base.times import HOUR
from dealdesk_proto import events as e
from dealdesk_proto.entries import entry_of
from dealdesk_proto.reasons import Reason
from tests.support.disputes import Court
from tests.support.random_day import POINT
from tests.support.tallies import Reports, totals_store, trade_for_weeks

pytestmark = pytest.mark.slow

MID = D("1.25")  # The last rate, at which a cent in euros is a whole number of hundredths of a cent in dollars.


@pytest.fixture(scope="module")
def court(tmp_path_factory):
    with closing(Court(tmp_path_factory.mktemp("weeks"))) as court:
        trade_for_weeks(court)
        court.quote(MID - 10 * POINT)
        court.report = Reports(court.settings.data, [court.records], [court.desk.book])
        yield court


def events(court, kind):
    return [event for record in court.records for event in record.events if isinstance(event, kind)]


def in_ledger(court, *kinds):
    ledger = court.desk.book.facts.ledger
    return sum(ledger[currency].get(kind, 0) * rate for currency, rate in (("USD", 1), ("EUR", MID)) for kind in kinds)


def is_near(one, other, cents=1):
    return abs(one - other) <= cents * D("0.005")


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if len(kind.groupings) > 2])
def test_every_grouping_has_the_same_totals_and_its_rows_add_up_to_them(court, name):
    first, *others = (court.report(name, by) for by in KINDS[name].groupings)
    assert len(first.rows) > 10
    for report in (first, *others):
        assert report.totals == first.totals
        for total in report.totals:
            rows = [row for row in report.rows if row.get("currency") == total.get("currency")]
            for key in (key for key in total if not key.endswith(("group", "currency", "_ms", "percent"))):
                assert sum(row[key] for row in rows) == total[key], key


def test_profit_and_charges_are_the_ledgers(court):
    [profit], [charges] = (court.report(name).totals for name in ("profit", "charges"))
    assert all(profit[key] for key in ("closed", "open", "commission", "swap"))
    assert is_near(profit["closed"], in_ledger(court, "profit"))
    assert is_near(charges["commission"], in_ledger(court, "commission"))
    assert is_near(charges["swap_booked"], in_ledger(court, "swap"))
    whole = profit_report([court.desk.book])
    assert is_near(profit["swap"], whole.other["swap"], 2)
    assert is_near(profit["total"], whole.total, 6)


def test_clients_results_are_the_other_side_of_the_brokers(court):
    [profit], [accounts] = (court.report(name).totals for name in ("profit", "accounts"))
    assert is_near(-accounts["result"], sum(profit[key] for key in ("closed", "open", "commission", "swap")), 5)
    lost = sum(row["result"] < 0 for row in court.report("accounts").rows)
    assert court.report("retail-losses").totals[0]["lost"] == lost > 0


def test_payments_and_client_money_are_the_ledgers(court):
    ledger = court.desk.book.facts.ledger
    paid = {row["currency"]: (row["deposits"], row["withdrawals"]) for row in court.report("payments").totals}
    assert paid == {currency: (-sums["deposit"], sums.get("withdrawal", 0)) for currency, sums in ledger.items()}
    held = {row["currency"]: row["balance"] + row["credit"] for row in court.report("client-money").rows}
    assert held == {currency: -sum(sums.values()) for currency, sums in ledger.items()}


def test_each_days_floating_profit_is_what_execution_fixed_at_its_rollover(court):
    fixed = defaultdict(D)
    for record in court.records:
        for event in (event for event in record.events if isinstance(event, e.DayClosed)):
            currency = court.desk.book.accounts[record.account].currency
            fixed[event.day, currency] += event.equity - event.balance - event.credit
    reported = {(row["group"], row["currency"]): row["floating"] for row in court.report("client-money").rows}
    assert len(fixed) > 10
    assert {key: reported[key] for key in fixed} == fixed


def test_two_periods_add_up_to_the_whole(court):
    cut = dt.date(2026, 1, 10)
    halves = [court.report("payments", last=cut), court.report("payments", first=cut + dt.timedelta(1))]
    assert halves[0].rows + halves[1].rows == court.report("payments").rows
    late = court.report("profit", first=cut)
    days = [row for row in court.report("profit").rows if row["group"] >= str(cut)]
    assert is_near(late.totals[0]["total"], sum(row["total"] for row in days), 12)


def test_volume_refusals_and_slippage_are_the_logs(court):
    deals = [event.deal for event in events(court, (e.Opened, e.Closed))]
    [volume], [execution] = (court.report(name).totals for name in ("volume", "execution"))
    assert (volume["deals"], volume["lots"]) == (len(deals), sum(deal.lots for deal in deals))
    assert is_near(volume["value"], sum(deal.units * deal.price for deal in deals))
    asked = (record.outcome for record in court.records if record.request and record.request.is_client_trading)
    refused = Counter(each.words for each in asked if each not in (Reason.DONE, Reason.IN_PROCESS))
    assert {row["group"]: row["refused"] for row in court.report("refusals").rows} == refused
    slipped = surveys.fairness(court.evidence(), 0, court.now + HOUR, [])["slipped"]
    assert [execution[way] for way in ("exact", "better", "worse")] == list(slipped.values())
    assert all(slipped.values())


def test_a_tally_that_is_saved_and_loaded_along_the_way_comes_to_the_same(court, tmp_path):
    store = totals_store(tmp_path)
    tally = store.emptied()
    for record in court.records:
        tally.take(entry_of(record).body)
        if record.seq % 97 == 0:
            store.save(tally)
            tally = store.load()
    court.report("profit")
    assert tally.progress == court.report.tallies[0].progress
