"""Orders that are with the providers count at the worse of filled and unfilled. A lot holds about 1,100 of margin."""

import random
from decimal import Decimal as D
from itertools import product

import pytest
from msgspec.structs import replace

from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.hedging import FinishPassThrough
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open, Place, SetLeverage
from tests.support.hedging import Rig
from tests.support.rule_desk import RuleDesk, terms_of

SENT, NO_MONEY = Reason.IN_PROCESS, Reason.NOT_ENOUGH_MONEY
FREE_LOCKS = """
types.lock = { extends = "novotrend", instruments.EURUSD.hedged_margin = 0 }
hedging.rules = [{ mode = "pass_through" }]
"""


def direct(balance, *held, type_name="novotrend", terms=None, min_lots=None, **eurusd):
    """A desk whose providers answer only when the test says so. `held` is signed lots."""
    terms = {"withdraw_with_positions": True, "locking_needs_margin": False, "client_leverage": True, **(terms or {})}
    desk = RuleDesk(terms_of(type_name, terms=terms, **{"hedged_margin": 0} | eurusd), balance=balance)
    rule = {"mode": "pass_through", "min_lots": min_lots or "0"}
    desk.done(office.ChangeTerms({"hedging": {"rules": [rule]}}), 0)
    for lots in held:
        assert deal(desk, lots) is SENT
        fill(desk)
    return desk


def deal(desk, lots):
    return desk.ask(Open("EURUSD", "buy" if D(lots) > 0 else "sell", abs(D(lots))))


def fill(desk, share=1):
    for pass_through in list(desk.account.pass_throughs.values()):
        price = D("1.10020" if pass_through.side == "buy" else "1.10000")
        desk.done(
            FinishPassThrough(routing=pass_through.number, ticket=0, units=pass_through.units * D(share), price=price),
            0,
        )


def test_forty_stops_on_one_quote_send_only_what_the_margin_carries():
    rig = Rig(FREE_LOCKS)
    account = rig.open_account(1, "lock", deposit=3_000)
    rig.trade(account)
    for _ in range(40):
        rig.ask(1, Place("EURUSD", "sell_stop", D(1), D("1.09990")), "client")
    rig.quote("EURUSD", "1.09980", "1.09990")
    rig.run(1)
    assert [order.side for _, order in rig.sent] == ["buy", "sell", "sell", "sell"]
    assert [event.reason for event in rig.events(e.Cancelled)] == ["not_enough_money"] * 37


@pytest.mark.parametrize("sign", [1, -1])
def test_market_orders_cannot_all_lock_the_same_position(sign):
    desk = direct(3_000, sign)
    assert [deal(desk, -sign) for _ in range(5)] == [SENT] * 3 + [NO_MONEY] * 2
    desk.restart()
    assert deal(desk, -sign) is NO_MONEY
    fill(desk)
    assert desk.figures.free_margin >= 0


def test_a_lock_that_may_not_be_filled_frees_nothing():
    desk = direct(1_500, 1)
    assert [deal(desk, -1), deal(desk, 1)] == [SENT, NO_MONEY]
    assert desk.ask(office.Withdraw(D(500))) is NO_MONEY


def test_opposite_orders_need_the_margin_of_the_worse_one_and_not_of_both():
    desk = direct(1_500)
    assert [deal(desk, 1), deal(desk, -1), deal(desk, 1)] == [SENT, SENT, NO_MONEY]


def test_an_account_with_no_free_margin_may_still_lock_in_several_orders():
    desk = direct(2_300, 2)
    desk.quote("1.09300", "1.09320")
    assert [deal(desk, -1) for _ in range(3)] == [SENT, SENT, NO_MONEY]


@pytest.mark.parametrize(
    "spending",
    [
        Open("EURUSD", "buy", D("0.5")),
        Open("EURUSD", "buy", D("0.4")),  # below the rule's size, so the broker would fill it at once
        Place("EURUSD", "buy_limit", D(2), D(1)),
        office.Withdraw(D(500)),
        office.Transfer(2, "USD", D(500)),
    ],
)
def test_closing_one_leg_of_a_lock_holds_the_margin_of_the_other(spending):
    desk = direct(1_500, 1, -1, terms={"pending_reserve": 250}, min_lots="0.5")
    assert desk.ask(Close(max(desk.account.positions))) is SENT
    assert desk.figures.free_margin == D("359.80")
    assert desk.ask(spending) is NO_MONEY
    fill(desk, 0)
    assert desk.ask(spending) in (Reason.DONE, SENT)


def test_commission_and_spread_in_flight_are_held_back():
    desk = direct(2_000, 1, commission_per_lot=50)
    free = desk.figures.free_margin
    assert desk.ask(Close(max(desk.account.positions))) is SENT
    assert desk.figures.free_margin == free
    fill(desk, 0)
    assert deal(desk, "0.5") is SENT
    assert desk.figures.free_margin == free - D("550.10") - 10 - 25


