"""Each fault and its remedy, long and short, with amounts worked out from the rules."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.disputes import inquiries, previews
from dealdesk_common.base.errors import RefusalError
from dealdesk_common.base.times import DAY, HOUR
from dealdesk_engine.remedies.ticket_history import history_of
from dealdesk_proto.history import Hole
from dealdesk_proto.office import Booked, ChangeTerms, Credit, ReverseBatchJob, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import AmendDeal
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, CloseBy, Delete, Modify, Open, Place, RequestQuote, Trail

both_sides = pytest.mark.parametrize("side", ["buy", "sell"])


def opening(side, lots=1, **stops):
    return Open("EURUSD", side, D(lots), **{name: D(level) for name, level in stops.items()})


def losing(side, points):
    """The level that many points against a position, from its closing price at 1.10000 / 1.10020."""
    return D("1.10000") - D(points) / 100_000 if side == "buy" else D("1.10020") + D(points) / 100_000


def bid_at(side, points):
    return losing(side, points) - (0 if side == "buy" else D("0.00020"))


def kinds(told):
    return [(finding["kind"], finding["cause"]) for finding in told["findings"]]


def test_a_short_is_stopped_by_the_ask_which_charts_do_not_show(court):
    ticket = court.do(court.account("level"), opening("sell", sl="1.10050"))
    for bid in ("1.10015", "1.10031", "1.10015"):
        court.quote(bid)
    told = court.explain(ticket)
    assert told["summary"] == "Correct."
    assert "watches the ask" in told["deals"][1]["words"]
    assert "(bid 1.10031, ask 1.10051). Charts show the bid, 20 points lower" in told["deals"][1]["words"]
    assert told["chart"]["levels"] == [{"name": "stop loss", "price": D("1.10050")}]


def test_a_buy_limit_that_only_the_bid_touched_is_explained(court):
    ticket = court.do(court.account(), Place("EURUSD", "buy_limit", D(1), D("1.09990")))
    for bid in ("1.09985", "1.10000"):
        court.quote(bid)
    told = court.explain(ticket)
    assert told["verdict"] == "correct"
    assert "waits for the ask" in told["remarks"][0]


@both_sides
def test_a_stop_hit_by_a_spike_is_restored_with_the_swap_that_it_missed(court, side):
    account = court.account()
    ticket = court.do(account, opening(side, sl=losing(side, 100)))
    position = account.positions[ticket]
    spike = court.quote(bid_at(side, 500))
    court.quote("1.10000")
    ends = {"since": spike.time, "until": spike.time, "first_seq": spike.seq, "last_seq": spike.seq}
    assert court.explain(ticket)["suspected_spikes"] == [{"symbol": "EURUSD", **ends}]
    court.quote("1.10000", after=13 * HOUR)
    court.strike(spike)
    told = court.explain(ticket)
    assert kinds(told) == [("bad_closing", "spike")]
    assert told["summary"].startswith("Wrong by 500 points, 500.00 USD against the client")
    court.remedy(ticket)
    restored = account.positions[ticket]
    assert (account.balance, restored.open_price, restored.sl) == (10_000, position.open_price, position.sl)
    assert restored.swap == (-6 if side == "buy" else 1)
    assert court.desk.book.facts.exposure["EURUSD"].net == (100_000 if side == "buy" else -100_000)


def reverse_a_nights_swap(court, account, ticket):
    court.quote("1.10000", after=13 * HOUR)
    swap = Booked(account.number, account.last_seq, ticket, account.positions[ticket].swap)
    assert swap.amount
    court.desk.request(Request("reversal", 0, ReverseBatchJob(1, "swap", "it", (swap,), 0), court.now, "dealer"))


def test_a_reversed_swap_is_not_refunded_again_with_an_annulled_position(court):
    account = court.account()
    ticket = court.do(account, Place("EURUSD", "buy_limit", D(1), D("1.09900")))
    spike = court.quote(bid_at("buy", 500))
    court.quote("1.10000")
    reverse_a_nights_swap(court, account, ticket)
    court.strike(spike)
    court.remedy(ticket)
    assert (account.balance, account.positions) == (10_000, {})


@both_sides
def test_a_reversed_swap_is_not_refunded_again_with_a_missed_take_profit(court, side):
    account = court.account("level")
    ticket = court.do(account, opening(side, tp=losing(side, -30)))
    court.fill(bid_at(side, -15), bid_at(side, -35), bid_at(side, -15))
    reverse_a_nights_swap(court, account, ticket)
    court.remedy(ticket)
    assert (account.balance, account.positions) == (10_010, {})


def test_a_ticket_is_not_run_again_over_its_reversed_swap(court):
    account = court.account()
    ticket = court.do(account, opening("buy"))
    with court.stuck_in_the_queue(account, Modify(ticket, tp=D("1.10500"))) as lost:
        court.quote("1.10000")
    reverse_a_nights_swap(court, account, ticket)
    with pytest.raises(RefusalError, match="was reversed"):
        court.plan(account, *lost)


@both_sides
def test_a_restored_position_is_run_over_the_quotes_since(court, side):
    account = court.account()
    ticket = court.do(account, opening(side, sl=losing(side, 100), tp=losing(side, -60)))
    spike = court.quote(bid_at(side, 500))
    for points in (0, -20, -40, -62, -40):
        court.quote(bid_at(side, points))
    court.strike(spike)
    court.remedy(ticket)
    assert (account.balance, account.positions) == (10_042, {})


@pytest.mark.parametrize(("type", "later", "balance"), [("market", DAY + HOUR, 9_980), ("money", HOUR, 10_010)])
def test_after_a_day_or_under_money_only_terms_the_difference_is_paid(court, type, later, balance):
    account = court.account(type)
    ticket = court.do(account, opening("buy", sl="1.09900"))
    spike = court.quote("1.09500")
    court.quote("1.10005")
    court.quote("1.10030", after=later)
    court.strike(spike)
    assert court.plan(ticket).only_money[0]
    court.remedy(ticket)
    assert (account.balance, account.positions) == (balance, {})


def test_the_price_before_a_spike_is_the_close_of_the_minute_before(court):
    account = court.account()
    ticket = court.do(account, opening("buy", sl="1.09900"))
    court.quote("1.10010")
    court.quote("1.10015", after=60_000_000)
    spike = court.quote("1.09500")
    court.strike(spike)
    assert court.explain(ticket)["findings"][0]["due_price"] == D("1.10010")


@pytest.mark.parametrize(
    ("kind", "level", "spike"), [("buy_limit", "1.09800", "1.09000"), ("sell_limit", "1.10300", "1.11000")]
)
def test_an_order_opened_by_a_spike_is_put_back(court, kind, level, spike):
    account = court.account("fees")
    ticket = court.do(account, Place("EURUSD", kind, D(1), D(level)))
    order = account.orders[ticket]
    struck = court.quote(spike)
    court.quote("1.10000")
    court.do(account, Close(ticket, D("0.4")))
    court.strike(struck)
    assert kinds(court.explain(ticket)) == [("bad_opening", "spike")]
    court.remedy(ticket)
    assert (account.balance, account.positions, account.orders) == (10_000, {}, {ticket: order})
    court.quote(spike)
    assert court.inquiry(ticket).verdict == "remedied"
    assert ticket in account.positions


@both_sides
def test_a_deal_on_a_frozen_feed_is_stale_once_the_hole_is_filled(court, side):
    account = court.account()
    court.fill("1.10050", "1.10100")
    ticket = court.do(account, opening(side))
    told = court.explain(ticket)
    assert kinds(told) == [("bad_opening", "stale_quote")]
    assert told["findings"][0]["amount"] == (-100 if side == "buy" else 100)
    court.remedy(ticket)
    assert (account.balance, account.positions) == (10_000, {})


def test_a_spike_in_one_instrument_stops_out_another_and_protection_is_taken_back(court):
    account, bystander = court.account(deposit=2_000), court.account()
    court.do(account, Credit(D(300)), "dealer")
    court.quote("150.000", "150.020", "USDJPY")
    tickets = [court.do(account, opening("buy")), court.do(account, Open("USDJPY", "sell", D("0.5")))]
    court.do(bystander, opening("buy"))
    spike = court.quote("1.05000")
    court.quote("1.10000")
    assert (account.balance, account.credit, account.positions) == (0, 0, {})
    touched = court.touched(court.strike(spike))
    assert [inquiry.history.ticket for inquiry, _ in touched.cases] == tickets
    (plan,) = touched.plans
    court.apply(plan)
    assert (account.balance, account.credit, sorted(account.positions)) == (2_000, 300, tickets)
    assert court.desk.book.facts.ledger["USD"]["protection"] == 0
    assert court.ask(account, plan.remedy, "dealer").outcome is Reason.STATE_CHANGED


@both_sides
def test_a_trailing_stop_moved_by_a_spike_goes_back(court, side):
    account = court.account()
    ticket = court.do(account, opening(side, sl=losing(side, 300)))
    court.do(account, Trail(ticket, 50))
    spike = court.quote(bid_at(side, -500))
    court.quote("1.10000")
    assert not account.positions
    (plan,) = court.touched(court.strike(spike)).plans
    court.apply(plan)
    assert (account.balance, account.positions[ticket].sl) == (10_000, losing(side, 300))


@both_sides
@pytest.mark.parametrize("in_money", [False, True])
def test_a_missed_take_profit_is_executed_now_and_the_difference_paid(court, side, in_money):
    account = court.account("level")
    ticket = court.do(account, opening(side, tp=losing(side, -30)))
    court.fill(bid_at(side, -15), bid_at(side, -35), bid_at(side, -15))
    court.quote(bid_at(side, 5), after=13 * HOUR)
    assert kinds(court.explain(ticket)) == [("missed_trigger", "")]
    court.remedy(ticket, in_money=in_money)
    if in_money:
        court.do(account, Close(ticket))
    assert (account.balance, account.positions) == (10_010, {})


@both_sides
def test_a_late_trigger_is_a_wrong_price(court, side):
    account = court.account("level", currency="EUR")
    ticket = court.do(account, opening(side, sl=losing(side, 30)))
    court.fill(bid_at(side, 15), bid_at(side, 35), bid_at(side, 55))
    court.quote(bid_at(side, 70))
    told = court.explain(ticket)
    assert kinds(told) == [("wrong_price", "")]
    assert (told["findings"][0]["points"], told["findings"][0]["due_price"]) == (40, losing(side, 30))
    court.remedy(ticket)
    assert account.balance == 10_000 - round(50 / losing(side, 30), 2)


def test_a_missed_entry_opens_now_at_the_due_equity(court):
    account = court.account("level")
    ticket = court.do(account, Place("EURUSD", "sell_limit", D(2), D("1.10030")))
    court.fill("1.10015", "1.10031", "1.10015")
    court.quote("1.10000")
    court.remedy(ticket)
    assert (account.balance, account.orders, account.positions[ticket].open_price) == (10_060, {}, D("1.10000"))


def test_a_missed_entry_whose_stop_was_then_reached_is_charged(court):
    account = court.account("level")
    ticket = court.do(account, Place("EURUSD", "sell_limit", D(1), D("1.10030"), sl=D("1.10070")))
    court.fill("1.10015", "1.10031", "1.10050", "1.10030", "1.10015")
    court.quote("1.10000")
    court.remedy(ticket)
    assert (account.balance, account.orders, account.positions) == (9_960, {}, {})


def test_a_stop_that_the_client_has_changed_since_gets_no_remedy(court):
    account = court.account()
    ticket = court.do(account, opening("buy", tp="1.10030"))
    court.fill("1.10015", "1.10031", "1.10015")
    court.quote("1.10000")
    court.do(account, Modify(ticket, tp=D("1.10500")))
    told = court.explain(ticket)
    assert (told["findings"][0]["barred"], told["remedy"]) == ("the client has changed it since", None)


@both_sides
def test_an_unprocessed_opening_is_carried_out_once(court, side):
    account = court.account("fees")
    with court.stuck_in_the_queue(account, opening(side, tp=losing(side, -500))) as first:
        pass
    with court.stuck_in_the_queue(account, opening(side, tp=losing(side, -500))) as last:
        court.quote("1.10010")
    assert "only the last attempt" in court.explain(account, *first)["findings"][0]["barred"]
    plan = court.plan(account, *last)
    ticket = court.apply(plan)
    assert account.positions[ticket].open_price == (D("1.10023") if side == "buy" else D("1.09997"))
    assert account.balance == D("9996.50")
    assert court.ask(account, plan.remedy, "dealer").outcome is Reason.STATE_CHANGED
    assert court.inquiry(account, *last).verdict == court.inquiry(ticket).verdict == "remedied"


@both_sides
def test_an_unprocessed_change_of_the_stop_undoes_the_close_that_followed(court, side):
    account = court.account()
    ticket = court.do(account, opening(side, sl=losing(side, 30)))
    with court.stuck_in_the_queue(account, Modify(ticket, sl=losing(side, 300))):
        court.quote(bid_at(side, 40))
    assert not account.positions
    court.remedy(ticket)
    assert (account.balance, account.positions[ticket].sl) == (10_000, losing(side, 300))


@both_sides
def test_an_unprocessed_partial_close_gets_the_price_of_its_time(court, side):
    account = court.account()
    ticket = court.do(account, opening(side))
    with court.stuck_in_the_queue(account, Close(ticket, D("0.4"))):
        court.quote(bid_at(side, 100))
    court.remedy(ticket)
    assert (account.balance, account.positions[ticket].lots) == (9_992, D("0.6"))


def test_an_unprocessed_deletion_annuls_the_position_that_followed(court):
    account = court.account("fees")
    ticket = court.do(account, Place("EURUSD", "buy_stop", D(1), D("1.10050")))
    with court.stuck_in_the_queue(account, Delete(ticket)):
        court.quote("1.10040")
    court.remedy(ticket)
    assert (account.balance, account.orders, account.positions) == (10_000, {}, {})


def test_an_unprocessed_request_that_was_invalid_is_no_fault(court):
    account = court.account()
    with court.stuck_in_the_queue(account, opening("buy", sl="1.20000")) as seqs:
        pass
    told = court.explain(account, *seqs)
    assert told["verdict"] == "correct"
    assert "1.20000 must be at least 0.00001 below 1.10000" in told["remarks"][0]


def test_levels_that_only_a_spike_allowed_are_deleted_or_changed_back(court):
    account = court.account()
    changed = court.do(account, opening("buy", sl="1.09000"))
    spike = court.quote("1.11000")
    court.do(account, Modify(changed, sl=D("1.10900")))
    placed = court.do(account, Place("EURUSD", "buy_limit", D(1), D("1.10800")))
    court.quote("1.10000")
    (plan,) = court.touched(court.strike(spike)).plans
    assert [remedy_plan.words.split(";")[0] for remedy_plan in plan.remedy.mendings] == ["Undo the change", "Delete it"]
    court.apply(plan)
    assert (account.balance, list(account.positions), account.positions[changed].sl) == (
        10_000,
        [changed],
        D("1.09000"),
    )
    assert court.inquiry(changed).verdict == court.inquiry(placed).verdict == "remedied"


def test_an_order_that_a_spike_cancelled_is_put_back(court):
    account = court.account("fixed")
    ticket = court.do(account, Place("EURUSD", "buy_stop", D(1), D("1.10100"), tp=D("1.10200")))
    order, spike = account.orders[ticket], court.quote("1.11000")
    court.quote("1.10000")
    court.strike(spike)
    assert kinds(court.explain(ticket)) == [("breach", "spike")]
    court.remedy(ticket)
    assert account.orders == {ticket: order}


def test_a_firm_quote_that_was_a_spike_taints_its_deal(court):
    account = court.account("firm")
    spike = court.quote("1.09000")
    offer = court.ask(account, RequestQuote("EURUSD", D(1))).request.id
    court.quote("1.10000")
    ticket = court.do(account, Open("EURUSD", "buy", D(1), quote=offer))
    assert court.inquiry(ticket).verdict == "correct"
    assert [inquiry.history.ticket for inquiry, _ in court.touched(court.strike(spike)).cases] == [ticket]


def test_after_a_close_by_a_spike_is_settled_in_money(court):
    account = court.account()
    spike = court.quote("1.09000")
    ticket = court.do(account, opening("buy", 2))
    court.quote("1.10000")
    court.do(account, CloseBy(ticket, court.do(account, opening("sell"))))
    court.strike(spike)
    assert court.plan(ticket).balance_change == -2_000
    court.remedy(ticket)


def test_a_dealer_can_hold_a_deal_to_be_an_obvious_error(court):
    account = court.account()
    ticket = court.do(account, opening("buy"))
    inquiry = court.inquiry(ticket)
    finding = inquiries.declare_obvious_error(inquiry, inquiry.history.deals[0].deal.number, None)
    court.apply(previews.plan([(inquiry, finding)], court.now))
    assert (account.positions, court.inquiry(ticket).verdict) == ({}, "remedied")


def test_a_remedy_is_refused_once_its_ticket_has_changed(court):
    account = court.account()
    spike = court.quote("1.09000")
    ticket = court.do(account, opening("buy"))
    court.strike(spike)
    plan = court.plan(ticket)
    court.do(account, Close(ticket, D("0.5")))
    record = court.ask(account, plan.remedy, "dealer")
    assert (record.outcome, record.events) == (Reason.STATE_CHANGED, [])
    assert court.ask(account, court.plan(ticket).remedy).outcome is Reason.NOT_ALLOWED  # not from a client


def test_what_the_base_lacks_cannot_be_told(court):
    account = court.account("level")
    ticket = court.do(account, opening("buy", sl="1.09950"))
    since = court.now
    court.quote("1.09960", kept=False)
    court.holes.append(Hole(since + 1, court.now + 1, "crash"))
    court.quote("1.09945")
    assert court.inquiry(ticket).verdict == "cannot_tell"
    court.quote("1.20000", kept=False)
    placed = court.do(account, Place("EURUSD", "buy_limit", D(1), D("1.15000")))
    assert {court.inquiry(each).verdict for each in (placed, court.do(account, opening("sell")))} == {"cannot_tell"}


def test_a_halt_a_split_and_new_terms_give_no_false_verdict(court):
    account = court.account("level")
    court.quote("100.00", "100.04", "ACME")
    ticket = court.do(account, Open("ACME", "buy", D(10), sl=D("90.00")))
    court.do(0, ChangeTerms({"instruments": {"ACME": {"halted": True}}}, emergency=True), "dealer")
    for bid in ("89.00", "100.00"):
        court.quote(bid, D(bid) + D("0.04"), "ACME")
    court.do(0, Split("ACME", D(2)), "dealer")
    court.do(0, ChangeTerms({"instruments": {"ACME": {"halted": False}}}, emergency=True), "dealer")
    court.quote("50.00", "50.02", "ACME")
    other = court.do(account, Open("ACME", "sell", D(10)))
    court.do(0, ChangeTerms({"types": {"level": {"markup": 2}}}, emergency=True), "dealer")
    for bid in ("45.04", "45.01", "45.10"):
        court.quote(bid, D(bid) + D("0.02"), "ACME")
    assert list(account.positions) == [other]
    assert court.explain(ticket)["terms"]["markup"] == 2
    assert court.inquiry(ticket).verdict == court.inquiry(other).verdict == "correct"


@both_sides
@pytest.mark.parametrize(
    ("deal", "units", "points", "balance", "lots"),
    [
        (0, 0, 0, "10000.00", None),
        (0, 100_000, 10, "9980.70", "0.6"),
        (0, 50_000, 0, "9986.45", "0.1"),
        (0, 20_000, 0, "9993.40", None),
        (1, 0, 0, "9996.50", "1.0"),
        (1, 40_000, 10, "9980.70", "0.6"),
        (1, 10_000, 0, "9993.55", "0.9"),
    ],
)
def test_a_deal_follows_its_hedge(court, side, deal, units, points, balance, lots):
    account = court.account("fees")
    ticket = court.do(account, opening(side))
    court.do(account, Close(ticket, D("0.4")))
    history = history_of(ticket, court.records)
    dealt = history.deals[deal].deal
    worse = D(points) / 100_000 * (1 if dealt.side == "buy" else -1)
    amendment = AmendDeal(history, dealt.number, D(units), dealt.price + worse)
    court.do(account, amendment, "system")
    assert account.balance == D(balance)
    assert [position.lots for position in account.positions.values()] == ([D(lots)] if lots else [])
    assert court.ask(account, amendment, "system").outcome is Reason.STATE_CHANGED
    assert court.inquiry(ticket).verdict == "remedied"


def test_in_money_an_opening_and_a_closing_on_one_spike_are_settled_together(court):
    account = court.account("money")
    spike = court.quote("1.09000")
    ticket = court.do(account, opening("buy"))
    court.do(account, Close(ticket))
    placed = court.do(account, Place("EURUSD", "sell_limit", D(1), D("1.09900")))
    court.do(account, Delete(placed))
    court.quote("1.10000")
    (plan,) = court.touched(court.strike(spike)).plans
    court.apply(plan)
    assert (account.balance, court.inquiry(ticket).verdict) == (10_000, "remedied")


def test_a_remedy_that_comes_to_nothing_is_on_the_record(court):
    account = court.account("money")
    ticket = court.do(account, opening("buy", tp="1.10030"))
    court.fill("1.10015", "1.10031", "1.10015")
    court.quote("1.10000")
    court.do(account, Close(ticket))
    court.remedy(ticket)
    assert account.balance == 10_011
    spike = court.quote("1.09000")
    other = court.do(account, Place("EURUSD", "sell_limit", D(1), D("1.09900")))
    court.strike(spike)
    court.remedy(other)
    assert (account.balance, list(account.orders)) == (10_011, [other])


def test_a_position_that_closed_in_parts_on_a_spike_is_restored_whole(court):
    account = court.account()
    ticket = court.do(account, opening("buy", 3))
    spike = court.quote("1.09900")
    for lots in (D(1), D("0.5"), None):
        court.do(account, Close(ticket, lots))
    court.quote("1.10000")
    court.strike(spike)
    court.remedy(ticket)
    assert (account.balance, account.positions[ticket].lots) == (10_000, 3)
