"""The queue's statuses, cancel and time-out through the router, execution and log cores, and the request limits."""

from decimal import Decimal as D

import pytest

from dealdesk_proto import events as e
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import CancelRequest, Close
from tests.support.rule_desk import RuleDesk, terms_of
from tests.support.shard_cores import BUY, EXECUTION, NOTHING, ROUTER, Shard


def test_requests_wait_accepted_and_are_logged_in_order_with_their_time_of_receipt():
    shard = Shard()
    shard.lose_execution()
    received = shard.now
    for name, account in (("c", 1), ("a", 2), ("b", 1)):
        shard.submit(name, BUY, account)
    shard.run(1)
    assert (shard.statuses, shard.outcomes) == (dict.fromkeys("cab", "accepted"), {})
    assert shard.ended() == [(name, "off_quotes") for name in "cab"]
    assert {time for _, time in shard.outcomes.values()} == {received}


def test_an_accepted_request_is_cancelled_by_its_own_client_only():
    shard = Shard()
    shard.lose_execution()
    shard.submit("a", BUY)
    shard.submit("b", BUY)
    shard.submit("own", CancelRequest("a"))
    shard.submit("other", CancelRequest("b"), account=2)
    assert shard.ended() == [("a", "cancelled"), ("b", "off_quotes"), ("own", "done"), ("other", "too_late")]


def test_a_request_in_process_cannot_be_cancelled():
    shard = Shard()
    shard.away.add(EXECUTION)
    shard.submit("a", BUY)
    shard.run(1)
    assert shard.statuses["a"] == "in_process"
    shard.submit("cancel", CancelRequest("a"))
    assert dict(shard.ended()) == {"a": "off_quotes", "cancel": "too_late"}


def test_a_request_times_out_after_three_minutes_but_a_deposit_never():
    shard = Shard()
    shard.lose_execution()
    shard.submit("old", BUY)
    shard.submit("money", office.Deposit(D(5)), origin="dealer")
    shard.run(20)
    shard.submit("young", BUY)
    shard.run(161)
    assert shard.ended() == [("old", "timed_out"), ("money", "done"), ("young", "off_quotes")]


@pytest.mark.parametrize(("type_name", "second"), [("fxprivate", "busy"), ("paladin", "off_quotes")])
def test_one_request_at_a_time(type_name, second):
    shard = Shard(type_name)
    shard.submit("a", BUY)
    shard.submit("b", BUY)
    shard.submit("c", BUY, account=2)
    shard.run(1)
    shard.submit("d", BUY)
    assert shard.ended() == [("a", "off_quotes"), ("b", second), ("c", "off_quotes"), ("d", "off_quotes")]


def test_a_client_that_has_heard_its_answer_is_not_busy_though_the_router_has_yet_to_hear():
    shard = Shard("fxprivate")
    shard.submit("a", BUY)
    while "a" not in shard.outcomes:
        shard.turn()
    assert len(shard.cores[ROUTER]) == 1
    shard.submit("b", BUY)
    assert shard.ended() == [("a", "off_quotes"), ("b", "off_quotes")]


def test_broco_warns_at_the_first_breach_and_blocks_at_the_second():
    desk = RuleDesk(terms_of("broco"))
    for day in ("08", "09"):
        desk.wait_until(f"2024-01-{day}T10:00")
        assert {desk.ask(NOTHING) for _ in range(5000)} == {Reason.UNKNOWN_TICKET}
        assert len(desk.events(e.Notice)) == (day == "09")
        outcomes = [desk.ask(BUY) for _ in range(2)]
        assert outcomes == [Reason.DONE if day == "08" else Reason.BLOCKED] * 2
    assert [notice.subject for notice in desk.events(e.Notice)] == ["Too many requests", "Trading is disabled"]
    desk.done(office.ChangeAccount(status="active"))
    desk.done(BUY)


def test_paladin_refuses_idle_requests_from_the_thousandth_but_never_a_close():
    desk = RuleDesk(terms_of("paladin"))
    ticket = desk.open()
    assert {desk.ask(NOTHING) for _ in range(998)} == {Reason.UNKNOWN_TICKET}
    desk.restart()
    assert desk.ask(BUY) is Reason.TOO_MANY_REQUESTS
    desk.done(Close(ticket))
    desk.wait_until("2024-01-09T10:00")
    desk.done(BUY)


def test_paladin_lets_a_busy_trader_be():
    desk = RuleDesk(terms_of("paladin"))
    outcomes = [desk.ask(NOTHING if number % 10 else BUY) for number in range(1100)]
    assert Reason.TOO_MANY_REQUESTS not in outcomes[:1000]
    assert len(desk.account.positions) >= 100
