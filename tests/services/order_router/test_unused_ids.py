"""Requests that skip their lookup, through the router, execution and log cores. Each is still applied once."""

from random import Random

import pytest

from dealdesk_common.base.topology import Topology
from dealdesk_execution import recent
from dealdesk_order_router import unused_ids
from dealdesk_order_router.core import Router
from dealdesk_proto import wire
from dealdesk_proto.log import Lookup
from dealdesk_proto.queue import Repeated
from dealdesk_proto.reasons import Reason
from tests.support.shard_cores import BUY, NOTHING, ROUTER, Shard


class Watched(Shard):
    """`Shard` itself fails the test if an id is logged twice."""

    def __init__(self, *type_name):
        self.looked_up, self.repeated = [], []
        super().__init__(*type_name)
        self.looked_up.clear()

    def deliver(self, sender, send):
        if isinstance(send.message, Lookup):
            self.looked_up += send.message.ids
        elif isinstance(send.message, Repeated):
            self.repeated += [wire.decode_request_of(body).id for body in send.message.records]
        super().deliver(sender, send)

    def ask(self, *names):
        for name in names:
            self.submit(name, BUY)
            self.run(1)


def test_only_the_first_of_ids_that_count_up_is_looked_up():
    shard = Watched()
    shard.ask("n1", "n2", "n3")
    assert (shard.looked_up, list(shard.outcomes)) == (["n1"], ["n1", "n2", "n3"])


def test_a_batch_needs_no_lookup_to_tell_that_all_but_its_first_are_behind():
    shard = Watched("fxprivate")
    shard.ask("n1")
    for name in ("n2", "n3", "n4"):
        shard.submit(name, BUY)
    assert shard.ended()[1:] == [("n2", "off_quotes"), ("n3", "busy"), ("n4", "busy")]
    assert shard.looked_up == ["n1"]


def test_a_repeat_gets_its_first_answer_at_once():
    shard = Watched()
    shard.ask("n1", "n2", "n2", "n1")
    assert shard.repeated == ["n2", "n1"]


def test_a_range_ends_at_an_id_that_was_answered_before_the_router_started():
    shard = Watched()
    shard.ask("n5", "né")
    shard.cores[ROUTER] = Router(0, Topology())
    shard.run(1)
    shard.looked_up.clear()
    shard.ask("n1", "n4", "n5", "nz", "né")
    assert (shard.looked_up, shard.repeated) == (["n1", "n5", "né"], ["n5", "né"])


def test_an_unused_id_does_not_overtake_one_that_is_being_looked_up():
    shard = Watched()
    shard.ask("n5")
    shard.submit("n1", BUY)
    shard.submit("n6", BUY, account=2)
    assert [name for name, _ in shard.ended()] == ["n5", "n1", "n6"]


def test_an_id_that_skipped_its_lookup_cannot_be_used_for_something_else():
    shard = Watched()
    shard.ask("n1", "n2")
    del shard.outcomes["n2"]
    shard.submit("n2", NOTHING)
    shard.run(1)
    assert shard.outcomes["n2"][0] is Reason.DUPLICATE_ID


@pytest.mark.parametrize("seed", range(4))
def test_ids_in_any_order_are_applied_once_however_little_is_remembered(monkeypatch, seed):
    monkeypatch.setattr(recent, "REMEMBERED_MAX", 3)
    monkeypatch.setattr(unused_ids, "SEEN_MAX", 8)
    shard, random, sent = Watched(), Random(seed), set()
    for step in range(150):
        if random.random() < 0.05:
            shard.cores[ROUTER] = Router(0, Topology())
        sent.add(name := f"n{random.randint(step // 4, step // 2 + 3)}")
        shard.submit(name, BUY)
        for _ in range(random.randint(1, 6)):
            shard.turn()
    for _ in range(len(sent)):
        shard.ask(*sorted(sent - shard.outcomes.keys()))  # as their senders would
    assert shard.outcomes.keys() == sent
