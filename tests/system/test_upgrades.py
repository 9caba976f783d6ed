"""An older and a newer release side by side. The newer one is played by bytes made with plain msgpack."""

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import RESEND_AFTER, Send
from dealdesk_common.messaging.replica import Replica, UnreadableRecordError
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_order_router.core import Router
from dealdesk_proto import wire
from dealdesk_proto.log import Committed, Found, Read, Records, SnapshotPart
from dealdesk_proto.queue import Dispatch, Queued, Repeated, Submit
from tests.support.logs import START, some_records

RECORDS = some_records()
BODIES = [wire.encode_record(record) for record in RECORDS]
LAST = RECORDS[-1]


def with_a_newer_event(body):
    fields = msgpack.unpackb(body)
    fields[4].append(["Teleported", 1])
    return msgpack.packb(fields)


def test_fields_added_by_a_newer_release_are_ignored():
    fields = msgpack.unpackb(BODIES[-1])
    for value in (fields, fields[4][0], fields[5], fields[5][2]):  # the record, an event, its request and the action
        value.append({"new": [1]})
    assert wire.decode_record(msgpack.packb(fields)) == LAST


def test_fields_that_an_older_release_lacks_get_their_defaults():
    kind, (queued,) = msgpack.unpackb(wire.encode(Dispatch([Queued(LAST.request, 7)]))[1:])
    assert wire.decode(b"\1" + msgpack.packb([kind, [queued[:2]]])) == Dispatch([Queued(LAST.request, 7)])


def test_a_replica_waits_at_a_record_that_it_cannot_read_and_skips_nothing():
    replica = Replica(Book, 0, ["log"])
    replica.follow(START, SnapshotPart(0, 0, 0, 0, b""))
    newer = [*BODIES[:7], with_a_newer_event(BODIES[7]), *BODIES[8:]]
    with pytest.raises(UnreadableRecordError, match="record 8 of shard 0"):
        replica.follow(START, Committed(0, len(newer), newer, "writer", 1, True))
    assert (replica.state.facts.seq, replica.is_current(START)) == (7, False)
    assert replica.drain(START) == []
    assert replica.drain(START + RESEND_AFTER) == [Send("log", Read(7))]
    replica.follow(START, Records(0, 7, len(BODIES), BODIES[7:]))
    assert (replica.state.facts.seq, replica.is_current(START)) == (len(BODIES), True)


def test_a_newer_snapshot_gives_way_to_the_log():
    replica = Replica(Book, 0, ["log"])
    replica.follow(START, SnapshotPart(0, 9, 0, 1, bytes([snapshot.SNAPSHOT_VERSION + 1]) + b"anything"))
    assert replica.drain(START) == [Send("log", Read(0))]


def test_the_router_repeats_an_answer_whose_events_it_cannot_read():
    router, body = Router(0, Topology()), with_a_newer_event(BODIES[-1])
    router.receive(START, "client", Submit([LAST.request]))
    router.drain(START)
    router.receive(START, "log", Found([LAST.request.id], LAST.seq, {LAST.request.id: body}))
    assert router.drain(START) == [Send("client", Repeated(0, [body]))]


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 3), st.binary(max_size=4))
def test_damaged_bytes_are_read_or_refused_but_raise_nothing_else(place, cut, put):
    for decode, whole in ((wire.decode, wire.encode(Submit([RECORDS[0].request]))), (wire.decode_record, BODIES[-1])):
        at = place % len(whole)
        try:
            value = decode(whole[:at] + put + whole[at + cut :])
        except wire.UnreadableError:
            continue
        assert hasattr(value, "__struct_fields__")
