"""Exposure, profit, providers and the stress test, against figures worked out apart from the code."""

from decimal import Decimal as D
from random import Random

import pytest

from dealdesk_analysis.reports.exposure import exposure_report
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_analysis.reports.providers import order_lines, provider_report, reconciliation_lines
from dealdesk_analysis.reports.stress import stress
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import DAY, MILLISECOND
from dealdesk_common.state.snapshot import state_hash
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.trading import Close, Open, Place
from tests.support.hedging import PASS_THROUGH, Rig

LIMITED = f'{PASS_THROUGH}\nhedging.limit_lots."*" = 2'


def test_exposure_by_instrument_and_currency():
    rig = Rig(LIMITED)
    rig.quote("USDJPY", "149.990", "150.010")
    account = rig.open_account(1, "plain")
    rig.trade(account, lots=5)
    rig.trade(account, "sell", 1, "USDJPY")
    report = exposure_report(rig.books)
    assert [(i.symbol, i.clients, i.hedged, i.to_hedge, i.unhedged_value) for i in report.instruments] == [
        ("EURUSD", 500_000, 300_000, 0, 220_020),
        ("USDJPY", -100_000, 0, 0, -100_000),
    ]
    assert [(c.currency, c.unhedged, c.unhedged_value) for c in report.currencies] == [
        ("EUR", 200_000, 220_020),
        ("JPY", 15_000_000, 100_000),
        ("USD", -320_020, -320_020),
    ]
    with pytest.raises(InputError, match="unknown currency 'UDS'; the nearest is USD"):
        exposure_report(rig.books, "UDS")


def test_a_report_with_no_rate_says_so():
    rig = Rig(LIMITED)
    rig.trade(rig.open_account(1, "plain"))
    with pytest.raises(InputError, match=r"cannot be given in JPY.*no rate"):
        exposure_report(rig.books, "JPY")


def test_the_pass_through_book_earns_its_markup_and_the_internal_book_bears_the_move():
    rig = Rig(LIMITED)
    direct, plain = rig.open_account(1), rig.open_account(2, "plain")
    rig.trade(direct, lots=2)
    rig.trade(plain, lots=3)
    rig.quote("EURUSD", "1.11000", "1.11020")
    rig.act(direct, Close(1))
    report = profit_report(rig.books)
    assert [(b.book, b.closed, b.open, b.hedges, b.total) for b in report.books] == [
        ("internal", 0, -2_940, 990, -1_950),
        ("pass_through", -1_940, 0, 1_960, 20),
    ]
    assert report.total == -1_930


def test_fill_rate_slippage_and_response_time():
    rig = Rig()
    rig.meddle = lambda _: [25 * MILLISECOND]
    account = rig.open_account(1)
    for wrong in ("slip", "refuse", "part_fill", "duplicate"):
        rig.misbehave("alpha", wrong)
        rig.trade(account, "sell", seconds=0.5)
    alpha, beta = provider_report(rig.books)
    assert (alpha.orders, alpha.filled, alpha.part_filled, alpha.unfilled, alpha.fill_rate) == (4, 2, 1, 1, D("62.5"))
    assert (alpha.slippage_points, alpha.slippage, alpha.response_ms_mean) == (8, 20, 50)
    assert (beta.orders, beta.fill_rate, beta.slippage) == (2, 100, 0)
    assert [(line.provider, line.symbol) for line in reconciliation_lines(rig.books)] == [
        ("alpha", None),
        ("beta", None),
    ]
    assert [(line.provider, line.price) for line in order_lines(rig.books, 2)] == [
        ("alpha", D("1.1")),
        ("beta", D("1.09999")),
    ]


def test_a_fully_hedged_broker_loses_what_its_clients_cannot_pay():
    rig = Rig()
    for number, kind, deposit, side in (
        (1, "plain", 2_000, "buy"),
        (2, "plain", 5_900, "buy"),
        (3, "plain", 2_000, "sell"),
    ):
        rig.trade(rig.open_account(number, kind, deposit), side)
    rig.trade(rig.open_account(4, deposit=5_000))
    before = state_hash(rig.books[0])
    report = stress(rig.books, ["eur/usd=-5%"])
    assert [(a.account, a.fate, a.equity_after, a.deficit) for a in report.accounts] == [
        (1, "stop_out", -3_520, 3_520),
        (4, "stop_out", -530, 530),
        (2, "margin_call", 380, 0),
    ]
    assert (report.on_clients, report.on_hedges, report.written_off, report.owed_by_clients, report.result) == (
        11_000,
        -11_000,
        -3_520,
        -530,
        -4_050,
    )
    assert state_hash(rig.books[0]) == before


