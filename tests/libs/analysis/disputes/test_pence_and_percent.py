"""Verdicts, remedies and reports on pence, cents, commission in percent and symbols with signs."""

from contextlib import closing
from decimal import Decimal as D
from xml.etree import ElementTree

import pytest

from dealdesk_analysis.disputes.charts import as_svg
from dealdesk_analysis.reports.exposure import exposure_report
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_analysis.reports.stress import stress
from dealdesk_proto.office import Transfer
from dealdesk_proto.trading import Open, Place
from tests.support.disputes import Court

TERMS = """
timezone = "NY+7"
currencies = ["USD", "USC"]
instruments.GBPUSD = { base = "GBP", quote = "USD", digits = 5 }
instruments."M&S" = { quote = "GBX", digits = 2, contract_size = 1, max_lots = 10000, commission_percent = 0.1 }
types.market = { extends = "paladin" }
"""


@pytest.fixture
def court(tmp_path):
    with closing(Court(tmp_path, TERMS)) as made:
        made.quote("1.25000", "1.25000", "GBPUSD")
        made.quote("250", "250", "M&S")
        yield made


def test_a_deal_in_pence_on_a_cent_account_is_explained_and_charted(court):
    told = court.explain(court.do(court.account(currency="USC"), Open("M&S", "buy", D(1000))))
    assert (told["findings"], D(told["terms"]["commission_percent"])) == ([], D("0.1"))
    chart = ElementTree.fromstring(as_svg(told["symbol"], told["chart"], court.desk.book.market.zone))
    assert "M&S" in "".join(chart.itertext())


def test_a_missed_order_ends_as_if_it_had_filled_at_the_due_price_with_its_commission(court):
    account = court.account(currency="USC", deposit=100_000)
    ticket = court.do(account, Place("M&S", "buy_limit", D(1000), D(240)))
    court.fill("239.9998", symbol="M&S")
    court.quote("250", "250", "M&S")
    court.remedy(ticket)
    assert (account.positions[ticket].open_price, account.balance) == (250, 100_000 + 12_500 - 300)


def test_reports_count_pence_as_pounds(court):
    court.do(court.account(currency="USC", deposit=10**6), Open("M&S", "buy", D(1000)))
    books = [court.desk.book]
    assert [(each.currency, each.clients) for each in exposure_report(books, "USD").currencies] == [("GBP", -2500)]
    assert profit_report(books, "USC").total == D("312.50")
    assert stress(books, ["m&s=-10%"], "USD").on_clients == D("312.50")


def test_a_transfer_from_dollars_to_cents_used_no_rate(court):
    source, target = court.account(), court.account(currency="USC")
    told = court.explain(source, court.ask(source, Transfer(target.number, "USC", D(10))).seq)
    assert (told["verdict"], told["findings"]) == ("correct", [])
