"""SQLite and no standby: a full disk, messages that cannot be read, and stopping."""

import resource
from contextlib import closing
from decimal import Decimal

import msgpack
import pytest
import zmq

from dealdesk_audit_log.placement import stored_head
from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.messaging.core import Send
from dealdesk_common.runtime import clock
from dealdesk_common.settings.addresses import address_of
from dealdesk_proto import wire
from dealdesk_proto.log import Read, TakeLease
from dealdesk_proto.office import Deposit
from dealdesk_proto.queue import QueueShown, ShowQueue, Submit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_tools.admin.supervisor import probe
from tests.support.desks import running_desk
from tests.support.load import BUY, metric, sound_logs, trading
from tests.support.waiting import wait_for

LOG = "audit-log-0a"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with running_desk(tmp_path_factory.mktemp("desk"), settings="log.snapshot_records = 50") as running:
        running.open_account(1, "1000000")
        running.quote("EURUSD", "1.10000", "1.10020")
        yield running


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_disk_that_takes_no_more_stops_trading_and_loses_nothing(desk):
    pid = desk.supervisor.children[LOG].pid
    _, hard = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    with trading(desk.settings, 1) as load:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, hard))
        wait_for(lambda: all(probe(desk.settings, node, "/readyz")[0] == 503 for node in (LOG, "order-router-0")))
        assert metric(desk.metrics(LOG), "dealdesk_log_store_failures_total")
        assert load.heard[1][-1].seq <= stored_head(desk.settings, 0)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (hard, hard))
        load.wait_for_more_fills()
    assert all(child.poll() is None for child in desk.supervisor.children.values())


def test_what_cannot_be_read_is_counted_and_harms_nobody(desk):
    unreadable = [
        b"",
        b"\1",
        b"\1\xc1 not MessagePack",
        b"\2" + wire.encode(Read(0))[1:],
        b"\1" + msgpack.packb(["FromTheFuture", 1]),
        b"\1" + msgpack.packb(["Read", "one"]),
        b"\1" + msgpack.packb(["Submit", [["id", 1, ["Teleport"], 0]]]),
        wire.encode(Submit([Request("cut", 1, BUY, 0)]))[:-9],
        b"\1" + b"\x91" * 100_000,
    ]
    out_of_range = [wire.encode(message) for message in (Read(2**64 - 1), TakeLease("x", 2**64 - 1))]
    with zmq.Context() as context:
        for node in desk.supervisor.nodes:
            with context.socket(zmq.DEALER) as sender:
                sender.connect(f"tcp://127.0.0.1:{address_of(desk.settings, node).inbox}")
                for frame in (*out_of_range, *unreadable):
                    sender.send(frame)
                wait_for(
                    lambda node=node: metric(desk.metrics(node), "dealdesk_bus_unreadable_total") == len(unreadable)
                )
    assert desk.ask(1, BUY).outcome is Reason.DONE
    assert all(child.poll() is None for child in desk.supervisor.children.values())


@pytest.mark.parametrize("amount", ["NaN", "sNaN"])
def test_a_request_that_does_not_equal_itself_is_still_answered_once(desk, amount):
    first = desk.ask(1, Deposit(Decimal(amount)), "dealer", id=amount)
    assert first.outcome is not Reason.DONE
    assert desk.ask(1, Deposit(Decimal(amount)), "dealer", id=amount).seq == first.seq
    assert desk.ask(1, Deposit(Decimal(1)), "dealer", id=amount).outcome is Reason.DUPLICATE_ID


def test_a_restart_reads_only_the_records_after_the_snapshot(desk):
    with closing((store := open_store(desk.settings, 0)).database):
        desk.line.submit(*(Request(f"fill:{n}", 1, BUY, clock.now()) for n in range(60)))
        wait_for(lambda: store.newest_snapshot()[0])
        ((body,),) = store.database.rows("SELECT body FROM records WHERE seq = 1")
        store.database.execute("UPDATE records SET body = ? WHERE seq = 1", [b"unreadable, were it read"])
        desk.kill("execution-0a")
        desk.restart("execution-0a")
        assert desk.ask(1, BUY).outcome is Reason.DONE
        store.database.execute("UPDATE records SET body = ? WHERE seq = 1", [body])


def test_stopping_carries_out_what_the_queue_holds(desk):
    requests = [Request(f"last:{n}", 1, BUY, clock.now()) for n in range(3_000)]
    desk.line.ask(["order-router-0"], ShowQueue(1), QueueShown)
    desk.line.bus.send([Send("order-router-0", Submit(requests))])
    desk.line.ask(["order-router-0"], ShowQueue(2), QueueShown)  # behind them, so they have arrived
    desk.supervisor.stop()
    assert [child.returncode for child in desk.supervisor.children.values()] == [0] * 5
    assert not list(desk.settings.data.glob("log_0.db-wal"))
    (log,) = sound_logs(desk.settings)
    assert [record.request for record in log if record.request and record.request.id.startswith("last:")] == requests
