"""What the log's store must do in PostgreSQL alone: replicas, publications and long reads."""

from contextlib import closing

import psycopg
import pytest
from msgspec.structs import replace

from dealdesk_audit_log.snapshots import take_snapshot
from dealdesk_audit_log.sql_store import MIGRATIONS
from dealdesk_audit_log.verify import verify_store
from dealdesk_common.base.errors import StoreError
from dealdesk_common.runtime.database import Database
from dealdesk_tools.admin.storage.stores import migrate
from tests.support.logs import append, empty_store, some_records

RECORDS = some_records()


def test_postgres_waits_for_its_synchronous_replica_whatever_its_defaults(postgres_url):
    for default, used in {"off": "on", "local": "on", "remote_write": "on", "remote_apply": "remote_apply"}.items():
        with psycopg.connect(postgres_url, autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = {default}")
        with closing(Database(postgres_url, "log_0", MIGRATIONS)) as database:
            assert database.rows("SHOW synchronous_commit") == [(used,)]


def test_a_published_log_of_the_first_format_is_migrated_and_written(tmp_path, postgres_url):
    with closing(Database(postgres_url, "log_0", MIGRATIONS[:1])) as old:
        old.execute("ALTER TABLE format REPLICA IDENTITY DEFAULT")
        old.execute("UPDATE head SET epoch = 4")
        old.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    store = empty_store(tmp_path, postgres_url)
    with closing(store.database):
        assert store.take_lease("a", 4)[:2] == ("a", 5)
        assert append(store, RECORDS)
        store.mark_head()
        take_snapshot(store)
        assert (verify_store(store).head, verify_store(store).fault) == (len(RECORDS), "")


def test_every_table_of_every_store_can_be_published(postgres_url):
    migrate(postgres_url, 1)
    with psycopg.connect(postgres_url) as admin:
        keyless = admin.execute("""
            SELECT relname FROM pg_class JOIN pg_stat_user_tables USING (relname) WHERE relid = oid
            AND relreplident = 'd' AND NOT EXISTS (SELECT 1 FROM pg_index WHERE indrelid = oid AND indisprimary)""")
        assert keyless.fetchall() == []


def test_a_long_read_does_not_bloat_the_head(tmp_path, postgres_url):
    store, reader = (empty_store(tmp_path, postgres_url) for _ in range(2))
    with closing(store.database), reader.database.frozen():
        for seq in range(1, 301):
            assert append(store, [replace(RECORDS[-1], seq=seq)])
        assert store.database.rows("SELECT pg_relation_size('head')") == [(8_192,)]


def test_postgres_notices_a_lost_end_once_the_head_is_marked(tmp_path, postgres_url):
    store = empty_store(tmp_path, postgres_url)
    with closing(store.database):
        append(store, RECORDS[:4])
        store.mark_head()
        append(store, RECORDS[4:])
        assert (verify_store(store).head, verify_store(store).fault) == (len(RECORDS), "")
        store.database.execute("DELETE FROM records WHERE seq > 3")
        assert "cut off" in verify_store(store).fault


def test_a_process_that_freezes_among_many_writes_loses_its_locks(postgres_url):
    migrations = [["CREATE TABLE notes (id INTEGER PRIMARY KEY, words TEXT, body BLOB)"]]
    standby, frozen = (Database(postgres_url, "notes", migrations) for _ in range(2))
    rows = [(-1, "100% it's; -- ?", b"\0\\'"), (2, None, None)]
    standby.execute_many("INSERT INTO notes VALUES (?, ?, ?)", rows)
    assert standby.rows("SELECT * FROM notes ORDER BY id") == rows
    standby.execute("SET lock_timeout = 60000")

    def freezing():
        yield ["frozen"]
        standby.execute("UPDATE notes SET words = 'standby'")

    def write():
        with frozen.transaction():
            frozen.execute("UPDATE notes SET words = 'frozen'")
            frozen.execute("SET idle_in_transaction_session_timeout = 200")
            frozen.execute_many("UPDATE notes SET words = ?", freezing())

    with closing(standby):
        with pytest.raises(StoreError):
            write()
        assert standby.rows("SELECT DISTINCT words FROM notes") == [("standby",)]
