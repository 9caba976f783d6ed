"""A follower that leaves out the hedges must miss nothing else."""

from decimal import Decimal as D

from dealdesk_common.messaging.replica import HEDGES, Replica
from dealdesk_common.state.book import Book
from dealdesk_proto.log import Committed, SnapshotPart
from dealdesk_proto.office import Note
from dealdesk_proto.wire import decode_record
from tests.support.hedging import Rig


def test_only_the_records_of_hedges_are_passed_over_whatever_a_text_says():
    rig = Rig()
    account = rig.open_account(1)
    rig.trade(account)
    rig.ask(0, Note("remark", "HedgeChanged", {}))
    rig.ask(0, Note("HedgeChanged", "", {}), "client")  # refused, so it has no events at all
    rig.trade(account, "sell", lots=D("0.5"))
    bodies = [entry.body for entry in rig.logs[0]]
    replica = Replica(Book, 0, ["log"], left_out=HEDGES)
    replica.follow(0, SnapshotPart(0, 0, 0, 0, b""))
    followed = list(replica.receive(0, Committed(0, len(bodies), bodies, "", 1, True)))
    passed_over = [record for record in map(decode_record, bodies) if record not in followed]
    assert [type(record.request.action).__name__ for record in passed_over] == ["SendHedge", "BookReport"] * 2
    assert (replica.state.accounts, replica.state.facts.seq) == (rig.books[0].accounts, len(bodies))
    assert (replica.state.facts.hedges.holdings, len(account.positions)) == ({}, 2)
