"""Prices that no provider stood by, and halts and splits, each beside the fair case that looks most like it."""

from contextlib import closing
from decimal import Decimal as D

import pytest

from dealdesk_analysis.disputes.evidence import Evidence
from dealdesk_common.base.times import DAY, HOUR, MILLISECOND, SECOND
from dealdesk_common.rules.overrides import halting
from dealdesk_proto.history import BaseQuote, Hole
from dealdesk_proto.office import ChangeTerms, Split, Transfer
from dealdesk_proto.trading import Close, Open, Place, Trail
from tests.support.disputes import TERMS, Court

MOMENT = 100 * MILLISECOND
both_sides = pytest.mark.parametrize("side", ["buy", "sell"])


def deal(court, side="buy", type="market", **stops):
    return court.do(court.account(type), Open("EURUSD", side, D(1), **stops))


def standings(told):
    return [each["providers"] and each["providers"]["standing"] for each in told["deals"]]


def switch(court, symbol, halted):
    court.do(0, ChangeTerms(halting(court.desk.book.market, symbol, halted=halted), emergency=True), "dealer")


def freeze(court):
    """Beta stands still at 1.10000 while alpha leads the market to 1.12000."""
    court.stated("beta", "1.10000")
    court.quote("1.12000", after=20 * SECOND)


def thaw(court):
    """Alpha's line drops, and beta's old price is published as new."""
    return court.quote("1.10000", by=None, after=MOMENT)


@pytest.mark.parametrize(
    ("type", "side", "due"),
    [
        ("market", "buy", "1.12020"),
        ("market", "sell", "1.12000"),
        ("fees", "buy", "1.12023"),
        ("fees", "sell", "1.11997"),
    ],
)
def test_a_deal_during_a_held_jump_is_due_the_providers_price_with_the_markup(court, type, side, due):
    court.stated("alpha", "1.12000")
    ticket = deal(court, side, type)
    (finding,) = court.explain(ticket)["findings"]
    assert (finding["kind"], finding["cause"], finding["due_price"]) == ("bad_opening", "stale_quote", D(due))
    court.remedy(ticket)
    assert [(each.balance, each.positions) for each in court.desk.book.accounts.values()] == [(10_000, {})]


@both_sides
def test_one_side_that_jumps_leaves_the_other_good(court, side):
    court.stated("alpha", "1.10000", "1.12000")
    assert court.inquiry(deal(court, side)).verdict == ("wrong" if side == "buy" else "correct")


def test_a_jump_that_came_back_was_a_spike_and_the_old_price_was_right(court):
    court.stated("alpha", "1.12000")
    ticket = deal(court)
    court.quote("1.10002")
    assert court.explain(ticket)["summary"] == "Correct."


def test_a_move_that_we_followed_does_not_become_a_spike_by_coming_back(court):
    court.stated("alpha", "1.12000")
    ticket = deal(court)
    court.quote("1.12000")
    court.quote("1.10000")
    assert court.inquiry(ticket).verdict == "wrong"


@pytest.mark.parametrize(("quiet", "verdict"), [(SECOND, "correct"), (5 * SECOND, "wrong")])
def test_another_provider_stands_by_the_old_price_only_while_it_is_moving(court, quiet, verdict):
    court.stated("beta", "1.10000")
    court.stated("alpha", "1.12000", after=quiet)
    ticket = deal(court)
    court.quote("1.12000")
    assert court.inquiry(ticket).verdict == verdict


@pytest.mark.parametrize("other", [("1.12000", "1.12020"), ("1.09000", "1.11000")], ids=["astray", "wide"])
def test_a_quiet_provider_is_not_outvoted_by_one_that_was_always_off(court, other):
    court.stated("beta", *other)
    court.quote("1.10000")
    court.stated("beta", *other, after=HOUR)
    assert court.explain(deal(court))["summary"] == "Correct."


@pytest.mark.parametrize(("behind", "verdict"), [(MOMENT, "correct"), (2 * SECOND, "wrong")])
def test_a_quote_on_its_way_to_execution_is_forgiven_for_a_second(court, behind, verdict):
    court.stated("alpha", "1.12000")
    court.quotes.append(BaseQuote("EURUSD", court.now, D("1.12000"), D("1.12020"), court.quotes[-1].seq + 1))
    court.now += behind
    assert court.inquiry(deal(court)).verdict == verdict


def test_a_real_move_that_the_filter_let_out_late_triggers_rightly(court):
    ticket = deal(court, sl=D("1.09900"))
    for bid in ("1.09500", "1.09000", "1.08500"):
        court.stated("alpha", bid)
    court.quote("1.09500", by=None, after=0)
    told = court.explain(ticket)
    assert (told["summary"], standings(told)) == ("Correct.", ["stood_by", "stood_by"])


def test_a_stop_hit_by_a_frozen_price_is_restored_and_not_hit_by_it_again(court):
    freeze(court)
    ticket = deal(court, sl=D("1.11000"))
    thaw(court)
    court.quote("1.12000")
    told = court.explain(ticket)
    assert (told["findings"][0]["kind"], standings(told)) == ("bad_closing", ["stood_by", "frozen"])
    court.remedy(ticket)
    (account,) = court.desk.book.accounts.values()
    assert (account.balance, list(account.positions)) == (10_000, [ticket])


def test_a_provider_that_stood_still_for_very_many_quotes_is_found(court):
    freeze(court)
    for _ in range(12_000):
        court.stated("alpha", "1.12000", after=MOMENT)
    thaw(court)
    assert standings(court.explain(deal(court))) == ["frozen"]


