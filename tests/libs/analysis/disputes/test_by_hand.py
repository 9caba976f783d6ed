"""Deals that waited for a dealer, or that a dealer priced."""

from decimal import Decimal

import pytest

from dealdesk_analysis.disputes.explanation import without_names
from dealdesk_proto import dealing as d
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Accept, Open

ONE = Decimal(1)


def refer(court, account, side="buy"):
    court.do(0, ChangeTerms({"dealing": {"rules": [{"take_seconds": "30"}]}}), "dealer")
    return court.ask(account, Open("EURUSD", side, ONE)).request.id, court.desk.book.facts.last_referral


def by_dealer(court, account, action):
    court.now += 1_000
    court.desk.request(Request(f"d{court.now}", account.number, action, court.now, "dealer", "night-shift", "by phone"))
    return court.desk.book.facts.last_ticket


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_confirmed_deal_is_judged_at_its_confirming_and_shows_its_wait(court, side):
    account = court.account()
    _, number = refer(court, account, side)
    court.quote("1.10010", after=4_000_000)
    ticket = by_dealer(court, account, d.ConfirmReferral(number))
    told = court.explain(ticket)
    assert told["verdict"] == "correct"
    assert "waited 4.0 s for a dealer. When it came, the quote was bid 1.10000" in told["deals"][0]["words"]
    assert told["life"][0]["by"] == "night-shift"
    assert court.inquiry(ticket).checks[0].asked == Decimal("1.10020" if side == "buy" else "1.10000")


@pytest.mark.parametrize("price", [None, Decimal("1.10050")])
def test_a_deal_on_a_dealers_requote_is_correct_though_the_market_moved(court, price):
    account = court.account()
    offer, number = refer(court, account)
    by_dealer(court, account, d.RequoteReferral(number, price))
    court.quote("1.09990")
    told = court.explain(court.do(account, Accept(offer)))
    assert (told["verdict"], told["deals"][0]["price"]) == ("correct", price or Decimal("1.10020"))


def test_a_named_price_is_shown_beside_the_market(court):
    account = court.account()
    ticket = by_dealer(court, account, d.OpenAt("EURUSD", "buy", ONE, Decimal("1.1001")))
    court.do(0, ChangeTerms({"instruments": {"EURUSD": {"halted": True}}}, True), "dealer")
    by_dealer(court, account, d.CloseAt(ticket, Decimal("1.0995")))
    told = court.explain(ticket)
    opening, closing = (deal["words"] for deal in told["deals"])
    assert told["verdict"] == "correct"
    assert "1.10010 (by phone). The market was bid 1.10000, ask 1.10020, so the price was 10.00 USD better" in opening
    assert "it is halted" in closing
    assert "50.00 USD worse for the client" in closing
    assert "night-shift" in str(told)
    assert "night-shift" not in str(without_names(told))


@pytest.mark.parametrize(("price", "verdict"), [("1.10170", "wrong"), ("1.10020", "correct")])
def test_a_named_price_is_wrong_only_if_it_followed_a_spike(court, price, verdict):
    account = court.account()
    spike = court.quote("1.10150")
    ticket = by_dealer(court, account, d.OpenAt("EURUSD", "buy", ONE, Decimal(price)))
    court.quote("1.10000")
    court.strike(spike)
    assert court.inquiry(ticket).verdict == verdict
    if verdict == "wrong":
        court.remedy(ticket)
