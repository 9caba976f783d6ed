"""A shard with two routers, two executions and two logs, on the cores: order of arrival, and handing over."""

from random import Random

from dealdesk_audit_log.core import AuditLog
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import BATCH_READERS, EVERYONE
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_execution.core import Execution
from dealdesk_order_router.core import Router
from dealdesk_proto.office import FileTerms, Note
from dealdesk_proto.queue import Repeated
from dealdesk_proto.requests import Request
from dealdesk_proto.wire import decode_record
from dealdesk_tools.simulator.disk import Disk
from dealdesk_tools.simulator.world import World
from tests.support.rule_desk import terms_of

TOPOLOGY = Topology(standby=True)
ROUTERS, EXECUTIONS, LOGS = TOPOLOGY.routers(0), TOPOLOGY.executions(0), TOPOLOGY.logs(0)


class Shard:
    def __init__(self):
        self.now, self.away, self.logged, self.repeated = 20_000 * DAY, set(), [], []
        disk = Disk(World(Random(0), self.now), 0)
        self.senders = {name: Outbox(TOPOLOGY) for name in ("gateway", "office")}
        self.cores = {name: Router(0, TOPOLOGY) for name in ROUTERS} | {name: AuditLog(0, disk) for name in LOGS}
        self.cores |= {name: Execution(name, TOPOLOGY) for name in EXECUTIONS}
        self.senders["office"].submit(Request("terms", 0, FileTerms(terms_of("paladin")), self.now), 0)
        self.run(6)
        assert [request.id for request in self.logged] == ["terms"]
        self.logged.clear()

    def submit(self, sender, name):
        request = Request(name, 0, Note("test", name, {}), self.now)
        self.senders[sender].submit(request, 0)
        self.run(0.05)
        return request

    def run(self, seconds):
        for _ in range(round(seconds * 50)):
            self.now += SECOND // 50
            for name, core in (self.senders | self.cores).items():
                for to, message in () if name in self.away else core.drain(self.now):
                    self.deliver(name, to, message)

    def deliver(self, sender, to, message):
        for name in EXECUTIONS if to == BATCH_READERS else [to]:
            if name in self.cores and name not in self.away:
                self.cores[name].receive(self.now, sender, message)
        if isinstance(message, Repeated):
            self.repeated += [request for request, _ in self.senders[to].receive(message)] or [None]
        for record in map(decode_record, message.records if to == EVERYONE else ()):
            self.logged += [record.request] if record.request else []
            for outbox in self.senders.values():
                outbox.settle(0, record)


def test_order_of_arrival_and_time_of_receipt_outlive_both_routers_in_turn():
    shard = Shard()
    shard.away = set(EXECUTIONS)
    shard.run(2)
    sent = [shard.submit(sender, name) for sender, name in (("office", "c"), ("gateway", "a"), ("office", "b"))]
    shard.cores[ROUTERS[1]] = Router(0, TOPOLOGY)  # it hears of the next request before those three
    sent.append(shard.submit("gateway", "d"))
    shard.away = {ROUTERS[0]}
    shard.run(6)
    assert shard.logged == sent


def test_a_slower_router_repeats_no_answer_unless_it_is_asked_again():
    shard = Shard()
    shard.away = {ROUTERS[1]}
    request = shard.submit("gateway", "a")
    shard.run(0.5)
    shard.away = {ROUTERS[0]}
    shard.submit("office", "a")  # the same id, received later
    shard.run(0.1)
    assert len(shard.repeated) == 1
    shard.senders["gateway"].submit(request, 0)  # as the slower router sees it
    shard.run(0.2)
    assert len(shard.repeated) == 1
    shard.run(2)
    assert (shard.repeated[1:], shard.logged) == ([request], [request])


def test_a_writer_that_stops_hands_over_without_a_time_out():
    shard = Shard()
    old, new = sorted((shard.cores[name] for name in EXECUTIONS), key=lambda core: core.writer is None)
    old.is_stopping = True
    shard.run(0.3)
    assert (old.is_drained, old.writer, new.writer is not None) == (True, None, True)


def test_a_log_that_is_leaving_is_not_waited_for():
    for log in LOGS:
        shard = Shard()
        shard.cores[log].leaving = log
        shard.submit("gateway", "a")
        shard.run(0.3)
        shard.away = {log}
        shard.submit("gateway", "b")
        shard.run(0.2)
        assert [request.id for request in shard.logged] == ["a", "b"]
