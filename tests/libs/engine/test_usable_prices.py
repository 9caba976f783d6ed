"""When a price may be used: ages, halts, splits, big moves, conversion and payments."""

from decimal import Decimal as D
from random import Random

import pytest

from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.rules.overrides import halting
from dealdesk_common.rules.pricing import PriceState, UnpricedError
from dealdesk_common.state.book import Book
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms, Delist, Schedule, Split, Transfer, Withdraw
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from dealdesk_proto.values import Quote
from tests.support.rule_desk import RuleDesk, terms_of

SHARE = {"quote": "USD", "digits": 2, "contract_size": 1, "min_lots": 1, "lot_step": 1, "max_lots": 10_000}
INSTRUMENTS = {
    "GBPUSD": {"base": "GBP", "quote": "USD", "digits": 5},
    "EURGBP": {"base": "EUR", "quote": "GBP", "digits": 5},
    "UK100": {"quote": "GBP", "digits": 1, "contract_size": 10},
    "ACME": SHARE | {"asset_class": "share", "hours": ["Mon-Fri 08:00-16:00"]},
}
both_sides = pytest.mark.parametrize("side", ["buy", "sell"])
with_restarts = pytest.mark.parametrize("restarts", [False, True])


def market_desk(**keys):
    desk = RuleDesk(terms_of(terms={"max_quote_age": 30}, instruments=INSTRUMENTS), **keys)
    for symbol, price in (("GBPUSD", "1.25"), ("EURGBP", "0.88"), ("UK100", "7500"), ("ACME", "200")):
        desk.quote(price, price, symbol)
    return desk


def state(desk, symbol):
    """Execution's, which risk's replica must share."""
    [found] = {book.market.states(desk.now)[symbol] for book in (desk.book, desk.offline.screen.book)}
    return found


def switch(desk, symbol, *, halted):
    desk.done(ChangeTerms(halting(desk.book.market, symbol, halted=halted), emergency=True), 0)


def closes(desk):
    return [(event.reason, event.deal.price) for event in desk.events(e.Closed)]


def test_age_counts_from_when_the_provider_stated_the_price():
    desk = market_desk()
    desk.offline.engine.on_quote(Quote("EURUSD", desk.now, D("1.1"), D("1.1"), 99, stated=desk.now - 25 * SECOND))
    spec = desk.book.group(desk.account).specs["EURUSD"]
    assert spec.dealing_price("buy", desk.now + 5 * SECOND) == D("1.1")
    assert spec.state(desk.now + 6 * SECOND) is PriceState.STALE
    with pytest.raises(UnpricedError, match="EURUSD: no provider has stated"):
        spec.dealing_price("buy", desk.now + 6 * SECOND)


def test_a_quote_that_is_old_when_it_is_published_triggers_nothing():
    desk = market_desk()
    desk.open(sl="1.09")
    desk.offline.engine.on_quote(Quote("EURUSD", desk.now, D("1.05"), D("1.05"), 99, stated=desk.now - 31 * SECOND))
    assert desk.ask(Open("EURUSD", "buy", D(1))) is Reason.OFF_QUOTES
    assert closes(desk) == []


@pytest.mark.parametrize(
    ("cause", "shown"), [("", "no_provider"), ("jump", "jump"), ("behind", "desk_behind"), ("newer", "withdrawn")]
)
def test_the_gateways_cause_for_withdrawing_a_price_is_kept(cause, shown):
    desk = market_desk()
    desk.offline.engine.on_quote(Quote("EURUSD", desk.now, D("1.1"), D("1.1"), 99, live=False, cause=cause))
    assert desk.book.market.states(desk.now)["EURUSD"] == shown
    assert desk.ask(Open("EURUSD", "buy", D(1))) is Reason.OFF_QUOTES


