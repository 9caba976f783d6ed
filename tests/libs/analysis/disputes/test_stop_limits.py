"""A stop-limit is judged in both of its lives."""

from decimal import Decimal as D

import pytest

from dealdesk_proto.trading import DeleteAll, Place

STOP_LIMITS = {
    "buy": (Place("EURUSD", "buy_stop", D(1), D("1.101"), limit=D("1.1015")), "1.10100", "1.10300"),
    "sell": (Place("EURUSD", "sell_stop", D(1), D("1.099"), limit=D("1.0985")), "1.09880", "1.09700"),
}
both_sides = pytest.mark.parametrize(("order", "within", "beyond"), STOP_LIMITS.values(), ids=STOP_LIMITS)


@both_sides
def test_a_fill_within_the_limit_is_correct(court, order, within, beyond):
    ticket = court.do(court.account(), order)
    court.quote(within)
    assert court.inquiry(ticket).verdict == "correct"
    assert f"within its limit of {order.limit}" in str(court.explain(ticket))


@both_sides
def test_a_jump_past_the_limit_is_no_missed_trigger(court, order, within, beyond):
    account = court.account()
    ticket = court.do(account, order)
    court.quote(beyond)
    assert court.inquiry(ticket).verdict == "correct"
    court.quote(within)
    assert (list(account.positions), court.inquiry(ticket).verdict) == ([ticket], "correct")
    assert "The stop was reached" in str(court.explain(ticket))


@both_sides
def test_a_stop_and_a_limit_that_were_both_missed_are_filled(court, order, within, beyond):
    account = court.account()
    ticket = court.do(account, order)
    court.fill(beyond, within)
    court.quote("1.10000")
    (finding,) = court.inquiry(ticket).open_findings
    assert (finding.kind, finding.due.level) == ("missed_trigger", order.limit)
    court.remedy(ticket)
    assert (list(account.positions), account.orders) == ([ticket], {})


@both_sides
def test_a_spike_that_set_off_the_stop_is_undone(court, order, within, beyond):
    account = court.account()
    ticket = court.do(account, order)
    court.strike(court.quote(beyond))
    court.remedy(ticket)
    assert (account.orders[ticket].price, account.orders[ticket].limit) == (order.price, order.limit)


def test_a_cancel_on_disconnect_is_no_trigger(court):
    account = court.account()
    ticket = court.do(account, Place("EURUSD", "buy_limit", D(1), D("1.09"), session="gone"))
    court.do(account, DeleteAll(session="gone"), "system")
    assert court.inquiry(ticket).verdict == "correct"
    assert "connection ended" in str(court.explain(ticket))


@both_sides
def test_a_fill_that_only_a_spike_made_possible_is_annulled(court, order, within, beyond):
    account = court.account()
    ticket = court.do(account, order)
    spike = court.quote(beyond)
    court.quote("1.10000")
    court.strike(spike)
    assert account.positions
    court.remedy(ticket)
    assert (account.positions, [(o.price, o.limit) for o in account.orders.values()]) == (
        {},
        [(order.price, order.limit)],
    )
