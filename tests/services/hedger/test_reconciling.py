"""Reconciliation by positions, trades, a drop copy and statuses, against answers written as FIX text."""

from decimal import Decimal as D

import pytest

from dealdesk_proto import hedging as h
from dealdesk_proto.reasons import Reason
from tests.support.literal_provider import FILL, UNSUPPORTED, LiteralRig, holding

NO_TRADES = "35=AQ|568={568}|569=1|748=0|749=0|750=0"
TRADE = "35=AE|571=T1|568={568}|17=X1|55=EURUSD|32=100000|31=1.1002|552=1|54=1|37=O1|11={order}"
BY_PHONE = "35=AE|571=T2|568={568}|17=X2|55=EURUSD|32=7000|31=1.1|552=1|54=2|37=O2"


def listed(*trades):
    return [f"35=AQ|568={{568}}|569=1|748={len(trades)}|749=0|750=0", *trades]


def reconciled(rig, seconds=3):
    asked = rig.ask(0, h.AskToReconcile())
    rig.run(seconds)
    made = rig.hedges.reconciled["bank"]
    assert made.time >= asked.time
    return made


def breaks(made):
    return [(each.ours, each.theirs, each.their_price) for each in made.breaks]


@pytest.mark.parametrize(
    "refusal",
    [
        UNSUPPORTED,
        "35=3|45={34}|373=11|58=Invalid MsgType",
        "35=j|379={710}|380=3",
        "35=j|372=AN|380=0|58=Not for you",
        "35=AO|710={710}|728=4|729=2",
        "35=AO|728=3|729=2|58=Not authorised",
        [],
    ],
)
def test_without_position_reports_no_order_waits_and_trades_are_used(refusal):
    rig = LiteralRig({"D": FILL, "AN": refusal, "AD": listed(TRADE)})
    assert rig.buy(0.025).outcome is Reason.DONE
    rig.run(12)
    made = rig.hedges.reconciled["bank"]
    assert (made.source, made.breaks) == ("trades", ())
    assert len(rig.got("AN")) <= 3


def test_with_neither_it_goes_by_statuses_and_says_so():
    rig = LiteralRig({"AN": UNSUPPORTED, "AD": UNSUPPORTED})
    assert (reconciled(rig).source, len(rig.got("AN")), len(rig.got("AD"))) == ("statuses", 1, 1)


def test_a_provider_that_is_reconciled_by_file_is_asked_for_no_records():
    rig = LiteralRig({}, reconcile_by="file")
    rig.run(5)
    assert (rig.heard, rig.hedges.reconciled, rig.alerts) == ([], {}, [])


@pytest.mark.parametrize("is_counted", [True, False])
@pytest.mark.parametrize("gap", [0, 5_000])
def test_dealing_during_the_count_neither_makes_a_difference_nor_hides_one(is_counted, gap):
    rig = LiteralRig({"D": FILL})
    rig.answers["AN"] = []
    rig.ask(0, h.AskToReconcile())
    for _ in range(2):
        asked, before = len(rig.got("AN")), len(rig.got("D"))
        while len(rig.got("AN")) == asked:
            rig.run(0.05)
        assert rig.buy(0.05).outcome is Reason.DONE
        rig.say(holding((before + is_counted) * 100_000 + gap).replace("{710}", rig.got("AN")[-1][710]))
        if not gap:
            break
    made = rig.hedges.reconciled["bank"]
    assert (made.occasion, [line.theirs - line.ours for line in made.lines if line.theirs != line.ours]) == (
        "asked",
        [gap + is_counted * 100_000] if gap else [],
    )


