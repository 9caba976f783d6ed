"""The quote stream across a change of leader, as a reader sees it."""

from decimal import Decimal
from random import Random

from dealdesk_audit_log.core import AuditLog
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.messaging.core import BATCH_READERS, EVERYONE
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.pair import PairedGateway
from dealdesk_tools.simulator.disk import Disk
from dealdesk_tools.simulator.world import World

TOPOLOGY = Topology(standby=True)
FIRST, SECOND_COPY = TOPOLOGY.copies(QUOTE_GATEWAY)


def make(now, follower, stream):
    return QuoteGateway(now, TOPOLOGY, {}, QuoteSettings(), None, follower, stream)


class Reader:
    def __init__(self):
        self.stream = QuoteReader(gateways=(FIRST, SECOND_COPY))
        self.drain = self.stream.drain
        self.quotes, self.gaps = [], []

    def receive(self, now, _, message):
        self.quotes += self.stream.receive(now, message)
        self.gaps += [self.stream.missed] if self.stream.missed else []


class Rig:
    def __init__(self):
        self.now, self.away = 20_000 * DAY, set()
        self.reader, log = Reader(), AuditLog(0, Disk(World(Random(0), 0), 0))
        self.first, self.second = (PairedGateway(self.now, name, TOPOLOGY, 100, make) for name in (FIRST, SECOND_COPY))
        self.cores = {"audit-log-0a": log, FIRST: self.first, SECOND_COPY: self.second, "reader": self.reader}
        self.first.lead(self.now, 1)
        self.run()
        assert self.second.is_ready
        self.reader.gaps.clear()

    def run(self):
        for _ in range(20):
            self.now += SECOND // 10
            for name in sorted(self.cores.keys() - self.away):
                self.send(name, self.cores[name].drain(self.now))

    def send(self, sender, sends):
        for to, message in sends:
            for name in sorted(self.cores.keys() - self.away - {sender}):
                if to in (name, EVERYONE, BATCH_READERS):
                    self.cores[name].receive(self.now, sender, message)

    def publish(self, leader):
        quote = leader.gateway.stream.add(Quote("EURUSD", self.now, Decimal(1), Decimal(2)))
        self.run()
        return quote


def test_after_a_handover_the_numbers_go_on_with_no_gap():
    rig = Rig()
    last = rig.publish(rig.first)
    rig.send(FIRST, rig.first.hand_over(rig.now))
    rig.second.lead(rig.now, 2)
    following = rig.publish(rig.second)
    assert (following.seq, rig.reader.quotes, rig.reader.gaps) == (last.seq + 1, [last, following], [])


def test_after_a_crash_a_reader_that_is_behind_gets_the_old_quotes_and_then_a_known_gap():
    rig = Rig()
    rig.away = {"reader"}
    copied = rig.publish(rig.first)
    rig.away = {"reader", SECOND_COPY}
    lost = rig.publish(rig.first)
    rig.away = {FIRST}
    rig.second.lead(rig.now - DAY, 2)  # whatever its clock says
    rig.run()
    following = rig.publish(rig.second)
    assert (rig.reader.quotes, rig.reader.gaps) == ([copied, following], [(copied.seq, following.seq)])
    assert following.seq > lost.seq
    assert rig.second.inherited == [copied]


def test_a_standby_that_missed_the_last_quote_of_a_handover_does_not_give_its_number_again():
    rig = Rig()
    rig.away = {SECOND_COPY}
    last = rig.publish(rig.first)
    rig.away = set()
    rig.send(FIRST, rig.first.hand_over(rig.now))
    rig.second.lead(rig.now, 2)
    assert rig.publish(rig.second).seq > last.seq
