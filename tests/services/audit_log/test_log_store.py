"""One suite for the log's store, in SQLite and in PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from msgspec.structs import replace

from dealdesk_audit_log.core import AuditLog
from dealdesk_audit_log.snapshots import load_book, take_snapshot
from dealdesk_audit_log.sql_store import MIGRATIONS, SqlLogStore
from dealdesk_audit_log.store import GENESIS, Head
from dealdesk_audit_log.verify import verify_store
from dealdesk_common.base.errors import DeskError, StoreError
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime.database import Database, NewerFormatError
from dealdesk_common.runtime.write_lock import WriteLock
from dealdesk_common.state.snapshot import parts_of, state_hash
from dealdesk_proto.entries import entry_of
from dealdesk_proto.log import Append, Entry, Search, TakeLease
from dealdesk_proto.wire import decode_record, encode_record
from tests.support.logs import START, append, empty_store, some_records
from tests.support.postgres import postgres_server

RECORDS = some_records()


@pytest.fixture
def store(tmp_path, database_url):
    made = empty_store(tmp_path, database_url)
    with closing(made.database):
        yield made


def test_what_was_appended_is_read_back_by_another_connection(store, tmp_path, database_url):
    assert not store.database.exists()
    assert store.head() == Head("", 0, 0, GENESIS)
    assert append(store, RECORDS[:3])
    assert append(store, RECORDS[3:])
    other = empty_store(tmp_path, database_url)
    assert other.database.exists()
    assert list(other.bodies()) == [encode_record(record) for record in RECORDS]
    assert [decode_record(body).seq for body in other.read(2, 3)] == [3, 4, 5]


def test_keys_follow_one_another_as_python_sorts_them(store):
    keys = ["B", "a", "a\0", "a1", "é", "\uffff", "\U0001f600"]
    entries = [Entry(seq, START, 0, key, None, (), b"") for seq, key in enumerate([None, *reversed(keys)], 1)]
    assert store.append(store.head(), entries, [GENESIS] * len(entries))
    assert [store.next_key(key) for key in ["", *keys]] == [*sorted(keys), None]


def test_a_superseded_writer_is_refused(store):
    old = store.take_lease("old", 0)
    assert append(store, RECORDS[:2], old)
    old = store.head()
    assert store.take_lease("new", old.epoch)[:3] == ("new", 2, 2)
    assert not append(store, RECORDS[2:], old)
    assert store.take_lease("late", old.epoch).writer == "new"
    assert store.read(2, 10) == []


def test_of_many_that_start_claim_and_append_at_once_one_wins(tmp_path, database_url):
    def race(name):
        own = empty_store(tmp_path, database_url)
        with closing(own.database):
            return own.take_lease(name, 0).writer, append(own, RECORDS, Head("", 1, 0, GENESIS))

    with ThreadPoolExecutor(6) as pool:
        writers, appended = zip(*pool.map(race, "abcdef"), strict=True)
    assert len(set(writers)) == 1
    assert sum(appended) == 1


def test_a_batch_that_fails_half_way_leaves_nothing(store):
    with pytest.raises(StoreError):
        append(store, [*RECORDS[:3], RECORDS[2]])
    assert (store.head().seq, store.read(0, 10)) == (0, [])
    assert append(store, RECORDS)


def test_a_store_that_has_lost_committed_records_takes_no_more(store):
    failures, entries = [], [entry_of(record) for record in RECORDS]
    log = AuditLog(0, store, failures.append)
    log.receive(START, "writer", Append(0, entries[:5]))
    assert log.drain(START)[0].message.head == 5
    store.database.execute("DELETE FROM records WHERE seq > 3")  # as a replica that lagged has it
    store.database.execute("UPDATE head SET seq = 3, hash = (SELECT hash FROM records WHERE seq = 3)")
    for message in (Append(0, entries[5:]), TakeLease("another", 0), Append(0, entries[3:])):
        log.receive(START, "writer", message)
    assert (log.drain(START + SECOND), log.is_ready, store.head()[:3]) == ([], False, ("", 0, 3))
    assert "it had 5, and now has 3" in str(failures[0])


def test_an_audit_log_whose_write_failed_is_ready_again_once_its_twin_has_written(store, monkeypatch):
    def fail(*_):
        raise StoreError("the database is away")

    batch = Append(0, [entry_of(record) for record in RECORDS])
    log, twin = AuditLog(0, store), AuditLog(0, store)
    with monkeypatch.context() as away:
        away.setattr(store, "append", fail)
        log.receive(START, "writer", batch)
    log.drain(START + SECOND)
    assert not log.is_ready  # A store that can be read may still be full.
    twin.receive(START, "writer", batch)
    log.drain(START + 2 * SECOND)
    assert log.is_ready


def test_in_sqlite_no_write_meets_another_connections_commit_or_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr("dealdesk_common.runtime.database.LOCK_WAIT_SECONDS", 0.01)
    store = empty_store(tmp_path, "")
    append(store, RECORDS[:3])
    with closing(WriteLock(tmp_path / "log_0.db", 0)) as lock, lock:
        for write in (
            lambda: append(store, RECORDS[3:]),
            lambda: store.take_lease("a", 0),
            lambda: take_snapshot(store),
        ):
            with pytest.raises(StoreError, match="locked"):
                write()
        assert verify_store(store).head == 3
    assert append(store, RECORDS[3:])


def test_postgres_is_durable_whatever_its_defaults_and_must_speak_utf8(postgres_url):
    server = postgres_server()
    with psycopg.connect(postgres_url, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = off")
        admin.execute("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    with closing(Database(postgres_url, "log_0", MIGRATIONS)) as database:
        assert database.rows("SHOW synchronous_commit") == [("on",)]
    with pytest.raises(DeskError, match="its encoding is LATIN1"):
        Database(server.url_of("latin"), "log_0", MIGRATIONS).rows("SELECT 1")


def test_of_several_hosts_in_the_url_one_that_is_up_is_used(postgres_url):
    unused = postgres_server().port + 1
    with closing(Database(postgres_url.replace("@", f"@127.0.0.1:{unused},"), "log_0", MIGRATIONS)) as database:
        assert database.rows("SELECT seq FROM head") == [(0,)]


def test_any_text_serves_as_a_request_id(store):
    ids = ["a\0b", "ключ", "100%?", "'; --", ""]
    records = [replace(RECORDS[-1], seq=n, request=replace(RECORDS[-1].request, id=id)) for n, id in enumerate(ids, 1)]
    append(store, records)
    found = store.lookup([*ids, *map(str, range(1_200))])
    assert {key: decode_record(body).request.id for key, body in found.items()} == {id: id for id in ids}


def test_searches(store):
    append(store, RECORDS)

    def ids(**keys):
        return [record.request.id for record in map(decode_record, store.search(Search(0, **keys))) if record.request]

    assert ids(ticket=2) == ["open:1", "close:1"]
    assert ids(account=2) == ["open:1", "close:1", "open:3", "close:3"]
    assert ids(account=2, newest_first=True, limit=1) == ["close:3"]
    assert ids(since=START + 2 * SECOND, until=START + 3 * SECOND) == ["open:1", "close:1"]
    assert ids(topic="terms") == ["terms"]
    assert ids(topic="\0") == ids(account=2**63) == ids(limit=-1) == []


def test_a_damaged_snapshot_gives_way_to_the_one_before_and_then_to_the_log(store):
    append(store, RECORDS[:6])
    take_snapshot(store)
    append(store, RECORDS[6:])
    newest, expected = take_snapshot(store), verify_store(store).state_hash
    for damaged, fallback in ((newest, 6), (6, 0)):
        assert store.snapshot_part(0, 0).seq == damaged
        store.database.execute("UPDATE snapshots SET body = ? WHERE seq = ? AND part = 1", [b"\1rot", damaged])
        assert store.snapshot_part(0, 0).seq == fallback
        assert state_hash(load_book(store)) == expected
    assert len(verify_store(store).notes) == 2


def test_the_first_releases_snapshot_gives_way_to_the_log_and_is_made_afresh(store):
    append(store, RECORDS)
    expected = state_hash(book := load_book(store))
    book.facts.ledger.clear()  # so that to use it would show
    store.save_snapshot(book.facts.seq, [b"\1" + part[1:] for part in parts_of(book)])
    assert state_hash(load_book(store)) == verify_store(store).state_hash == expected
    take_snapshot(store)
    assert verify_store(store).notes == ()


def test_an_older_format_is_migrated_and_a_newer_one_refused(store, tmp_path, database_url):
    append(store, RECORDS)
    later = [*MIGRATIONS, ["ALTER TABLE records ADD COLUMN more TEXT"]]
    upgraded = SqlLogStore(Database(database_url or tmp_path, "log_0", later), 0)
    assert verify_store(upgraded).head == len(RECORDS)
    with pytest.raises(NewerFormatError, match="from a newer release"):
        empty_store(tmp_path, database_url).head()


def test_a_migration_that_fails_changes_nothing(store, tmp_path, database_url):
    append(store, RECORDS)
    with pytest.raises(StoreError):
        Database(database_url or tmp_path, "log_0", [*MIGRATIONS, ["DROP TABLE records", "NONSENSE"]]).rows("SELECT 1")
    assert verify_store(empty_store(tmp_path, database_url)).head == len(RECORDS)
