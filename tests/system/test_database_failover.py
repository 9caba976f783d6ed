"""A PostgreSQL primary with a synchronous replica, which is promoted while clients trade."""

from contextlib import ExitStack, closing

import psycopg

from dealdesk_tools.bench.scratch_postgres import ScratchPostgres, can_start_postgres
from tests.support.desks import running_desk
from tests.support.load import trading
from tests.support.machine import lacking, skip_if_quick
from tests.support.ports import port_range
from tests.support.waiting import wait_for


def ask(server, sql):
    with psycopg.connect(server.url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else []


def test_no_fill_is_lost_when_the_replica_is_promoted_under_load(tmp_path):
    skip_if_quick()
    if not can_start_postgres():
        lacking("a PostgreSQL server (Debian: apt install postgresql)")
    with ExitStack() as stack:
        port = stack.enter_context(port_range())
        primary = stack.enter_context(closing(ScratchPostgres(port)))
        primary.start()
        replica = stack.enter_context(closing(ScratchPostgres(port + 1, replica_of=primary.url)))
        replica.start()
        ask(primary, "CREATE PUBLICATION everything FOR ALL TABLES")
        ask(primary, "ALTER SYSTEM SET synchronous_commit = local")
        ask(primary, "ALTER SYSTEM SET synchronous_standby_names = '*'")
        ask(primary, "SELECT pg_reload_conf()")
        wait_for(lambda: ask(primary, "SELECT sync_state FROM pg_stat_replication") == [("sync",)])
        url = f"postgresql://postgres@127.0.0.1:{replica.port},127.0.0.1:{primary.port}/postgres"
        desk = stack.enter_context(running_desk(tmp_path, settings=f'database = "{url}"'))
        desk.open_account(1, "1000000")
        desk.quote("EURUSD", "1.10000", "1.10020")
        with trading(desk.settings, 1) as load:
            # While the replica is away, a commit reaches the primary alone, and no client may hear of it.
            replica.crash()
            wait_for(lambda: ask(primary, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
            primary.crash()
            replica.start()
            ask(replica, "SELECT pg_promote()")
            load.wait_for_more_fills()
        assert all(child.poll() is None for child in desk.supervisor.children.values())
