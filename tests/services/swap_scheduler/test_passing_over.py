"""The scheduler does not decode plain deals, and still knows all that it reads from the log."""

from decimal import Decimal as D

from msgspec.structs import asdict

from dealdesk_common.base.times import DAY
from dealdesk_common.base.topology import Topology
from dealdesk_proto.log import Committed, SnapshotPart
from dealdesk_proto.trading import Close, Place
from dealdesk_proto.wire import encode_record
from dealdesk_swap_scheduler.core import Scheduler
from tests.support.rule_desk import RuleDesk, terms_of


def test_only_exposure_money_and_counters_are_left_behind():
    desk = RuleDesk(terms_of(commission_per_lot=3))
    for level in ("1.09000", "1.05000"):
        desk.done(Place("EURUSD", "buy_limit", D(1), D(level), expires=desk.now + DAY))
    desk.quote("1.08980", "1.09000")
    desk.now += 1
    desk.open()
    desk.done(Close(desk.open()))
    scheduler, bodies = Scheduler(Topology()), [encode_record(record) for record in desk.records]
    scheduler.receive(desk.now, "", SnapshotPart(0, 0, 0, 0, b""))
    scheduler.receive(desk.now, "", Committed(0, len(bodies), bodies, "", 1, True))
    known, true = asdict(scheduler.replicas[0].state.facts), asdict(desk.book.facts)
    assert known["expiries"] == {desk.now - 1 + DAY: 1}
    behind = {name for name in true if known[name] != true[name]}
    assert {"exposure"} <= behind <= {"exposure", "hedges", "ledger", "last_ticket", "last_deal"}
