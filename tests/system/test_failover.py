"""A desk as it runs on many machines: PostgreSQL, two shards, standbys and CURVE."""

import os
import signal
from contextlib import ExitStack, contextmanager
from decimal import Decimal

import pytest
from msgspec.structs import replace

from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.base.topology import HEDGER, NUMBERS_PER_SHARD, QUOTE_GATEWAY, SCHEDULER, Topology
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.keys import OPERATOR, make_keys
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.state.snapshot import state_hash
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.office import Transfer
from dealdesk_proto.reasons import Reason
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.admin.storage.backups import back_up, restore
from dealdesk_tools.simulator.history import transfers_not_once
from tests.support.desks import TERMS, running_desk
from tests.support.load import BUY, metric, sound_logs, trading
from tests.support.postgres import postgres_server
from tests.support.waiting import wait_for

FIRST, SECOND, PASSED_THROUGH = 1, 10_000_001, 2
PAIRS = (QUOTE_GATEWAY, HEDGER, SCHEDULER)
PROVIDER = """
lease_seconds = 2
providers.alpha.prices = { heartbeat_seconds = 1 }
providers.alpha.orders = { heartbeat_seconds = 1, reset_on_logon = false, answer_seconds = 1 }
simulated.alpha = {}
"""
HEDGING = f"""
hedging.rules = [{{ mode = "pass_through", accounts = [{PASSED_THROUGH}] }}]
hedging.limit_lots.EURUSD = 1000
"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    make_keys(folder / "keys", [*Topology(2, standby=True).nodes(), OPERATOR])
    url = postgres_server().new_database()
    settings = f'database = "{url}"\nshards = 2\nstandby = true\nbus.keys = "keys"\nlog.snapshot_records = 1500'
    also = (QUOTE_GATEWAY, HEDGER, *(f"{service}-b" for service in PAIRS), "provider-alpha")
    with running_desk(folder, also, settings + PROVIDER, TERMS + HEDGING) as running:
        for account in (FIRST, SECOND, PASSED_THROUGH):
            running.open_account(account, "1000000")
        ProviderControl(running.settings).pin("EURUSD", "1.10000", "1.10020")
        yield running


def writers(desk):
    copies = desk.settings.topology.executions(0)
    return [node for node in copies if metric(desk.metrics(node), "dealdesk_execution_writer")]


def leader(desk, service):
    def only_one():
        copies = desk.settings.topology.copies(service)
        leading = [node for node in copies if metric(desk.metrics(node), "dealdesk_leader")]
        return leading[0] if len(leading) == 1 else None

    return wait_for(only_one, what=f"a leader of {service}")


@contextmanager
def stopped(desk, node):
    child = desk.supervisor.children[node]
    child.terminate()
    yield
    assert child.wait(60) == 0
    desk.supervisor.start(node)


@contextmanager
def dead(desk, node):
    desk.kill(node)
    yield
    desk.restart(node)


@contextmanager
def frozen(desk, node):
    os.kill(desk.supervisor.children[node].pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(desk.supervisor.children[node].pid, signal.SIGCONT)


def test_each_shard_numbers_its_own_tickets(desk):
    fills = [wait_for(lambda n=n: desk.ask(n, BUY).events)[0] for n in (FIRST, SECOND)]  # once there is a price
    assert [fill.position.ticket // NUMBERS_PER_SHARD for fill in fills] == [0, 1]


@pytest.mark.parametrize("struck", [dead, frozen])
def test_the_standby_takes_over_from_execution_and_the_old_one_follows(desk, struck):
    with trading(desk.settings, FIRST, SECOND) as load:
        (old,) = writers(desk)
        with struck(desk, old):
            load.wait_for_more_fills()
        wait_for(lambda: old not in writers(desk))
        load.wait_for_more_fills()
        assert len(writers(desk)) == 1


@pytest.mark.parametrize("struck", [frozen, stopped])
def test_with_every_leader_lost_at_once_orders_pass_through_and_each_is_hedged_once(desk, struck):
    def is_hedged_once():
        book = desk.line.book()
        held = book.facts.hedges.holdings["EURUSD"]["alpha"]
        clients = 1_000 * len(book.accounts[PASSED_THROUGH].positions)
        return held == clients == ProviderControl(desk.settings).positions().get("EURUSD", 0)

    with trading(desk.settings, PASSED_THROUGH) as load:
        lost = [*(leader(desk, service) for service in PAIRS), "order-router-0", "risk-margin-0"]
        with ExitStack() as stack:
            for node in lost:
                stack.enter_context(struck(desk, node))
            load.wait_for_more_fills()
            assert desk.ask(FIRST, Transfer(PASSED_THROUGH, "USD", Decimal(1))).outcome is Reason.DONE
            wait_for(lambda: not desk.line.book().facts.transfers, what="the scheduler")
        desk.supervisor.wait_until_ready(lost, 120)
        load.wait_for_more_fills()
    wait_for(is_hedged_once, 90)
    numbers = [quote.seq for quote in wait_for(lambda: kept_quotes(desk))]
    assert numbers == sorted(set(numbers))


def kept_quotes(desk):
    gateways = desk.settings.topology.copies(QUOTE_GATEWAY)
    return desk.line.ask(gateways, FindQuotes(clock.now(), "EURUSD", 0, clock.now(), 50_000), QuotesFound).quotes


def test_either_audit_log_is_enough(desk):
    with trading(desk.settings, FIRST) as load:
        for struck, node in ((frozen, "audit-log-0a"), (dead, "audit-log-0b"), (dead, "audit-log-0a")):
            with struck(desk, node):
                load.wait_for_more_fills()


def test_a_crash_of_the_database_loses_nothing(desk):
    with trading(desk.settings, FIRST, SECOND) as load:
        postgres_server().restart()
        load.wait_for_more_fills()
    assert all(child.poll() is None for child in desk.supervisor.children.values())
    assert [state_hash(desk.line.book(shard)) for shard in (0, 1)] == [v.state_hash for v in verify_desk(desk.settings)]


def test_a_transfer_waits_for_a_shard_that_is_away_and_arrives_once(desk):
    before = desk.account(SECOND).balance
    with dead(desk, "order-router-1"), dead(desk, "order-router-1b"):
        assert desk.ask(FIRST, Transfer(SECOND, "USD", Decimal(100))).outcome is Reason.DONE
        with dead(desk, leader(desk, SCHEDULER)):
            assert desk.line.book().facts.transfers
    wait_for(lambda: not desk.line.book().facts.transfers)
    assert desk.account(SECOND).balance == before + 100
    assert not list(transfers_not_once(sound_logs(desk.settings)))


def test_a_backup_made_while_trading_restores_to_a_true_moment_of_the_past(desk, tmp_path):
    with trading(desk.settings, FIRST, SECOND) as load:
        made = back_up(desk.settings, tmp_path / "backup")
        load.wait_for_more_fills()
    (tmp_path / "desk.toml").write_text("shards = 2")
    assert restore(tmp_path / "backup", tmp_path / "desk.toml").shards == made.shards
    restored = replace(load_settings(tmp_path / "desk.toml"), database="")
    for then, now in zip(sound_logs(restored), sound_logs(desk.settings), strict=True):
        assert 0 < len(then) < len(now)
        assert then == now[: len(then)]
    assert (tmp_path / "keys/operator.key_secret").stat().st_mode & 0o077 == 0
