"""A logon keeps a client's accounts from being archived as idle."""

from dealdesk_common.base.times import DAY
from dealdesk_common.base.topology import Topology
from dealdesk_fix_gateway.core import Gateway
from dealdesk_proto.log import Records, SnapshotPart
from dealdesk_proto.queue import Submit
from dealdesk_proto.values import Login
from dealdesk_proto.wire import encode_record
from tests.support.rule_desk import RuleDesk, terms_of


def test_a_logon_after_idle_days_is_noted_once():
    desk, gateway = RuleDesk(terms_of()), Gateway(Topology())
    desk.now += 80 * DAY

    def follow(after):
        bodies = [encode_record(record) for record in desk.records[after:]]
        gateway.receive(desk.now, "log", Records(shard=0, after=after, head=len(desk.records), records=bodies))

    def log_on():
        gateway.log_on(Login("ann", "", accounts=(1,)), {})
        sent = [send.message for send in gateway.drain(desk.now)]
        return [request for message in sent if isinstance(message, Submit) for request in message.requests]

    gateway.receive(desk.now, "log", SnapshotPart(0, 0, 0, 0, b""))
    follow(0)
    (visit,), known = log_on(), len(desk.records)
    desk.offline.request(visit)
    follow(known)
    assert (desk.account.last_active, log_on()) == (desk.now, [])
