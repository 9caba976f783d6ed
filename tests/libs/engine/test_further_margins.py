"""Margin per lot, tiers, the larger leg and partial stop-outs, where they meet the rest of the desk."""

import random
from decimal import Decimal as D

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from dealdesk_analysis.reports.stress import stress
from dealdesk_common.base.errors import InputError
from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_engine.margin import margin_status, partial_close
from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.hedging import FinishPassThrough
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Open
from dealdesk_tools.cli import main
from tests.support.rule_desk import RuleDesk, terms_of

PARTIAL = {"stop_out_close": "partial", "stop_out_level": 50}
TIERS = [{"up_to": 50_000, "leverage": 500}, {"up_to": 150_000, "leverage": 50}, {"leverage": 20}]
FUTURE = {"quote": "EUR", "digits": 2, "contract_size": 10}
SIDES = pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])


def at(desk, price):
    desk.quote(price, price)


def stopped_out(desk):
    return [(event.deal.ticket, event.deal.lots) for event in desk.events(e.Closed) if event.reason == "stop_out"]


def pass_through(desk):
    desk.done(office.ChangeTerms({"hedging": {"rules": [{"mode": "pass_through"}]}}), 0)


def fill(desk, price, share=1):
    [order] = desk.account.pass_throughs.values()
    desk.done(FinishPassThrough(order.number, order.units * D(share), D(price)), 0)


@pytest.mark.parametrize(("side", "margin"), [("buy", "1100.20"), ("sell", "1100.00")])
def test_margin_per_lot_keeps_the_rate_of_its_opening_through_a_split_and_a_restart(side, margin):
    desk = RuleDesk(terms_of(instruments={"FUT": FUTURE | {"initial_margin": 900, "maintenance_margin": 500}}))
    desk.quote("90", "90", "FUT")
    desk.open(side, 2, "FUT")
    desk.quote("1.20000", "1.20020")
    assert desk.figures.margin == D(margin)
    desk.done(office.Split("FUT", D(3)), 0)
    desk.restart()
    assert (desk.account.positions[1].lots, desk.figures.margin) == (6, D(margin))


def test_a_change_to_margin_per_lot_and_back_applies_to_open_positions():
    desk = RuleDesk(terms_of(instruments={"FUT": FUTURE}))
    desk.quote("90", "90", "FUT")
    desk.open("sell", 2, "FUT")
    assert desk.figures.margin == D("19.80")
    desk.done(office.ChangeTerms({"instruments": {"FUT": {"initial_margin": 500}}}), 0)
    assert desk.figures.margin == 1_100
    desk.open("sell", 2, "FUT")
    desk.done(office.ChangeTerms({"instruments": {"FUT": {"initial_margin": None}}}), 0)
    assert desk.figures.margin == D("39.60")


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_openings_with_the_providers_hold_margin_per_lot(side):
    desk = RuleDesk(terms_of(initial_margin=1_000, maintenance_margin=600), balance=2_000)
    at(desk, "1.1")
    pass_through(desk)
    outcomes = [desk.ask(Open("EURUSD", side, D(1))) for _ in range(3)]
    assert outcomes == [Reason.IN_PROCESS, Reason.IN_PROCESS, Reason.NOT_ENOUGH_MONEY]
    assert desk.figures.free_margin == 800


@SIDES
def test_a_partial_stop_out_sends_the_providers_only_what_it_must(side, sign):
    desk = RuleDesk(terms_of(terms=PARTIAL), balance=2_600)
    at(desk, "1.1")
    pass_through(desk)
    for _ in range(2):
        desk.ask(Open("EURUSD", side, D(1)))
        fill(desk, "1.1")
    price = D("1.1") - sign * D("0.008")
    at(desk, price)  # equity of 1,000 carries 1.81 lots
    desk.restart()
    at(desk, price)
    assert [(order.ticket, order.lots) for order in desk.account.pass_throughs.values()] == [(1, D("0.19"))]
    fill(desk, price, "0.5")
    fill(desk, price)
    assert stopped_out(desk) == [(1, D("0.09")), (2, D("0.10"))]  # the larger loss by then
    assert not desk.account.pass_throughs


@SIDES
def test_a_partial_stop_out_leaves_at_least_the_least_volume(side, sign):
    desk = RuleDesk(terms_of(terms=PARTIAL, min_lots="0.3", lot_step="0.1"), balance=1_200)
    at(desk, "1.1")
    desk.open(side)
    at(desk, D("1.1") - sign * D("0.0105"))  # equity of 150 would carry 0.2 lots
    assert stopped_out(desk) == [(1, 1)]


def test_the_stress_test_closes_in_part_too():
    desk = RuleDesk(terms_of(terms=PARTIAL | {"stop_out_first": "largest_margin"}), balance=4_000)
    desk.open(lots=1)
    desk.open(lots=2)
    [casualty] = stress([desk.book], ["EURUSD=1.0900"]).accounts
    assert (casualty.fate, casualty.stopped_out) == ("stop_out", (2,))