@pytest.mark.parametrize(
    ("trades", "expected"),
    [
        (listed(TRADE), []),
        ([TRADE + "|912=Y"], []),
        ([TRADE, TRADE, "35=AQ|568={568}|749=0|750=1"], []),
        (listed(TRADE.replace("|11={order}", "")), []),
        (listed(TRADE.replace("552=1|", "552=2|54=2|37=B|")), []),
        (listed(), [(100_000, 0, None)]),
        (listed(TRADE.replace("1.1002", "1.1004")), [(100_000, 100_000, D("1.1004"))]),
        (listed(TRADE.replace("54=1", "54=2")), [(100_000, -100_000, D("1.1002"))]),
        (listed(TRADE, TRADE.replace("571=T1", "571=T2|487=1")), [(100_000, 0, None)]),
        (listed(TRADE, BY_PHONE), [(0, -7_000, D("1.1"))]),
    ],
)
def test_trades_are_held_against_our_orders(trades, expected):
    rig = LiteralRig({"D": FILL, "AD": NO_TRADES}, reconcile_by="trades")
    rig.buy()
    rig.answers["AD"] = trades
    assert (breaks(reconciled(rig)), rig.got("AN"), len(rig.positions)) == (expected, [], 1)
    assert rig.alerts == ["trades differ"] * len(expected)


def test_a_list_that_never_ends_is_not_believed():
    rig = LiteralRig({"D": FILL, "AD": NO_TRADES}, reconcile_by="trades")
    rig.buy(2)
    rig.answers["AD"] = listed(BY_PHONE, TRADE)[:2]
    rig.ask(0, h.AskToReconcile())
    rig.run(3)
    assert (rig.hedges.reconciled["bank"].occasion, set(rig.alerts)) == ("logon", {"no answer about trades"})


def test_a_fill_that_was_denied_is_found_in_the_trades_and_unwound():
    denial = "35=8|37=NONE|11={11}|150=I|39=8|103=5|14=0"
    rig = LiteralRig({"H": denial, "AD": NO_TRADES}, reconcile_by="trades")
    rig.answers["AD"] = listed(TRADE)
    rig.buy(1.5)
    rig.answers["D"] = FILL
    rig.run(1.5)
    assert ([order.filled for order in rig.orders], rig.hedges.held("EURUSD")) == ([100_000, 100_000], 0)


def test_a_break_stands_after_the_list_has_moved_on_until_a_dealer_explains_it():
    rig = LiteralRig({"AD": listed(BY_PHONE)}, reconcile_by="trades")
    rig.run(2)
    rig.answers["AD"] = NO_TRADES
    assert breaks(reconciled(rig)) == [(0, -7_000, D("1.1"))]
    rig.answers["AD"] = listed(BY_PHONE)
    assert rig.ask(0, h.AdjustHolding("bank", "EURUSD", D(0), D("1.1"), "X2")).outcome is Reason.DONE
    assert breaks(reconciled(rig)) == []


COPY = "35=8|37=O1|11={order}|17=D1|150=F|39=2|55=EURUSD|54=1|32=100000|31=1.1002"


def with_drop_copy(answers):
    rig = LiteralRig(answers, reconcile_by="drop_copy")
    rig.hedger.drop_copy_changed(rig.now, "bank", is_logged_on=True)
    return rig


@pytest.mark.parametrize("copy", [COPY, TRADE.replace("568={568}|", "")])
def test_a_drop_copy_makes_good_a_lost_fill_which_is_booked_once_under_either_id(copy):
    rig = with_drop_copy({})
    rig.buy()
    rig.copy(copy, copy)
    assert rig.positions == [("1", "1.10025")]
    rig.say(FILL.replace("|14={38}", ""))
    made = reconciled(rig)
    assert (rig.hedges.held("EURUSD"), made.source, made.breaks) == (100_000, "drop_copy", ())


def test_a_drop_copy_shows_a_foreign_trade_and_a_bust_unasked():
    rig = with_drop_copy({"D": FILL})
    rig.buy()
    rig.copy(COPY, COPY.replace("17=D1|150=F", "17=D2|19=D1|150=H"), BY_PHONE.replace("568={568}|", ""), seconds=6)
    assert breaks(rig.hedges.reconciled["bank"]) == [(100_000, 0, None), (0, -7_000, D("1.1"))]
