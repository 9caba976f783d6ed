"""Checking the log, and its signed head."""

import json
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.log import Entry, Search
from dealdesk_tools.cli import main


@pytest.fixture
def copy(office, tmp_path):
    """A stopped copy of the running desk, and a head that was signed while it ran."""
    data = office.desk.settings.data
    office.new_client()
    head = office.json("audit", "head", "--out", tmp_path / "head.json")
    for name in ("desk.toml", "audit.pub"):
        (tmp_path / name).write_bytes((data / name).read_bytes())
    for name in ("log_0.db", "log_1.db"):
        with closing(sqlite3.connect(data / name)) as source, closing(sqlite3.connect(tmp_path / name)) as target:
            source.backup(target)
    return tmp_path, head["shards"][0]["seq"]


def verify(folder, *more):
    result = CliRunner().invoke(main, ["audit", "verify", "--data", str(folder), *map(str, more)])
    return result.exit_code, result.output


def tamper(folder, script):
    with closing(sqlite3.connect(folder / "log_0.db")) as database:
        database.executescript(script)


def test_a_stopped_desk_gives_the_same_log_as_the_api(office, copy):
    folder, _ = copy
    office.catch_up()
    stopped = CliRunner().invoke(main, ["audit", "log", "--data", str(folder)]).output.splitlines()
    remote = ("--url", office.url, "--token", office.admin.headers["Authorization"].split()[1])
    assert office.run("audit", "log", *remote).output.splitlines()[: len(stopped)] == stopped != []
    span = ("audit", "search", "--since", "2020-01-01", "--until", stopped[-1][:29], "--limit", 7)
    assert office.json(*span) == office.json(*span, *remote) != []
    assert office.json("audit", "search", "--until", "2020-01-01") == []


def test_the_first_changed_record_is_named(office, copy):
    folder, _ = copy
    assert office.json("audit", "verify")["sound"]
    assert verify(folder, "--head", folder / "head.json")[0] == 0
    tamper(folder, "UPDATE records SET body = zeroblob(9) WHERE seq IN (4, 6)")
    code, output = verify(folder)
    assert (code, "shard 0: record 4 was changed" in output) == (1, True)


def test_only_the_signed_head_shows_a_log_that_was_neatly_shortened(copy):
    folder, signed = copy
    cuts = "".join(f"DELETE FROM {table} WHERE seq >= {signed};" for table in ("records", "mentions", "snapshots"))
    tamper(folder, f"{cuts} UPDATE head SET (seq, hash) = (SELECT seq, hash FROM records ORDER BY seq DESC LIMIT 1)")
    assert verify(folder)[0] == 0
    code, output = verify(folder, "--head", folder / "head.json")
    assert (code, f"record {signed} is missing" in output) == (1, True)
    head = json.loads((folder / "head.json").read_text())
    head["shards"][0]["seq"] -= 1
    (folder / "head.json").write_text(json.dumps(head))
    code, output = verify(folder, "--head", folder / "head.json")
    assert (code, "head.json: was changed" in output) == (1, True)


def test_a_search_by_time_seeks_and_does_not_read_the_log_from_its_start(tmp_path):
    store = open_store(Settings(data=tmp_path), 0)
    entries = [Entry(seq, seq, 0, None, None, (), str(seq).encode()) for seq in range(1, 5_001)]
    steps = []
    with closing(store.database):
        store.append(store.head(), entries, [b""] * len(entries))
        store.database._connected().set_progress_handler(lambda: steps.append(100), 100)
        assert store.search(Search(0, since=4_999, before=5_001, limit=1)) == [b"4999"]
        assert store.search(Search(0, until=3, before=5_001, newest_first=True)) == [b"2", b"1"]
    assert sum(steps) < len(entries)
