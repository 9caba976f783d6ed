"""Two real buses, with messages and descriptors that ZeroMQ by itself cannot take."""

import os
import socket
from contextlib import closing

import pytest

from dealdesk_common.messaging.core import EVERYONE, Send
from dealdesk_common.runtime import bus
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import Settings
from dealdesk_proto import wire
from dealdesk_proto.log import Append, Entry, Read, Records
from tests.support.ports import port_range
from tests.support.waiting import wait_for

NODE = "hedger"


@pytest.fixture
def pair(monkeypatch):
    """A server, a caller, and the caller's name at the server. The limits are a thousandth of the real ones."""
    monkeypatch.setattr(wire, "FRAME_BYTES_MAX", wire.FRAME_BYTES_MAX // 1000)
    monkeypatch.setattr(bus, "PART_BYTES", bus.PART_BYTES // 1000)
    monkeypatch.setattr(bus, "LARGE_BYTES", bus.LARGE_BYTES // 1000)
    with port_range() as port, closing(Bus(Settings(base_port=port), NODE)) as server:
        caller = Bus(Settings(base_port=port))
        with closing(caller):
            caller.subscribe(NODE)
            yield server, caller, delivered(caller, Send(NODE, Read(0)), server)


def delivered(sender, send, receiver):
    """Sends until it arrives, and gives the sender's name."""

    def arrives():
        sender.send([send])
        return [name for name, message in receiver.poll(20) if message == send.message]

    return wait_for(arrives)[0]


@pytest.mark.parametrize("parts", [0.9, 1, 2.5])
def test_a_message_of_any_size_arrives_whole_by_every_way(pair, parts):
    server, caller, name = pair
    overhead = len(wire.encode(Records(0, 0, 1, [bytes(bus.PART_BYTES)]))) - bus.PART_BYTES
    message = Records(0, 0, 1, [os.urandom(int(bus.PART_BYTES * parts) - overhead)])
    assert delivered(caller, Send(NODE, message), server) == name
    assert delivered(server, Send(name, message), caller) == NODE
    assert delivered(server, Send(EVERYONE, message), caller) == NODE


def test_large_work_is_not_sent_again_while_it_is_being_done(pair, monkeypatch):
    server, caller, _ = pair
    monkeypatch.setattr(bus, "LARGE_BYTES_A_SECOND", 1)
    work, last, heard = Append(1, [Entry(1, 0, 0, None, None, (), bytes(bus.LARGE_BYTES))]), Read(1), []
    caller.send([Send(NODE, work)] * 3 + [Send(NODE, last)])
    wait_for(lambda: heard.extend(message for _, message in server.poll(20)) or last in heard)
    assert heard.count(work) == 1


def test_a_descriptor_that_cannot_be_polled_is_still_served_and_wakes_nobody(pair):
    _, caller, _ = pair
    with socket.socket() as spare:
        unpollable = os.dup2(spare.fileno(), 900)
    os.close(unpollable)  # The kernel now answers as macOS does for a kqueue.
    calls = []
    caller.watch(unpollable, lambda: calls.append(1))
    for _ in range(3):
        caller.poll(0)
    assert len(calls) == 3
    assert unpollable not in caller._poller