def test_a_move_against_an_opening_in_flight_is_held_back_and_one_in_its_favour_is_not_paid_out():
    desk = direct(2_000)
    deal(desk, 1)
    desk.quote("1.09500", "1.09520")
    assert desk.figures.free_margin == D("379.80")
    desk.quote("1.10500", "1.10520")
    assert desk.figures.free_margin == D("879.80")


def test_a_loss_that_is_about_to_be_booked_cannot_be_withdrawn():
    desk = direct(2_000, 1, -1)
    desk.done(office.ChangeTerms({"instruments": {"EURUSD": {"margin_factor_short": "0"}}}), 0)
    desk.quote("1.09000", "1.09020")
    assert desk.ask(Close(min(desk.account.positions))) is SENT
    assert desk.record(office.Withdraw(D(1_000))).detail == "at most 980.00 USD"


def test_leverage_applies_to_what_is_in_flight():
    desk = direct(3_000)
    deal(desk, 1)
    assert desk.ask(SetLeverage(500)) is Reason.POSITIONS_OPEN
    desk.done(SetLeverage(50), origin="dealer")
    assert (desk.figures.free_margin, deal(desk, "0.5")) == (D("779.60"), NO_MONEY)


def test_a_profit_in_flight_counts_towards_the_tier_of_leverage():
    tiers = [{"below": 3_000, "leverage": 100}, {"leverage": 50}]
    desk = direct(2_500, 1, terms={"leverage_by_balance": tiers})
    desk.quote("1.11000", "1.11020")
    assert desk.ask(Close(max(desk.account.positions))) is SENT
    assert deal(desk, 1) is NO_MONEY


def test_a_triggered_order_holds_its_margin_or_its_reserve_but_not_both():
    desk = direct(2_300, terms={"pending_reserve": 250})
    for _ in "12":
        desk.done(Place("EURUSD", "buy_stop", D(1), D("1.10030")))
    desk.quote("1.10010", "1.10030")
    assert len(desk.account.pass_throughs) == 2


@pytest.mark.parametrize("limit", [{"max_orders": 3}, {"max_total_lots": 3}])
def test_limits_count_openings_in_flight_and_trust_no_close(limit):
    desk = direct(100_000, 1, terms=limit)
    assert desk.ask(Close(max(desk.account.positions))) is SENT
    assert [deal(desk, 1) for _ in range(3)] == [SENT, SENT, Reason.LIMIT_EXCEEDED]


@pytest.mark.parametrize(("most", "left"), [(1, 0), (2, 1)])
def test_the_rest_of_a_part_filled_order_stays_only_within_max_orders(most, left):
    desk = direct(100_000, terms={"max_orders": most})
    desk.done(Place("EURUSD", "buy_stop", D(1), D("1.10030")))
    desk.quote("1.10010", "1.10030")
    desk.quote("1.10000", "1.10020")
    fill(desk, "0.5")
    assert (len(desk.account.positions), len(desk.account.orders)) == (1, left)


@pytest.mark.parametrize("seed", range(40))
def test_no_mix_of_fills_and_part_fills_needs_more_than_is_held_back(seed):
    dice = random.Random(seed)
    keys = {"hedged_margin": dice.choice([0, 25, 50, 100]), "margin_factor_short": dice.choice([1, 2])}
    tiers = [{"up_to": 150_000, "leverage": 100}, {"leverage": 70}]
    further = [{"leverage_by_notional": tiers}, {"initial_margin": 700}, {"locked_margin": "larger_leg"}]
    keys |= [*[{}] * 5, *further][seed % 8]
    desk = direct(100_000, *(dice.choice([-3, -1, 1, 2]) for _ in range(3)), commission_per_lot=7, **keys)
    account, group = desk.account, desk.book.group(desk.account)
    for ticket in dice.sample(sorted(account.positions), 2):
        desk.ask(Close(ticket))
    for _ in range(3):
        deal(desk, dice.choice([-3, -1, 1, 2]))

    def free_margin(shares):
        held, equity = dict(account.positions), margin_status.equity(group, account)
        for pass_through, share in zip(account.pass_throughs.values(), shares, strict=True):
            position, equity = pass_through.opens or held[pass_through.ticket], equity - 7 * pass_through.lots * share
            held[pass_through.ticket] = replace(
                position, units=position.units * (share if pass_through.opens else 1 - share)
            )
            equity += amounts.floating_profit(group, "USD", held[pass_through.ticket]) if pass_through.opens else 0
        return equity - total_margin(group, "USD", 100, summed(held.values()))

    least = min(map(free_margin, product([0, D("0.5"), 1], repeat=5)))
    assert desk.figures.free_margin == least