def test_transfers_round_a_pair_that_stopped_ticking_make_no_money():
    amount = D(10_000)
    for source, target in [("EUR", "GBP"), ("GBP", "USD"), ("USD", "EUR")] * 3:
        desk = market_desk(currency=source, balance=amount)
        desk.now += 31 * SECOND
        desk.quote("1.05000", "1.05010")
        desk.quote("1.25000", "1.25010", "GBPUSD")
        desk.done(Transfer(2, target, amount))
        amount = desk.events(e.TransferSent)[0].remittance.amount
    assert 9_990 < amount < 10_000


def test_a_transfer_between_currencies_needs_a_route_that_is_priced():
    desk = market_desk(currency="EUR")
    desk.now += 31 * SECOND
    desk.quote("1.05", "1.05")
    assert desk.ask(Transfer(2, "GBP", D(100))) is Reason.OFF_QUOTES
    assert desk.ask(Transfer(2, "CHF", D(100))) is Reason.NO_CONVERSION_RATE
    assert desk.account.balance == 10_000
    desk.done(Transfer(2, "EUR", D(100)))


@pytest.mark.parametrize("payment", [Withdraw(D(10)), Transfer(2, "USD", D(10))])
def test_no_money_leaves_past_a_holding_that_is_open_but_not_priced(payment):
    desk = market_desk()
    desk.open(symbol="ACME")
    desk.now += 31 * SECOND
    record = desk.record(payment)
    assert (record.outcome, record.detail) == (Reason.OFF_QUOTES, f"the account holds ACME: {PriceState.STALE.words}")
    desk.wait_until("2024-01-08T16:00")
    desk.done(payment)


def test_the_last_route_between_currencies_in_use_cannot_be_ended():
    desk = market_desk(currency="EUR")
    desk.done(Delist("EURGBP"), 0)
    refused = desk.record(Delist("GBPUSD"), 0)
    assert (refused.outcome, "last conversion route from GBP to EUR" in refused.detail) == (Reason.INVALID_TERMS, True)
    assert desk.ask(Schedule(desk.now + DAY, Delist("GBPUSD")), 0) is Reason.INVALID_TERMS
    ending = ChangeTerms({"instruments": {"GBPUSD": {"expires": "2024-06-01T00:00:00"}}}, emergency=True)
    assert desk.ask(ending, 0) is Reason.INVALID_TERMS
    desk.done(Delist("UK100"), 0)
    desk.done(Delist("GBPUSD"), 0)
    assert desk.ask(Transfer(2, "GBP", D(100))) is Reason.NO_CONVERSION_RATE


def test_nothing_opens_on_the_rate_of_a_pair_that_has_ended():
    future = INSTRUMENTS["GBPUSD"] | {"expires": "2024-01-08T11:00:00"}
    desk = RuleDesk(terms_of(instruments={"GBPUSD": future, "UK100": INSTRUMENTS["UK100"]}))
    desk.quote("1.25", "1.25", "GBPUSD")
    desk.quote("7500", "7500", "UK100")
    ticket = desk.open(symbol="UK100")
    desk.wait_until("2024-01-08T11:00")
    assert desk.ask(Open("UK100", "buy", D(1))) is Reason.NO_CONVERSION_RATE
    desk.done(Close(ticket))


def test_the_rollover_converts_by_the_routes_that_are_priced_at_its_time():
    desk = market_desk(currency="EUR")
    desk.open(symbol="UK100")
    for symbol, price in (("EURUSD", "1.00"), ("GBPUSD", "1.25"), ("UK100", "7600")):
        desk.now = desk.time("2024-01-08T12:00")
        desk.quote(price, price, symbol)
    assert desk.figures.equity == 11_250
    desk.wait_until("2024-01-09T00:00")
    assert desk.events(e.DayClosed)[0].equity == desk.figures.equity == D("11136.36")


