"""The engine on a copy foretells what the engine does, and leaves the original alone."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import DAY
from dealdesk_common.state.snapshot import state_hash
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms, Dividend, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open, Place
from dealdesk_proto.values import Quote
from tests.support.hedging import Rig


@pytest.fixture
def rig():
    rig = Rig()
    rig.quote("USDJPY", "149.990", "150.010")
    rig.quote("ACME", "100.00", "100.04")
    for number, kind in ((1, "plain"), (2, "direct")):
        account = rig.open_account(number, kind, 5_000, "EUR")
        rig.trade(account)
        rig.trade(account, "sell", 10, "ACME")
        rig.act(account, Place("EURUSD", "buy_limit", D(1), D("1.05"), expires=rig.now + DAY))
    return rig


def all_of(book):
    return state_hash(book), book.market.last_quotes(), book.market.conditions.now


def test_nothing_done_to_a_copy_reaches_the_original(rig):
    (book,) = rig.books
    before = all_of(book)
    whole, one = Trial.of_book(book, rig.now), Trial.of_account(book, book.accounts[2], rig.now)
    for action in (
        Dividend("ACME", D(1), D(1)),
        Split("ACME", D(2)),
        ChangeTerms({"instruments": {"USDJPY": {"halted": True}}}, emergency=True),
    ):
        assert whole.ask(0, action, "dealer").outcome is Reason.DONE
    for trial in (whole, one):
        trial.quote(Quote("EURUSD", 0, D("1.0"), D("1.0002")))
        records = trial.check_margins(trial.book.accounts)
        stopped = {record.account for record in records if any(isinstance(x, e.Closed) for x in record.events)}
        assert stopped == set(trial.book.accounts)
    later = Trial.of_book(book, rig.now + 2 * DAY).book.accounts[1]
    assert not later.orders
    assert all_of(book) == before


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("lots", ["0.015", "1", "50"])
def test_a_copy_of_one_account_gives_the_outcome_and_the_money_of_the_real_thing(rig, side, lots):
    (book,) = rig.books
    trial = Trial.of_account(book, book.accounts[1], rig.now, ["USDJPY"])
    for action in (Open("USDJPY", side, D(lots)), Close(1, D(lots))):
        assert trial.ask(1, action).outcome is rig.ask(1, action).outcome
        assert trial.book.accounts[1].balance == book.accounts[1].balance
        assert trial.book.accounts[1].positions == book.accounts[1].positions


@pytest.mark.parametrize(("side", "price"), [("buy", "1.10025"), ("sell", "1.09995")])
def test_providers_fill_at_once_at_the_price_shown(rig, side, price):
    trial = Trial.of_book(rig.books[0], rig.now)
    record = trial.ask(2, Open("EURUSD", side, D(1)))
    (deal,) = (event.deal for event in record.events if isinstance(event, e.Opened))
    assert (record.outcome, deal.basis, deal.price) == (Reason.DONE, "provider", D(price))


def test_a_trial_passes_no_night_on_a_clock_that_cannot_be_trusted(rig):
    (book,) = rig.books
    book.market.clock_is_trusted = False
    trial = Trial.of_account(book, book.accounts[1], rig.now + 3_650 * DAY)
    assert trial.book.facts.rolled["plain"] == book.facts.rolled["plain"]
    assert trial.ask(1, Close(1)).outcome is Reason.OFF_QUOTES


def test_an_order_that_is_with_the_providers_stays_there_and_holds_its_margin(rig):
    (book,) = rig.books
    order = Open("EURUSD", "buy", D(3))
    assert Trial.of_account(book, book.accounts[2], rig.now).ask(2, order).outcome is Reason.DONE
    assert rig.ask(2, order).outcome is Reason.IN_PROCESS
    assert Trial.of_account(book, book.accounts[2], rig.now).ask(2, order).outcome is Reason.NOT_ENOUGH_MONEY
