"""Execution deals only while it is within a second of the quote gateway."""

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_execution.lateness import Lateness
from dealdesk_proto.prices import ClockCheck
from dealdesk_proto.reasons import Reason
from tests.support.clocked_desk import EXECUTION, ClockedDesk


def test_a_gateway_that_stalls_takes_its_prices_with_it():
    desk = ClockedDesk()
    assert desk.buy() is Reason.DONE
    desk.heard, heard = set(), desk.heard
    gateway = desk.cores.pop(QUOTE_GATEWAY)
    desk.run(2)
    assert desk.cores[EXECUTION].writer.unpriced(desk.now) == {"EURUSD": "desk_behind"}
    assert desk.buy() is Reason.OFF_QUOTES
    desk.cores[QUOTE_GATEWAY], desk.heard = gateway, heard
    desk.run(2)
    assert desk.buy() is Reason.DONE


def test_a_backlog_of_quotes_counts_until_a_newer_message_overtakes_it():
    lateness, now = Lateness(), 100 * SECOND
    for age, is_behind in ((1_001, True), (1_000, False), (5_000, False)):
        lateness.hear(now, ClockCheck(now - age * MILLISECOND, "confirmed"))
        assert lateness.is_behind(now) == is_behind
