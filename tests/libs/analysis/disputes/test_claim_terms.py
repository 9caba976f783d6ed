"""What the terms change about a remedy, and from when a claim's deadline runs."""

from contextlib import closing
from decimal import Decimal as D

import pytest

from dealdesk_analysis.disputes.claim_time import time_complained_of
from dealdesk_common.base.times import DAY, HOUR
from dealdesk_proto.entries import entry_of
from dealdesk_proto.trading import Close, Open, Place
from tests.support.disputes import TERMS, Court

SIDES = [("buy", "1.09900", "1.09500", "1.10100"), ("sell", "1.10100", "1.10500", "1.09900")]


@pytest.mark.parametrize(("side", "stop", "spike", "better"), SIDES)
@pytest.mark.parametrize(("by_hand", "balance"), [(True, 9_980), (False, 10_080)])
def test_the_better_price_is_not_for_a_close_by_hand(court, side, stop, spike, better, by_hand, balance):
    account = court.account("money")
    ticket = court.do(account, Open("EURUSD", side, D(1), sl=None if by_hand else D(stop)))
    struck = court.quote(spike)
    if by_hand:
        court.do(account, Close(ticket))
    court.quote(better)
    court.strike(struck)
    court.remedy(ticket)
    assert account.balance == balance


@pytest.mark.parametrize(("kind", "level", "spike"), [("buy_limit", "1.098", "1.09"), ("sell_limit", "1.103", "1.11")])
def test_a_type_that_settles_in_money_still_annuls_an_opening(court, kind, level, spike):
    account = court.account("money")
    ticket = court.do(account, Place("EURUSD", kind, D(1), D(level)))
    struck = court.quote(spike)
    court.quote("1.10000")
    court.strike(struck)
    court.remedy(ticket)
    assert (account.balance, account.positions, list(account.orders)) == (10_000, {}, [ticket])


@pytest.mark.parametrize(("hours", "is_restored"), [(1, False), (3, True)])
def test_the_hours_for_restoring_are_a_term(tmp_path, hours, is_restored):
    with closing(Court(tmp_path, TERMS + f"types.brief.restore_within_hours = {hours}")) as court:
        account = court.account("brief")
        court.quote("1.10000")
        ticket = court.do(account, Open("EURUSD", "buy", D(1), sl=D("1.09900")))
        struck = court.quote("1.09500")
        court.quote("1.10000")
        court.quote("1.10000", after=2 * HOUR)
        court.strike(struck)
        court.remedy(ticket)
        assert (ticket in account.positions) == is_restored


@pytest.mark.parametrize(
    ("about", "states_now", "sl", "is_recent"),
    [
        ("price", True, "1.05", False),
        ("other", False, "1.05", False),
        ("trigger", False, "1.05", True),
        ("trigger", False, None, False),
        ("request", True, None, True),
    ],
)
def test_an_open_ticket_is_not_in_time_for_ever(court, about, states_now, sl, is_recent):
    ticket = court.do(court.account(), Open("EURUSD", "buy", D(1), sl=sl and D(sl)))
    opened = court.now
    court.quote("1.10000", after=9 * DAY)
    records = [record for record in court.records if ticket in entry_of(record).tickets]
    time = time_complained_of(ticket, records, about, court.now if states_now else None, court.now)
    assert time == (court.now if is_recent else opened)