def test_a_route_that_goes_stale_stops_an_account_out_with_no_quote_of_its_own():
    desk = market_desk(currency="EUR", balance=1_400)
    desk.open(symbol="UK100")
    desk.now += 20 * SECOND
    desk.quote("1.00", "1.00")
    desk.quote("1.25", "1.25", "GBPUSD")
    desk.quote("7390", "7390", "UK100")
    assert (desk.figures.equity, closes(desk)) == (150, [])
    desk.now += 11 * SECOND
    desk.quote("200", "200", "ACME")
    assert (desk.figures.equity, closes(desk)) == (25, [("stop_out", 7390)])


def test_reports_pass_over_a_stale_pair():
    desk = market_desk()
    desk.now += 31 * SECOND
    desk.quote("1.00", "1.00")
    desk.quote("1.25", "1.25", "GBPUSD")
    assert Valuation.of([desk.offline.screen.book], "EUR").money(D(1_000), "GBP") == 1_250


@with_restarts
@pytest.mark.parametrize(("side", "stop", "after"), [("buy", "1.09900", "1.04500"), ("sell", "1.10100", "1.15500")])
def test_a_move_during_a_halt_is_a_gap(side, stop, after, restarts):
    desk = market_desk(balance=100_000)
    ticket = desk.open(side, sl=stop)
    switch(desk, "EURUSD", halted=True)
    desk.quote(after, after)
    switch(desk, "EURUSD", halted=False)
    if restarts:
        desk.restart()
    assert (state(desk, "EURUSD"), desk.ask(Close(ticket))) == (PriceState.RESUMED, Reason.OFF_QUOTES)
    desk.quote(after, after)
    assert closes(desk) == [("sl", D(after))]


@with_restarts
@pytest.mark.parametrize(("side", "mad"), [("buy", "150"), ("sell", "250")])
def test_a_halted_instrument_is_valued_at_its_last_quote_before_the_halt(side, mad, restarts):
    desk = market_desk(balance=5_000)
    desk.open(side, 150, "ACME")
    desk.open()
    desk.quote("201", "201", "ACME")
    equity = desk.figures.equity
    switch(desk, "ACME", halted=True)
    if restarts:
        desk.restart()
    desk.quote(mad, mad, "ACME")
    desk.quote("1.10000", "1.10020")
    assert (desk.figures.equity, closes(desk), state(desk, "ACME")) == (equity, [], PriceState.HALTED)


@with_restarts
@both_sides
@pytest.mark.parametrize(("ratios", "new"), [(["4"], "50"), (["0.1"], "2000"), (["4", "0.5"], "100"), (["1.1"], "182")])
def test_after_a_split_the_old_price_does_not_count(ratios, new, side, restarts):
    desk = market_desk()
    ticket = desk.open(side, 200, "ACME")
    for ratio in ratios:
        desk.done(Split("ACME", D(ratio)), 0)
    if restarts:
        desk.restart()
    desk.quote("200", "200", "ACME")
    assert (state(desk, "ACME"), desk.ask(Close(ticket))) == (PriceState.SPLIT, Reason.OFF_QUOTES)
    assert desk.figures.equity == 10_000
    desk.quote(new, new, "ACME")
    desk.done(Close(ticket))
    assert closes(desk) == [("client", D(new))]


@both_sides
def test_a_dealer_who_names_another_price_in_a_halt_is_refused_and_not_ignored(side):
    desk = market_desk()
    ticket = desk.open(side, 10, "ACME")
    switch(desk, "ACME", halted=True)
    assert desk.ask(Close(ticket, price=D(150)), origin="dealer") is Reason.INVALID_PRICE
    desk.done(Close(ticket, price=D(200)), origin="dealer")
    assert closes(desk) == [("dealer", 200)]


def test_a_split_that_is_undone_takes_the_old_price_again():
    desk = market_desk()
    for ratio in ("4", "0.25"):
        desk.done(Split("ACME", D(ratio)), 0)
    desk.quote("201", "201", "ACME")
    assert state(desk, "ACME") is PriceState.PRICED