def test_an_order_opened_by_a_frozen_price_is_put_back(court):
    freeze(court)
    account = court.account()
    ticket = court.do(account, Place("EURUSD", "buy_limit", D(1), D("1.11000")))
    thaw(court)
    court.quote("1.12000")
    court.remedy(ticket)
    assert (account.balance, account.positions, list(account.orders)) == (10_000, {}, [ticket])


def test_a_trailing_stop_moved_by_a_frozen_price_closes_wrongly(court):
    freeze(court)
    account = court.account()
    ticket = court.do(account, Open("EURUSD", "sell", D(1)))
    court.do(account, Trail(ticket, 100))
    thaw(court)
    court.quote("1.12000")
    (finding,) = court.explain(ticket)["findings"]
    assert finding["kind"] == "bad_closing"
    assert "moved the trailing stop" in finding["words"]


def test_a_frozen_price_stops_out_every_position_wrongly(court):
    court.quote("100.00", "100.02", "ACME")
    freeze(court)
    account = court.account(deposit=1_500)
    tickets = [court.do(account, Open(symbol, "buy", D(1))) for symbol in ("EURUSD", "ACME")]
    thaw(court)
    assert account.positions == {}
    for ticket in tickets:
        assert "no stop-out was due" in court.explain(ticket)["findings"][0]["words"]


@pytest.mark.parametrize(("age", "standing"), [(2, "stood_by"), (4, "stale")])
def test_age_counts_from_the_providers_word_and_not_from_our_publishing(tmp_path, age, standing):
    with closing(Court(tmp_path, TERMS + 'types.fresh = { execution = "market", max_quote_age = 3 }')) as court:
        court.quote("1.10000")
        court.quote("1.10000", by=None, after=age * SECOND)
        assert standings(court.explain(deal(court, type="fresh"))) == [standing]


@pytest.mark.parametrize("lost", ["our price", "a span"])
def test_nothing_is_called_wrong_on_raw_quotes_with_a_piece_missing(court, lost):
    if lost == "our price":
        court.quote("1.10007", by=None)
    else:
        court.holes.append(Hole(court.now + 1, court.now + MOMENT, "crash"))
    court.stated("alpha", "1.12000")
    told = court.explain(deal(court))
    assert (told["findings"], standings(told)) == ([], ["unknown"])
    assert "raw quotes are missing" in told["summary"]


@both_sides
def test_quotes_of_a_halt_trigger_nothing_and_the_first_after_it_is_a_gap(court, side):
    level, far = ("1.09900", "1.04500") if side == "buy" else ("1.10100", "1.15500")
    ticket = deal(court, side, "level", sl=D(level))
    switch(court, "EURUSD", True)
    for _ in range(3):
        court.quote(far)
    assert court.explain(ticket)["summary"] == "Correct."
    switch(court, "EURUSD", False)
    court.quote(far)
    told = court.explain(ticket)
    assert told["summary"] == "Correct."
    assert "was a gap" in told["deals"][1]["words"]
    assert [tick["state"] for tick in told["chart"]["ticks"][-4:]] == ["ignored"] * 3 + [""]


def test_a_dealer_closes_a_halted_instrument_at_its_last_quote_before_the_halt(court):
    account = court.account()
    ticket = court.do(account, Open("EURUSD", "buy", D(1)))
    switch(court, "EURUSD", True)
    court.quote("1.04500")
    court.do(account, Close(ticket), "dealer")
    assert court.explain(ticket)["summary"] == "Correct."


def test_quotes_from_before_the_providers_split_trigger_nothing(court):
    court.quote("200.00", "200.04", "ACME")
    account = court.account()
    ticket = court.do(account, Open("ACME", "buy", D(10), tp=D(240)))
    court.do(0, Split("ACME", D(4)), "dealer")
    court.quote("200.00", "200.04", "ACME")
    assert court.explain(ticket)["summary"] == "Correct."
    court.quote("50.00", "50.01", "ACME", after=DAY)
    court.do(account, Close(ticket))
    assert court.explain(ticket)["summary"] == "Correct."


@pytest.mark.parametrize(("jump", "balance"), [(None, 9_000), ("1.00000", 8_900)])
def test_a_transfer_at_a_rate_that_the_providers_had_left_is_charged_once(court, jump, balance):
    source, target = court.account(currency="EUR"), court.account()
    if jump:
        court.stated("alpha", jump)
    seq = court.ask(source, Transfer(target.number, "USD", D(1_000))).seq
    if jump:
        assert court.explain(source, seq)["summary"].startswith("Wrong by 100.00 EUR in the client's favour")
        court.remedy(source, seq)
    assert (court.inquiry(source, seq).verdict, source.balance) == ("remedied" if jump else "correct", balance)


def test_a_small_transfer_that_was_rounded_down_is_correct(court):
    source, target = court.account(currency="EUR"), court.account()
    seq = court.ask(source, Transfer(target.number, "USD", D("0.07"))).seq
    assert court.inquiry(source, seq).remarks == ["0.07 EUR became 0.07 USD through EURUSD."]


def test_a_transfer_within_one_currency_used_no_rate(court):
    source, target = court.account(), court.account()
    told = court.explain(source, court.ask(source, Transfer(target.number, "USD", D(1_000))).seq)
    assert (told["summary"], told["chart"]) == ("Correct.", None)


def test_a_struck_span_that_holds_a_withdrawal_has_nothing_left_to_strike(court):
    spike = court.quote("1.07000")
    court.now += SECOND
    withdrawal = BaseQuote("EURUSD", court.now, spike.bid, spike.ask, live=False)
    court.quotes.append(withdrawal)
    court.quote("1.10000")
    span = court.strike(spike, withdrawal)
    proposed_again = Evidence(court.evidence().sources, court.now, span)
    assert [quote.struck for quote in proposed_again.forwards(span.symbol, span.since, span.until)] == [1, 0]
