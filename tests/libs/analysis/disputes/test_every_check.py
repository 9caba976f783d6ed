"""A remedy gives no more than the engine would have: a lost request and a missed trigger meet every check."""

from decimal import Decimal as D

import pytest

from dealdesk_common.base.times import HOUR
from dealdesk_proto.office import ChangeAccount, ChangeTerms, Deposit, Dividend, Withdraw
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Modify, Open, Place

both_sides = pytest.mark.parametrize("side", ["buy", "sell"])


def lost(court, account, action):
    with court.stuck_in_the_queue(account, action) as seqs:
        pass
    return seqs[0]


def why_it_would_have_failed(court, account, seq):
    told = court.explain(account, seq)
    assert (told["verdict"], told["remedy"]) == ("correct", None)
    return told["remarks"][0]


@both_sides
def test_an_account_of_100_usd_is_not_given_50_lots(court, side):
    account = court.account(deposit=100)
    with court.stuck_in_the_queue(account, Open("EURUSD", side, D(50))) as seqs:
        court.quote("1.10500" if side == "buy" else "1.09500")
        court.do(account, Deposit(D(1_000_000)), "dealer")  # too late to count
    assert "not enough money" in why_it_would_have_failed(court, account, *seqs)


@pytest.mark.parametrize(("lots", "verdict"), [("0.81", "wrong"), ("0.82", "correct")])
def test_what_the_account_held_then_is_counted_at_the_prices_of_then(court, lots, verdict):
    """Equity is 1,880 and the margin 1,000. A lot of EURUSD takes 1,080.20 with its spread."""
    account = court.account(deposit=2_000)
    court.quote("150.000", "150.000", "USDJPY")
    held = court.do(account, Open("USDJPY", "buy", D(1)))
    court.quote("149.820", "149.820", "USDJPY")
    court.quote("1.06000")
    seq = lost(court, account, Open("EURUSD", "buy", D(lots)))
    court.quote("151.000", "151.000", "USDJPY")
    court.do(account, Close(held))
    assert court.inquiry(account, seq).verdict == verdict


def test_a_holding_whose_quotes_the_base_lacks_is_valued_from_the_log(court):
    account = court.account(deposit=3_000)
    court.quote("150.000", "150.020", "USDJPY", kept=False)
    court.do(account, Open("USDJPY", "buy", D(1)))
    verdicts = [court.inquiry(account, lost(court, account, Open("EURUSD", "buy", D(n)))).verdict for n in (1, 2)]
    assert verdicts == ["wrong", "correct"]


@pytest.mark.parametrize(
    ("change", "action", "words"),
    [
        ({"max_total_lots": 1}, Open("EURUSD", "buy", D(2)), "at most 1 lots"),
        ({"pending_reserve": 250}, Place("EURUSD", "buy_limit", D(50), D("1.09")), "not enough money"),
        ({"quote_seconds": 5}, Place("EURUSD", "buy_limit", D(1), D("1.09"), expires=1), "expir"),
    ],
)
def test_the_terms_of_the_type_apply(court, change, action, words):
    account = court.account()
    court.do(0, ChangeTerms({"types": {"market": change}}, emergency=True), "dealer")
    assert words in why_it_would_have_failed(court, account, lost(court, account, action))


def test_an_account_that_could_only_close_is_given_no_position(court):
    account = court.account()
    court.do(account, ChangeAccount(status="close_only"), "dealer")
    seq = lost(court, account, Open("EURUSD", "buy", D(1)))
    court.do(account, ChangeAccount(status="active"), "dealer")
    assert "clos" in why_it_would_have_failed(court, account, seq)


def test_a_change_that_a_position_cannot_take_is_no_fault(court):
    account = court.account()
    ticket = court.do(account, Open("EURUSD", "buy", D(1)))
    lost(court, account, Modify(ticket, price=D("1.05"), sl=D("1.04")))
    assert court.inquiry(ticket).verdict == "correct"


def test_lost_orders_that_waited_together_share_the_margin(court):
    account = court.account("money", deposit=2_000)
    with (
        court.stuck_in_the_queue(account, Open("EURUSD", "buy", D("1.5"))) as first,
        court.stuck_in_the_queue(account, Open("EURUSD", "buy", D("1.4"))) as second,
    ):
        court.quote("1.10120")
    court.remedy(account, *second)
    assert account.balance == 2_140
    assert "not enough money" in why_it_would_have_failed(court, account, *first)


@both_sides
def test_a_position_that_the_account_cannot_hold_now_is_settled_in_money(court, side):
    account = court.account(deposit=2_000)
    seq = lost(court, account, Open("EURUSD", side, D(1)))
    court.quote("1.10120" if side == "buy" else "1.09880")
    in_kind = court.plan(account, seq)
    court.do(account, Withdraw(D(1_900)))
    assert court.ask(account, in_kind.remedy, "dealer").outcome is Reason.NOT_ENOUGH_MONEY
    assert court.plan(account, seq).only_money == ("the account cannot hold the position now: not enough money",)
    court.remedy(account, seq)
    assert (account.balance, account.positions) == (200, {})


def test_a_lost_pending_order_that_could_not_have_been_filled_pays_nothing(court):
    account = court.account(deposit=100)
    with court.stuck_in_the_queue(account, Place("EURUSD", "buy_stop", D(50), D("1.101"), tp=D("1.102"))) as seqs:
        for bid in ("1.10090", "1.10150", "1.10210"):
            court.quote(bid)
    assert "cancelled: not enough money" in court.plan(account, *seqs).remedy.mendings[0].words
    court.remedy(account, *seqs)
    assert (account.balance, account.positions, account.orders) == (100, {}, {})


@pytest.mark.parametrize("in_money", [False, True])
def test_a_missed_trigger_that_would_have_failed_the_margin_check_pays_nothing(court, in_money):
    account = court.account("level", deposit=100)
    ticket = court.do(account, Place("EURUSD", "sell_limit", D(50), D("1.10030")))
    court.fill("1.10015", "1.10031", "1.10015")
    court.quote("1.09000")
    court.remedy(ticket, in_money=in_money)
    assert (account.balance, account.positions) == (100, {})


@both_sides
def test_a_position_that_is_carried_out_late_has_the_swaps_and_dividends_of_its_twin(court, side):
    late, twin = court.account(currency="EUR"), court.account(currency="EUR")
    swaps = {"swap_mode": "percent", "swap_long": -40, "swap_short": 20}
    court.do(0, ChangeTerms({"instruments": {"ACME": swaps}}, emergency=True), "dealer")
    court.quote("100.00", "100.04", "ACME")
    held = court.do(twin, Open("ACME", side, D(100)))
    seq = lost(court, late, Open("ACME", side, D(100)))
    court.do(0, Dividend("ACME", D("0.26"), D("0.30")), "dealer")
    for bid in ("1.11000", "1.12000"):  # Tuesday's night, and Wednesday's three
        court.quote(bid, after=24 * HOUR)
    ticket = court.remedy(late, seq)
    assert twin.balance != 10_000
    assert twin.positions[held].swap
    assert (late.balance, late.positions[ticket].swap) == (twin.balance, twin.positions[held].swap)