@with_restarts
def test_a_split_that_the_last_quote_shows_already_leaves_it_alone(restarts):
    desk = market_desk()
    desk.open("buy", 200, "ACME")
    desk.quote("160", "160", "ACME")
    desk.done(Split("ACME", D("1.25"), is_quoted=True), 0)
    if restarts:
        desk.restart()
    assert (state(desk, "ACME"), desk.figures.equity) == (PriceState.PRICED, 10_000)


@with_restarts
def test_a_dealer_ends_the_wait_for_a_small_split_that_the_market_has_outrun(restarts):
    desk = market_desk()
    desk.done(Split("ACME", D("1.02")), 0)
    desk.quote("199", "199", "ACME")
    assert state(desk, "ACME") is PriceState.SPLIT
    desk.done(Split("ACME", D(1), is_quoted=True), 0)
    if restarts:
        desk.restart()
    assert state(desk, "ACME") is PriceState.NO_QUOTE
    desk.quote("199", "199", "ACME")
    assert state(desk, "ACME") is PriceState.PRICED


@with_restarts
def test_a_split_that_nobody_booked_halts_the_share_until_a_dealer_has_looked(restarts):
    desk = market_desk()
    desk.open("buy", 200, "ACME", sl="100")
    desk.quote("50", "50", "ACME")
    if restarts:
        desk.restart()
    desk.quote("50", "50", "ACME")
    assert (state(desk, "ACME"), desk.figures.equity) == (PriceState.HALTED, 10_000)
    assert desk.book.facts.big_moves == {"ACME": "one quote moved its bid from 200 to 50"}
    assert desk.ask(Split("ACME", D(4), is_quoted=True), 0) is Reason.NOT_ALLOWED
    desk.done(Split("ACME", D(4)), 0)
    switch(desk, "ACME", halted=False)
    desk.quote("50", "50", "ACME")
    assert (state(desk, "ACME"), desk.figures.equity, desk.book.facts.big_moves) == (PriceState.PRICED, 10_000, {})
    assert closes(desk) == []


@pytest.mark.parametrize(("bid", "halts"), [("140", False), ("139.99", True), ("260", False), ("260.01", True)])
def test_a_big_move_stands_once_a_dealer_resumes(bid, halts):
    desk = market_desk()
    desk.quote(bid, bid, "ACME")
    assert (state(desk, "ACME") is PriceState.HALTED) == halts
    switch(desk, "ACME", halted=False)
    desk.quote(bid, bid, "ACME")
    desk.quote("2.2", "2.2")
    assert state(desk, "ACME") is state(desk, "EURUSD") is PriceState.PRICED


@pytest.mark.parametrize("seed", range(25))
def test_a_replica_ends_with_executions_price_however_its_quotes_and_records_interleave(seed):
    random, desk, quotes = Random(seed), RuleDesk(terms_of(instruments=INSTRUMENTS)), []
    price = D(200)

    def tick(bid):
        quotes.append(desk.offline.quote("ACME", desk.now, bid, bid))

    tick(price)
    desk.open(symbol="ACME")
    for _ in range(25):
        roll = random.random()
        if roll < 0.25:
            switch(desk, "ACME", halted=roll < 0.1)
        elif roll < 0.35:
            desk.done(Split("ACME", D(2)), 0)
            tick(price)
            price /= 2
        else:
            price *= D(random.choice(["1", "1.02", "0.98"]))
            tick(price * random.choice([1] * 9 + [3]))
    tick(price)
    replica, records = Book(0), list(desk.records)
    replica.apply(records.pop(0))
    lean = random.random()
    while quotes or records:
        if quotes and (not records or random.random() < lean):
            replica.market.take(quotes.pop(0))
        else:
            replica.apply(records.pop(0))
    tick(price)  # a replica that had to go back may have lost the quotes since, and is unpriced until the next
    replica.market.take(quotes.pop())
    ours, theirs = (book.market.shared_last_quotes["ACME"][0] for book in (desk.book, replica))
    assert (theirs.state(desk.now), theirs.bid) == (ours.state(desk.now), ours.bid)
