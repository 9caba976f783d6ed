"""Two listeners, each with a public port of its own, as if on two machines."""

import socket
from contextlib import ExitStack, suppress

import pytest

from dealdesk_common.base.errors import StoreError
from dealdesk_common.runtime.leases import SqlLeaseStore
from dealdesk_common.runtime.pairs import shared_listener
from dealdesk_common.runtime.pairs.arrivals import Relayed
from dealdesk_common.runtime.pairs.twin import State
from dealdesk_common.settings.addresses import twin_address_of
from dealdesk_common.settings.desk import Settings
from tests.support.ports import port_range
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


class Pair:
    def __init__(self, settings, stack):
        self.settings, self._stack = settings, stack
        self.first, self.second = (
            shared_listener.SharedListener(settings, node, ("127.0.0.1", settings.base_port + place), lambda: True)
            for place, node in enumerate(settings.topology.copies("fix-gateway"))
        )
        for listener in (self.first, self.second):
            stack.callback(listener.arrivals.close)
            stack.callback(listener.close)
        wait_for(lambda: self.first.term and self.second.is_ready)

    def connect(self, port):
        return self._stack.enter_context(socket.create_connection(("127.0.0.1", port), 60, ("127.0.0.7", 0)))

    def accept(self, listener):
        def attempt():
            with suppress(BlockingIOError):
                return listener.arrivals.accept()

        connection, (host, _) = wait_for(attempt)
        connection.settimeout(60)
        return self._stack.enter_context(connection), host


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_listener, "is_spread", lambda _: True)
    with ExitStack() as stack:
        port = stack.enter_context(port_range())
        yield Pair(Settings(data=tmp_path, standby=True, base_port=port), stack)


def test_the_standby_passes_clients_on_and_serves_them_itself_after_a_handover(pair):
    standby_port = pair.settings.base_port + 1
    client = pair.connect(standby_port)
    client.sendall(b"hello")
    served, host = pair.accept(pair.first)
    assert (host, served.getpeername()[0], served.recv(9)) == ("127.0.0.7", "127.0.0.7", b"hello")
    served.sendall(b"last words")
    served.close()
    assert client.makefile("rb").read() == b"last words"

    unsigned = pair.connect(twin_address_of(pair.settings, "fix-gateway")[1])
    unsigned.sendall(b"p" + b"10.0.0.1".ljust(64) + bytes(32))
    assert len(unsigned.makefile("rb").read()) == 16  # the challenge, and no acceptance

    pair.first.shut()
    wait_for(lambda: pair.second.twin.state is State.CHANGING)
    pair.connect(standby_port).sendall(b"held")
    pair.first.close()
    served, host = pair.accept(pair.second)
    assert (host, served.recv(9), isinstance(served, Relayed)) == ("127.0.0.7", b"held", False)


def test_a_leader_serves_on_while_the_database_is_away_and_stops_once_the_other_has_the_lease(pair, monkeypatch):
    leader, read = pair.first, SqlLeaseStore.read
    away = {leader.lease._store, pair.second.lease._store}

    def read_unless_away(store):
        if store in away:
            raise StoreError("away")
        return read(store)

    monkeypatch.setattr(SqlLeaseStore, "read", read_unless_away)
    monkeypatch.setattr("dealdesk_common.runtime.pairs.twin.BELIEVED_SECONDS", 60)  # for a loaded machine
    wait_for(lambda: not leader.lease.is_in_touch)
    leader.lease._lease.release = lambda: None
    leader.lease._lease._term = (0, 0, 0)  # as when it has run out
    pair.connect(pair.settings.base_port + 1)
    assert pair.accept(leader)[1] == "127.0.0.7"
    assert (leader.lease.is_held, leader.is_ready) == (False, True)

    store = SqlLeaseStore(pair.settings, "fix-gateway")
    row = store.read()
    store.swap(row, row._replace(holder="", beats=row.beats + 1))
    store.database.close()
    away.remove(pair.second.lease._store)
    wait_for(lambda: pair.second.term)
    wait_for(lambda: not leader.term)
