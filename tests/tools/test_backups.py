"""Backup, restore and the move to PostgreSQL, by their commands."""

import json
from contextlib import closing
from decimal import Decimal

import pytest
from click.testing import CliRunner

from dealdesk_audit_log.sql_store import SqlLogStore, open_store
from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.runtime.database import Database, place_of
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto.events import Record
from dealdesk_proto.office import ReceiveTransfer
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Remittance
from dealdesk_tools.admin.storage import stores
from dealdesk_tools.admin.supervisor import lock_folder
from dealdesk_tools.cli import main
from tests.support.desks import TERMS
from tests.support.logs import append, empty_store, some_records

RECORDS = some_records()
FILES = {"terms.toml": TERMS, "audit.key": "secret", "outbox/1.eml": "a letter", "tls/fix.pem": "a certificate"}


def run(*words, status=0, **environment):
    result = CliRunner().invoke(main, list(map(str, words)), env=environment, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def make_desk(folder, database_url=""):
    for name, text in (FILES | {"office.token": "", "logs/hedger.log": "", "fix/numbers": ""}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "desk.toml").write_text(f'database = "{database_url}"\nfix.certificate = "tls/fix.pem"')
    run("migrate", "--data", folder)
    with closing((log := empty_store(folder, database_url)).database):
        append(log, RECORDS)
        log.mark_head()
    with closing(stores.stores_in(database_url or folder, 1)[0]) as office:
        office.execute("INSERT INTO progress VALUES ('statements', 'январь')")
    return folder


def contents(folder, **environment):
    settings = load_settings(folder / "desk.toml", environment)
    found = {"verdicts": verify_desk(settings)}
    for store in stores.stores_in(place_of(settings), 1):
        with store.frozen():
            found[store.name] = {t: sorted(row for page in store.pages(t) for row in page) for t in store.tables()}
    return found


@pytest.fixture
def desk(tmp_path):
    return make_desk(tmp_path / "desk")


@pytest.fixture
def backup(desk, tmp_path):
    run("backup", tmp_path / "backup", "--data", desk)
    return tmp_path / "backup"


def test_a_restored_desk_has_every_row_and_file(tmp_path, database_url):
    desk, new = make_desk(tmp_path / "desk", database_url), tmp_path / "new"
    made = json.loads(run("backup", tmp_path / "backup", "--data", desk, "--json"))
    assert made["shards"][0]["state_hash"] == contents(desk)["verdicts"][0].state_hash
    run("restore", tmp_path / "backup", "--data", new, DEALDESK_DATABASE="")
    assert contents(new, DEALDESK_DATABASE="") == contents(desk)
    assert {name: (new / name).read_text() for name in FILES} == FILES
    assert not any((new / name).exists() for name in ("office.token", "logs", "fix"))
    assert [folder.stat().st_mode & 0o777 for folder in (new, tmp_path / "backup")] == [0o700] * 2


def test_a_backup_restores_to_postgres_and_sets_aside_other_terms(desk, backup, tmp_path, postgres_url):
    (tmp_path / "desk.toml").write_text(f'database = "{postgres_url}"')
    (tmp_path / "terms.toml").write_text("# a template")
    run("migrate", "--data", tmp_path)
    assert "was renamed terms.toml.before-restore" in run("restore", backup, "--data", tmp_path)
    assert contents(tmp_path) == contents(desk)
    assert (tmp_path / "terms.toml").read_text() == TERMS


def test_nothing_is_overwritten(desk, backup, tmp_path):
    assert "name a new or an empty folder" in run("backup", backup, "--data", desk, status=1)
    assert "already holds" in run("restore", backup, "--data", desk, status=1)
    with lock_folder(tmp_path / "busy"):
        assert "already running" in run("restore", backup, "--data", tmp_path / "busy", status=1)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("stores/log_0.db", b"open:3", b"open:9", "has changed since"),
        ("backup.json", b'"version": 1', b'"version": 2', "from a newer release"),
        ("backup.json", b'"state_hash": "', b'"state_hash": "0', "does not have the hashes"),
        ("backup.json", b'"desk/terms.toml"', b'"desk/../../terms.toml"', "outside the backup"),
        ("backup.json", b"{", b"[", "is damaged"),
    ],
)
def test_a_bad_backup_is_refused_and_leaves_nothing(backup, tmp_path, file, old, new, words):
    (backup / file).write_bytes((backup / file).read_bytes().replace(old, new))
    assert words in run("restore", backup, "--data", tmp_path / "new", status=1)
    assert {path.name for path in tmp_path.glob("new/*")} <= {"desk.lock"}


def test_a_backup_made_when_less_state_was_kept_is_restored(desk, backup, tmp_path):
    manifest = json.loads((backup / "backup.json").read_text())
    del manifest["state_version"]
    manifest["shards"][0]["state_hash"] = "0" * 64
    (backup / "backup.json").write_text(json.dumps(manifest))
    run("restore", backup, "--data", tmp_path / "new")
    assert contents(tmp_path / "new") == contents(desk)


def test_a_log_that_was_tampered_with_makes_no_backup(desk, tmp_path):
    empty_store(desk, "").database.execute("DELETE FROM records WHERE seq = 5")
    assert "record 5 is missing" in run("backup", tmp_path / "backup", "--data", desk, status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["desk"]


def test_a_move_to_postgres_keeps_everything_and_retires_the_files(desk, postgres_url):
    before = contents(desk)
    assert "migrate --to" in run("up", "--data", desk, status=1, DEALDESK_DATABASE=postgres_url)
    printed = run("migrate", "--to", postgres_url, "--data", desk)
    assert before["verdicts"][0].state_hash in printed
    assert postgres_url not in printed
    assert contents(desk, DEALDESK_DATABASE=postgres_url) == before
    assert "was moved to PostgreSQL" in run("up", "--data", desk, status=1)
    assert "already holds" in run(
        "migrate", "--to", postgres_url, "--data", desk, status=1, DEALDESK_DATABASE=postgres_url
    )


def test_a_shard_cannot_be_dropped_from_the_settings(desk):
    with closing((log := open_store(load_settings(desk / "desk.toml"), 1)).database):
        append(log, RECORDS[:1])
    assert "none can be removed" in run("up", "--data", desk, status=1)


def test_a_faulty_provider_is_named_before_anything_starts(desk):
    (desk / "desk.toml").write_text("providers.acme.prices.port = 443")
    assert "providers.acme.prices.host: missing" in run("up", "--data", desk, status=1)
    assert not (desk / "desk.lock").exists()


def test_a_store_that_is_not_copied_is_named(desk, tmp_path):
    Database(desk, "extra", [["CREATE TABLE t (n INTEGER)"]]).rows("SELECT 1")
    assert "the extra store" in run("backup", tmp_path / "backup", "--data", desk)


def test_shards_are_cut_again_if_a_transfer_moves_between_their_cuts(tmp_path, monkeypatch):
    source, looked = tmp_path / "source", stores._has_transfers_since
    stores.migrate(source, 2)
    arrival = Request("in", 1, ReceiveTransfer(Remittance(1, 2, 1, Decimal(1), Decimal(1), "USD")), 0)
    log = empty_store(source, "")

    def after_an_arrival(*given):
        if not log.head().seq:
            append(log, [Record(1, 0, 0, 0, [], arrival)])
        return looked(*given)

    monkeypatch.setattr(stores, "_has_transfers_since", after_an_arrival)
    stores.copy_stores(source, tmp_path / "copy", 2)
    assert SqlLogStore(stores.stores_in(tmp_path / "copy", 2)[-1], 0).head().seq == 1
