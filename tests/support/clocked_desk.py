"""The cores of one shard, the scheduler and the quote gateway, each on a clock that the test can set wrong."""

import datetime as dt
from collections import Counter
from decimal import Decimal
from random import Random

from dealdesk_audit_log.core import AuditLog
from dealdesk_common.base.times import SECOND, micros
from dealdesk_common.base.topology import QUOTE_GATEWAY, SCHEDULER, Topology
from dealdesk_common.messaging.core import BATCH_READERS, EVERYONE
from dealdesk_common.settings.providers import PriceSession, QuoteSettings
from dealdesk_execution.core import Execution
from dealdesk_order_router.core import Router
from dealdesk_proto import wire
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.queue import Submit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.updates import snapshot
from dealdesk_risk_margin.core import Risk
from dealdesk_swap_scheduler.core import Scheduler
from dealdesk_tools.simulator.disk import Disk
from dealdesk_tools.simulator.world import World
from tests.support.rule_desk import terms_of

ROUTER, EXECUTION, LOG, RISK, SENDER = "order-router-0", "execution-0a", "audit-log-0a", "risk-margin-0", "sender"
OURS = (LOG, QUOTE_GATEWAY, ROUTER, EXECUTION, RISK, SCHEDULER, SENDER)
PROVIDERS = ("alpha", "beta")
TURN = SECOND // 5
_READERS = {
    (QUOTE_GATEWAY, EVERYONE): (EXECUTION, RISK),
    (LOG, BATCH_READERS): (EXECUTION, RISK, SCHEDULER, QUOTE_GATEWAY),
}


def time_of(text):
    return micros(dt.datetime.fromisoformat(text))


class ClockedDesk:
    """Starts on Monday 8 January 2024 at 10:00, with 10,000 USD in account 1. `now` is the true time."""

    def __init__(self):
        self.now = time_of("2024-01-08T10:00")
        self.errors = Counter()  # how far each service's or provider's clock is ahead
        self.heard = set(PROVIDERS)
        self.refusing = set()  # providers whose time is known only from their refusals of our Logon
        self.bid = Decimal("1.10000")
        self.records = []
        self.disk = Disk(World(Random(0), self.now), 0)
        self.terms = terms_of("esma", terms={"max_quote_age": 10}, swap_long=-5, asset_class="fx_major")
        self._asked = 0
        self.restart()
        self.run(3)
        assert self.ask(Enrol((NewAccount(1, "main", "USD", 30, deposit=Decimal(10_000)),)), 0) is Reason.DONE

    @property
    def book(self):
        return self.cores[EXECUTION].book

    def clock(self, name):
        return self.now + self.errors[name]

    def set_clocks(self, error, names=OURS):
        for name in names:
            self.errors[name] = error

    def restart(self, *names):
        topology, sessions = Topology(), dict.fromkeys(PROVIDERS, PriceSession())
        now = self.clock(QUOTE_GATEWAY)
        fresh = {
            LOG: AuditLog(0, self.disk),
            QUOTE_GATEWAY: QuoteGateway(now, topology, sessions, QuoteSettings(spike_basis_points=0)),
            ROUTER: Router(0, topology),
            EXECUTION: Execution(EXECUTION, topology),
            RISK: Risk(0, topology),
            SCHEDULER: Scheduler(topology),
        }
        fresh[SCHEDULER].file = self.terms
        for provider in self.heard:
            fresh[QUOTE_GATEWAY].connected(now, provider)
        self.cores = self.cores | {name: fresh[name] for name in names} if names else fresh

    def run(self, seconds):
        for _ in range(seconds * SECOND // TURN):
            self._turn()

    def sleep_until(self, text):
        """As if every machine had been suspended."""
        self.now = time_of(text)
        self.run(10)

    def ask(self, action, account=1):
        self._asked += 1
        origin = "client" if action.__module__.endswith("trading") else "dealer"
        request, first = Request(f"test:{self._asked}", account, action, self.clock(SENDER), origin), len(self.records)
        for _ in range(60 * SECOND // TURN):
            self.cores[ROUTER].receive(self.clock(ROUTER), SENDER, Submit([request]))
            self._turn()
            for record in self.records[first:]:
                if record.request and record.request.id == request.id:
                    return record.outcome
        raise AssertionError(f"no answer to {action} in a minute")

    def buy(self, lots="0.1"):
        return self.ask(Open("EURUSD", "buy", Decimal(lots)))

    def events(self, kind):
        return [event for record in self.records for event in record.events if isinstance(event, kind)]

    def _turn(self):
        self.now += TURN
        for provider in sorted(self.heard):
            update = snapshot("EURUSD", self.bid, self.bid + Decimal("0.0001"), Decimal(10**6), self.clock(provider))
            self.cores[QUOTE_GATEWAY].update(self.clock(QUOTE_GATEWAY), provider, update)
        for provider in self.refusing:
            self.cores[QUOTE_GATEWAY].hear_time(self.clock(QUOTE_GATEWAY), provider, self.clock(provider))
        for name, core in self.cores.items():
            for to, message in core.drain(self.clock(name)):
                if (name, to) == (LOG, EVERYONE):
                    self.records += map(wire.decode_record, message.records)
                for reader in _READERS.get((name, to), (to,)):
                    if reader in self.cores:
                        self.cores[reader].receive(self.clock(reader), name, message)
