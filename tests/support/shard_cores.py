"""One shard's router, execution and log, as cores that pass messages in memory."""

import datetime as dt
from decimal import Decimal as D
from random import Random

from dealdesk_audit_log.core import AuditLog
from dealdesk_common.base.times import SECOND, micros
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import BATCH_READERS, EVERYONE, Send
from dealdesk_execution.core import Execution
from dealdesk_order_router.core import Router
from dealdesk_proto import office, wire
from dealdesk_proto.queue import Submit, Waiting
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Delete, Open
from dealdesk_tools.simulator.disk import Disk
from dealdesk_tools.simulator.world import World
from tests.support.rule_desk import terms_of

ROUTER, EXECUTION, LOG = "order-router-0", "execution-0a", "audit-log-0a"
BUY = Open("EURUSD", "buy", D("0.01"))
NOTHING = Delete(999)


class Shard:
    """No quotes come, so a request that is executed ends as off quotes."""

    def __init__(self, type_name="paladin"):
        self.now = micros(dt.datetime(2024, 1, 8, 10))
        log = AuditLog(0, Disk(World(Random(0), self.now), 0))
        self.cores = {ROUTER: Router(0, Topology()), EXECUTION: Execution(EXECUTION, Topology()), LOG: log}
        self.away, self.outcomes, self.statuses = set(), {}, {}
        accounts = tuple(office.NewAccount(number, "main", "USD", 100) for number in (1, 2))
        self.submit("terms", office.FileTerms(terms_of(type_name)), 0, "system")
        self.submit("accounts", office.Enrol(accounts), 0, "system")
        self.run(10)
        assert [outcome for outcome, _ in self.outcomes.values()] == [Reason.DONE] * 2
        self.outcomes.clear()

    def submit(self, name, action, account=1, origin="client"):
        self.cores[ROUTER].receive(self.now, "client", Submit([Request(name, account, action, self.now, origin)]))

    def run(self, seconds):
        for _ in range(seconds * 10):
            self.turn()

    def turn(self):
        self.now += SECOND // 10
        for name, core in self.cores.items():
            for send in () if name in self.away else core.drain(self.now):
                self.deliver(name, send)

    def deliver(self, sender, send: Send):
        message, to = send.message, EXECUTION if send.to == BATCH_READERS else send.to
        if to in self.cores and to not in self.away:
            self.cores[to].receive(self.now, sender, message)
        if isinstance(message, Waiting):
            self.statuses |= dict.fromkeys(message.ids, message.status)
        for record in map(wire.decode_record, message.records if send.to == EVERYONE else ()):
            if record.request:
                assert record.request.id not in self.outcomes
                self.outcomes[record.request.id] = record.outcome, record.request.received

    def lose_execution(self):
        self.away.add(EXECUTION)
        self.run(3)

    def ended(self):
        self.away.clear()
        self.run(10)
        return [(name, outcome.value) for name, (outcome, _) in self.outcomes.items()]