def test_the_fewest_of_ten_billion_volumes_is_found():
    desk = RuleDesk(terms_of(terms=PARTIAL, min_lots="1e-8", lot_step="1e-8"), balance=120_000)
    at(desk, "1.1")
    desk.open(lots=100)
    at(desk, "1.0925")  # equity of 45,000 carries a margin of 90,000
    [(_, lots)] = stopped_out(desk)
    assert desk.figures.margin <= 2 * desk.figures.equity
    assert abs(lots - D("18.181818")) < D("0.00002")


def test_new_tiers_apply_to_open_positions_and_clients_are_told_in_words():
    desk = RuleDesk(terms_of())
    desk.open("sell", 2)
    desk.done(office.ChangeTerms({"instruments": {"EURUSD": {"leverage_by_notional": TIERS}}}), 0)
    assert desk.figures.margin == 50_000 // 100 + 100_000 // 50 + 70_000 // 20
    assert "1:500 up to 50000 then 1:50 up to 150000 then 1:20" in desk.events(e.Notice)[-1].text


def test_margin_per_lot_needs_no_rate_for_the_base():
    cross = {"base": "CHF", "quote": "EUR", "digits": 5, "initial_margin": 1_000}
    desk = RuleDesk(terms_of(instruments={"CHFEUR": cross}))
    desk.quote("1.05", "1.05", "CHFEUR")
    desk.open("sell", 1, "CHFEUR")
    assert desk.figures.margin == 1_100


def test_margin_per_lot_that_looks_like_a_percentage_must_be_confirmed():
    record = RuleDesk(terms_of()).record(office.ChangeTerms({"instruments": {"EURUSD": {"initial_margin": 5}}}), 0)
    assert record.outcome is Reason.IMPLAUSIBLE
    assert "EURUSD margin 5 USD a lot is a leverage of 1:22000" in record.detail


def test_checking_terms_warns_that_margin_per_lot_escapes_a_cap(tmp_path):
    (tmp_path / "terms.toml").write_text(
        'types.eu.extends = "esma"\n'
        'instruments.OIL = { quote = "USD", digits = 2, asset_class = "commodity", initial_margin = 500 }'
    )
    result = CliRunner().invoke(main, ["terms", "check", str(tmp_path / "terms.toml")])
    assert "eu accounts hold margin per lot in OIL, so no limit on leverage applies" in result.stderr


def by_trying_each(group, account, equity, position):
    step, spec = D("0.01"), group.specs["EURUSD"]
    price = spec.last_quote.closing_price(position.side)
    others = [each for each in account.positions.values() if each is not position]
    for lots in (step * n for n in range(1, int(position.lots / step))):
        part, rest = (replace(position, lots=x, units=x * 100_000) for x in (lots, position.lots - lots))
        profits = [amounts.floating_profit(group, "USD", each) for each in (part, rest, position)]
        after = equity + profits[0] + profits[1] - profits[2] + amounts.deal_commission(group, spec, "USD", lots, price)
        margin = total_margin(group, "USD", account.leverage, summed([*others, rest]))
        if not margin_status.is_passed(group.terms, group.terms.stop_out_level, after, margin):
            return lots
    return position.lots


@pytest.mark.parametrize("seed", range(30))
def test_the_search_passes_over_no_volume_that_is_enough(seed):
    dice = random.Random(seed)
    keys = dice.choice([{}, {"leverage_by_notional": TIERS}, {"initial_margin": 777}])
    keys |= {
        "locked_margin": dice.choice(["percent", "percent", "larger_leg"]),
        "hedged_margin": dice.choice([0, 50, 200]),
        "margin_factor_short": dice.choice([1, 3]),
        "commission_percent": dice.choice([0, "0.03"]),
        "commission_per_lot": dice.choice([0, "7.77"]),
    }
    terms = PARTIAL | {"uncovered_price": dice.choice(["all", "larger_side"])}
    desk = RuleDesk(terms_of(terms=terms, **keys), balance=10**7)
    for _ in range(4):
        at(desk, D(dice.randrange(50_000, 200_000)).scaleb(-5))
        desk.open(dice.choice(["buy", "sell"]), D(dice.randrange(1, 120)).scaleb(-2))
    account, group = desk.account, desk.book.group(desk.account)
    for position in account.positions.values():
        equity = round(desk.figures.margin * dice.choice([20, 40, 48, D("49.99")]) / 100, 2)
        found = partial_close.lots_to_close(group, account, desk.book.holdings(account), equity, position)
        assert found == by_trying_each(group, account, equity, position)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"initial_margin": 0}, "initial_margin: must be above 0"),
        ({"maintenance_margin": -5}, "maintenance_margin: must be above 0"),
        ({"leverage_by_notional": TIERS[:2]}, "end with a tier that has no up_to"),
        ({"leverage_by_notional": TIERS[::-1]}, r"leverage_by_notional\[1\].up_to: missing"),
        ({"leverage_by_notional": [TIERS[1], *TIERS]}, r"\[2\].up_to: must be above 150000"),
        ({"leverage_by_notional": [{"leverage": 0}]}, "0 is less than 1"),
    ],
)
def test_terms_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        terms_of(**keys)