@pytest.mark.parametrize("percent", ["-4", "-1.5", "+1.5", "+4"])
def test_the_stress_test_foretells_what_execution_does(percent):
    rig, dice = Rig(""), Random(percent)
    rig.quote("USDJPY", "149.990", "150.010")
    for number in range(1, 41):
        rig.open_account(
            number, dice.choice(["direct", "instant"]), dice.randrange(1_500, 6_000), dice.choice(["USD", "EUR"])
        )
        for _ in range(4):
            side, symbol = dice.choice(["buy", "sell"]), dice.choice(["EURUSD", "EURUSD", "USDJPY"])
            sl = D("1.09" if side == "buy" else "1.11") if symbol == "EURUSD" and dice.random() < 0.2 else None
            rig.ask(number, Open(symbol, side, D(dice.randrange(1, 30)) / 10, sl))
    report = stress(rig.books, [f"EURUSD={percent}%"])
    mid = report.moves[0].after
    rig.quote("EURUSD", str(mid - D("0.0001")), str(mid + D("0.0001")))
    stopped = sorted(closed.position.ticket for closed in rig.events(e.Closed) if closed.reason == "stop_out")
    assert stopped
    assert stopped == sorted(ticket for each in report.accounts for ticket in each.stopped_out)
    for each in report.accounts:
        account = rig.books[0].accounts[each.account]
        forgiven = each.deficit if each.is_protected and not account.positions else 0
        assert margin_status.equity(rig.books[0].group(account), account) == each.equity_after + forgiven


def with_a_losing_share(changes):
    """The share has lost 1,004 and is the largest loss. Equity is 1,976, and the margin 1,200."""
    rig = Rig("")
    rig.quote("ACME", "100.00", "100.04")
    account = rig.open_account(1, "plain", 3_000)
    rig.trade(account, "buy", 100, "ACME")
    rig.trade(account)
    rig.quote("ACME", "90.00", "90.04")
    rig.ask(0, ChangeTerms({"instruments": changes}, emergency=True))
    return rig


@pytest.mark.parametrize("unpriced", [{"halted": True}, {"hours": ["Tue 10:00-Tue 11:00"]}])
def test_the_stress_test_skips_unpriced_positions_as_a_stop_out_does(unpriced):
    rig = with_a_losing_share({"ACME": unpriced})
    (casualty,) = stress(rig.books, ["EURUSD=1.0701"]).accounts
    rig.quote("EURUSD", "1.07000", "1.07020")
    assert list(casualty.stopped_out) == [closed.position.ticket for closed in rig.events(e.Closed)] == [2]


def test_the_stress_test_closes_the_largest_loss_first_and_no_more_than_it_must():
    rig = with_a_losing_share({"ACME": {"stops_level": 1}})
    assert [a.stopped_out for a in stress(rig.books, ["EURUSD=1.0815"]).accounts] == [(2,)]
    assert [a.stopped_out for a in stress(rig.books, ["EURUSD=1.0701"]).accounts] == [(2, 1)]
    assert [a.stopped_out for a in stress(rig.books, ["ACME=60"]).accounts] == [(1, 2)]


@pytest.mark.parametrize("held_up", [{"halted": True}, {"asset_class": "share"}])
def test_an_instrument_that_is_moved_trades_at_its_new_price(held_up):
    (casualty,) = stress(with_a_losing_share({"ACME": held_up}).books, ["ACME=50.02"]).accounts
    assert (casualty.stopped_out, casualty.deficit) == ((1, 2), 2_024)


def test_on_a_weekend_the_move_is_mondays_gap():
    week = {"hours": ["Mon 00:00-Fri 22:00"]}
    rig = with_a_losing_share({"ACME": week, "EURUSD": week})
    assert [a.stopped_out for a in stress(rig.books, ["EURUSD=1.0701"], now=rig.now + 5 * DAY).accounts] == [(2, 1)]


def test_a_pending_order_that_the_gap_fills_is_counted():
    rig = Rig("")
    rig.act(rig.open_account(1, "instant", 2_000), Place("EURUSD", "buy_limit", D(1), D("1.09")))
    rig.ask(0, ChangeTerms({"types": {"instant": {"gap_limit_fill": "level"}}}, emergency=True))
    assert stress(rig.books, ["EURUSD=1.0851"]).on_clients == 500


def test_a_move_may_be_a_price_or_a_currency():
    rig = Rig()
    rig.quote("USDJPY", "149.990", "150.010")

    def after(*moves):
        return [move.after for move in stress(rig.books, moves).moves]

    assert after("EURUSD = 1,05") == [D("1.05")]
    assert after("USD=+10%") == [D("1.00009"), 165]
    assert after("USD=+10%", "USDJPY=\N{MINUS SIGN}1%") == [D("1.00009"), D("148.5")]


@pytest.mark.parametrize(
    ("moves", "words"),
    [
        (["EURUDS=-5%"], "the nearest is EURUSD"),
        (["EURUSD=-5"], "write a move as"),
        (["EURUSD=nan%"], "write a move as"),
        (["EURUSD"], "write a move as"),
        (["EURUSD=-100%"], "99.9% at most"),
        (["EURUSD=0"], "99.9% at most"),
        (["EUR=2"], "by a percentage"),
        (["ACME=1%"], "no price yet"),
        (["EURUSD=1%", "eurusd=2%"], "twice"),
        ([], "at least one"),
    ],
)
def test_a_bad_move_is_named(moves, words):
    with pytest.raises(InputError, match=words):
        stress(Rig().books, moves)
