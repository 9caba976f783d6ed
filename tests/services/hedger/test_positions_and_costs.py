"""Positions with providers cost margin and money: which provider is chosen, its cap, and what it charges."""

from decimal import Decimal as D

import pytest
from msgspec.structs import astuple, replace

from dealdesk_analysis.reports.holdings import cap_lines, cost_lines, gross_lines
from dealdesk_analysis.reports.profit import profit_report
from dealdesk_common.settings.providers import OrderSession, ProviderSettings
from dealdesk_proto import hedging as h
from dealdesk_proto.provider_orders import OrderReport
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from tests.support.hedging import Rig

both_sides = pytest.mark.parametrize(("side", "other", "sign"), [("buy", "sell", 1), ("sell", "buy", -1)])


def deal_with_beta(rig, account, side, lots):
    """Beta is a point worse than alpha, so it gets an order only while alpha is away."""
    rig.disconnect("alpha")
    record = rig.trade(account, side, lots)
    rig.connect("alpha")
    rig.run(0.2)
    return record


@both_sides
@pytest.mark.parametrize(("points", "reduces"), [(0, False), (1, True), (2, True)])
def test_a_net_hedge_reduces_a_position_within_the_tolerance_and_no_further(points, reduces, side, other, sign):
    rig = Rig(alpha=OrderSession(), beta=OrderSession(reduce_within_points=points))
    account = rig.open_account(1, "plain")
    deal_with_beta(rig, account, side, 2)
    rig.trade(account, other, 3)
    assert rig.held() == ({"alpha": -sign * 100_000} if reduces else {"alpha": -sign * 300_000, "beta": sign * 200_000})


@both_sides
@pytest.mark.parametrize("points", [None, 1])
def test_a_client_pays_for_a_smaller_position_only_if_the_broker_says_so(points, side, other, sign):
    beta = OrderSession(client_reduce_within_points=points) if points else OrderSession()
    rig = Rig(alpha=OrderSession(), beta=beta)
    account = rig.open_account(1)
    deal_with_beta(rig, account, side, 2)
    rig.trade(account, other, 2)
    if points:
        assert (rig.held(), gross_lines(rig.books)) == ({}, [])
    else:
        assert rig.held() == {"alpha": -sign * 200_000, "beta": sign * 200_000}
        assert list(map(astuple, gross_lines(rig.books))) == [("EURUSD", 200_000, 200_000, 0, 400_000, 440_040)]


@both_sides
def test_orders_that_come_at_once_do_not_pass_a_cap_together(side, other, sign):
    capped = {
        "alpha": OrderSession(max_position_lots={"eurusd": D(3)}),
        "beta": OrderSession(max_position_lots={"*": D(4)}),
    }
    rig = Rig(**capped)
    rig.open_account(1)
    rig.misbehave("alpha", "late", 2, delay_ms=300)
    asked = [rig.ask(1, Open("EURUSD", side, D(2)), "client") for _ in range(3)]
    rig.run(0.1)
    asked += [rig.ask(1, Open("EURUSD", side, D(1)), "client") for _ in range(2)]
    rig.run(1)
    assert [rig.outcome(each).outcome for each in asked] == [Reason.DONE] * 4 + [Reason.NO_LIQUIDITY]
    assert rig.held() == {"alpha": sign * 300_000, "beta": sign * 400_000}
    lines = cap_lines(rig.books, {name: ProviderSettings(orders=session) for name, session in capped.items()})
    assert [(line.provider, line.cap, line.room) for line in lines] == [("alpha", 300_000, 0), ("beta", 400_000, 0)]


@both_sides
def test_a_cap_leaves_net_exposure_unhedged_but_never_traps_a_client(side, other, sign):
    rig = Rig(alpha=OrderSession(max_position_lots={"*": D(2)}))
    direct, plain = rig.open_account(1), rig.open_account(2, "plain")
    rig.trade(direct, other, 1)
    rig.trade(plain, side, 5)
    assert rig.held() == {"alpha": sign * 200_000}
    assert rig.act(direct, Close(next(iter(direct.positions)))).outcome is Reason.DONE
    assert rig.held() == {"alpha": sign * 300_000}


@both_sides
def test_an_agreed_commission_follows_the_fills_and_comes_off_the_profit(side, other, sign):
    free, dear = Rig(alpha=OrderSession()), Rig(alpha=OrderSession(commission_per_million={"*": D(25)}))
    for rig in (free, dear):
        account = rig.open_account(1)
        rig.trade(account, side, 10)
        rig.misbehave("alpha", "bust", delay_ms=100)
        rig.trade(account, side, 4, seconds=1)
    due = D("27.51") if side == "buy" else D("27.50")
    assert list(map(astuple, cost_lines(dear.books))) == [("alpha", "commission", due, "USD", due)]
    before, after = profit_report(free.books), profit_report(dear.books)
    assert (after.total, after.other) == (before.total - due, before.other | {"provider_commission": -due})


@pytest.mark.parametrize(("rate", "due"), [(0, 3), (10, 11)])
def test_a_reported_commission_is_booked_once_and_not_on_top_of_an_agreed_one(rate, due):
    rig = Rig(alpha=OrderSession(commission_per_million={"*": D(rate)}))
    rig.misbehave("alpha", "silent")
    rig.trade(rig.open_account(1), "sell", 10)
    fill = OrderReport(rig.sent[0][1].id, "fill", True, D(10**6), D("1.1"), D(10**6), D("1.1"), "e1")
    for _ in range(2):
        rig.ask(0, h.BookReport(rig.hedges.last_number, replace(fill, commission=D(3))))
    assert profit_report(rig.books).other["provider_commission"] == -due


def test_swaps_from_a_statement_are_converted_and_bad_ones_refused():
    rig = Rig()
    for amount, currency in (("100", "EUR"), ("-30", "USD")):
        assert rig.ask(0, h.BookCost("alpha", "swap", D(amount), currency)).outcome is Reason.DONE
    for amount, currency in (("1", "XYZ"), ("0", "USD"), ("0.001", "USD"), ("NaN", "USD")):
        assert rig.ask(0, h.BookCost("alpha", "swap", D(amount), currency)).outcome is Reason.INVALID_AMOUNT
    report = profit_report(rig.books)
    assert (report.total, report.other["provider_swap"], report.other["conversion"]) == (D("-80.01"), D("-80.01"), 0)


@pytest.mark.parametrize("key", ["max_position_lots", "commission_per_million"])
@pytest.mark.parametrize("value", ["-1", "NaN", "1e13"])
def test_a_senseless_setting_is_named(key, value):
    with pytest.raises(ValueError, match=f"{key}.EURUSD must be from 0"):
        OrderSession(**{key: {"EURUSD": D(value)}})
