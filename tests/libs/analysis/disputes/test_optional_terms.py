"""Terms that no bundled type sets: replacing a missed order by hand, the price before a spike, a quote's tolerance."""

from contextlib import closing
from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import MINUTE
from dealdesk_proto.office import Deposit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Delete, Open, Place, RequestQuote
from tests.support.disputes import TERMS, Court

MORE_TERMS = """
types.replacing = { extends = "paladin", replacement_minutes = 30 }
types.exact = { extends = "fxprivate", price_before_spike = "last_quote" }
types.by_the_bar = { extends = "fxprivate" }
types.wary = { extends = "paladin", execution = "request", quote_tolerance = 10 }
"""


@pytest.fixture
def court(tmp_path):
    with closing(Court(tmp_path, TERMS + MORE_TERMS)) as made:
        made.quote("1.10000")
        yield made


def missed_and_deleted(court, account, orders=1):
    tickets = [court.do(account, Place("EURUSD", "sell_limit", D(2), D("1.10030"))) for _ in range(orders)]
    court.fill("1.10015", "1.10031", "1.10015")
    court.quote("1.10000")
    for ticket in tickets:
        court.do(account, Delete(ticket))
    return tickets


@pytest.mark.parametrize(("bid", "difference"), [("1.09990", 80), ("1.10040", -20)])
def test_a_missed_order_that_was_replaced_is_settled_by_the_difference(court, bid, difference):
    account = court.account("replacing")
    [ticket] = missed_and_deleted(court, account)
    court.quote(bid)
    replacement = court.do(account, Open("EURUSD", "sell", D(2)))
    court.quote("1.10500")
    told = court.explain(ticket)
    assert f"opened ticket {replacement} at {bid}" in told["findings"][0]["words"]
    court.remedy(ticket)
    assert (account.balance, list(account.positions), account.orders) == (10_000 + difference, [replacement], {})


@pytest.mark.parametrize(
    ("type", "side", "lots", "minutes"),
    [("level", "sell", 2, 1), ("replacing", "buy", 2, 1), ("replacing", "sell", 1, 1), ("replacing", "sell", 2, 31)],
)
def test_any_other_opening_replaces_nothing(court, type, side, lots, minutes):
    account = court.account(type)
    [ticket] = missed_and_deleted(court, account)
    court.quote("1.10000", after=minutes * MINUTE)
    court.do(account, Open("EURUSD", side, D(lots)))
    [finding] = court.inquiry(ticket).findings
    assert finding.barred


def test_one_opening_replaces_one_order(court):
    account = court.account("replacing")
    tickets = missed_and_deleted(court, account, orders=2)
    for paid_for in (1, 2):
        court.do(account, Open("EURUSD", "sell", D(2)))
        assert sum(len(court.inquiry(ticket).open_findings) for ticket in tickets) == paid_for


def test_an_order_that_the_account_could_not_afford_is_not_replaced(court):
    account = court.account("replacing", deposit=100, leverage=100)
    [ticket] = missed_and_deleted(court, account)
    court.do(account, Deposit(D(10_000)), "dealer")
    court.do(account, Open("EURUSD", "sell", D(2)))
    assert not court.inquiry(ticket).open_findings


@pytest.mark.parametrize(("type", "balance"), [("by_the_bar", 9_980), ("exact", 10_010)])
def test_the_price_before_a_spike_is_a_term(court, type, balance):
    account = court.account(type)
    ticket = court.do(account, Open("EURUSD", "buy", D(1)))
    court.quote("1.10030", after=MINUTE)
    struck = court.quote("1.09500")
    court.do(account, Close(ticket))
    court.quote("1.10030")
    court.strike(struck)
    court.remedy(ticket, in_money=True)
    assert account.balance == balance


@pytest.mark.parametrize(
    ("type", "bid", "is_dealt"),
    [("wary", "1.10010", True), ("wary", "1.10011", False), ("wary", "1.09989", False), ("firm", "1.10500", True)],
)
def test_a_firm_quote_lapses_when_the_market_leaves_it_either_way(court, type, bid, is_dealt):
    account = court.account(type)
    offer = court.ask(account, RequestQuote("EURUSD", D(1))).request.id
    court.quote(bid)
    outcome = court.ask(account, Open("EURUSD", "buy", D(1), quote=offer)).outcome
    assert outcome is (Reason.DONE if is_dealt else Reason.QUOTE_EXPIRED)
    assert [position.open_price for position in account.positions.values()] == [D("1.10020")] * is_dealt
