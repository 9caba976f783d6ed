"""The hedger's requests go straight to the writer only while that can neither lose one nor change their order."""

import pytest

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import RESEND_AFTER
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_hedger.shortcut import REST, Shortcut
from dealdesk_proto.events import Record
from dealdesk_proto.hedging import AskToReconcile
from dealdesk_proto.log import Committed
from dealdesk_proto.queue import Submit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request

FIRST, SECOND_COPY, ROUTER = "execution-0a", "execution-0b", "order-router-0"


class Rig:
    def __init__(self):
        self.now, self.requests = SECOND, {}
        self.outbox = Outbox(Topology())
        self.shortcut = Shortcut(0, self.outbox)
        self.lease(FIRST, 1)
        self.shortcut.heard_from(self.now, FIRST)
        self.sent()

    def lease(self, holder, epoch):
        self.shortcut.follow_lease(Committed(0, 7, [], holder and f"{holder} 123", epoch, True))

    def submit(self, name, is_new=True):
        self.requests[name] = Request(name, 0, AskToReconcile(), self.now)
        assert self.shortcut.submit(self.requests[name], 7, is_new=is_new)

    def answer(self, name):
        self.shortcut.answered(self.outbox.settle(0, Record(8, self.now, 0, 0, [], self.requests[name], Reason.DONE)))

    def sent(self):
        sends = self.shortcut.drain(self.now) + self.outbox.drain(self.now)
        return [
            (to, request.id)
            for to, message in sends
            for request in (message.requests if type(message) is Submit else [item.request for item in message.items])
        ]


@pytest.fixture
def rig():
    return Rig()


def test_a_new_request_goes_to_the_writer_alone_with_the_record_that_it_is_newer_than(rig):
    rig.submit("a")
    ((to, dispatch),) = rig.shortcut.drain(rig.now)
    assert (to, [(item.request.id, item.checked_seq) for item in dispatch.items]) == (FIRST, [("a", 7)])
    assert (rig.sent(), len(rig.outbox)) == ([], 1)


def test_an_id_that_may_have_been_used_goes_to_the_router_and_nothing_overtakes_it(rig):
    rig.submit("a", is_new=False)
    rig.submit("b")
    assert rig.sent() == [(ROUTER, "a"), (ROUTER, "b")]
    rig.answer("a")
    rig.submit("c")
    assert rig.sent() == [(ROUTER, "c")]
    rig.answer("b")
    rig.answer("c")
    rig.submit("d")
    assert rig.sent() == [(FIRST, "d")]


@pytest.mark.parametrize("holder", [SECOND_COPY, FIRST, ""])
def test_when_the_lease_moves_the_unanswered_go_to_the_router_at_once_and_in_order(rig, holder):
    for name in "abc":
        rig.submit(name)
    rig.sent()
    rig.answer("a")
    rig.submit("d")
    rig.lease(holder, 2)
    rig.shortcut.heard_from(rig.now, SECOND_COPY)
    rig.submit("e")
    assert rig.sent() == [(ROUTER, name) for name in "bcde"]


def test_a_superseded_writers_late_word_does_not_open_it(rig):
    rig.lease(SECOND_COPY, 2)
    rig.lease(FIRST, 1)
    rig.shortcut.heard_from(rig.now, FIRST)
    rig.submit("a")
    assert rig.sent() == [(ROUTER, "a")]


def test_a_writer_that_cannot_be_reached_delays_one_request_and_is_left_alone_for_a_while(rig):
    rig.submit("a")
    rig.sent()
    rig.now += RESEND_AFTER + 1
    assert rig.sent() == [(ROUTER, "a")]
    rig.answer("a")
    for name, wait, way in (("b", REST - 1, ROUTER), ("c", 1, FIRST)):
        rig.now += wait
        rig.shortcut.heard_from(rig.now, FIRST)
        rig.submit(name)
        assert rig.sent() == [(way, name)]
        rig.answer(name)
