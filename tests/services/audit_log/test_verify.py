"""The verifier names the first record that someone has tampered with."""

import pytest
from msgspec.structs import replace

from dealdesk_audit_log.snapshots import load_book
from dealdesk_audit_log.verify import verify_desk, verify_store
from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state import snapshot
from dealdesk_proto.events import Posted
from tests.support.logs import append, empty_store, some_records

RECORDS = some_records()
LAST = len(RECORDS)


def filled(folder, records=RECORDS, database_url=""):
    store = empty_store(folder, database_url)
    append(store, records)
    return store


def test_a_sound_log_gives_the_same_hashes_in_either_store(tmp_path, database_url):
    store = filled(tmp_path, database_url=database_url)
    (verdict,) = verify_desk(Settings(data=tmp_path, database=database_url))
    assert verdict.is_sound
    assert (verdict.head, verdict.hash, verdict.accounts) == (LAST, store.head().hash.hex(), 2)
    assert verdict == verify_store(filled(tmp_path / "other"))


def test_a_log_that_is_not_there_is_not_made(tmp_path, database_url):
    with pytest.raises(InputError, match="no log of shard 0"):
        verify_desk(Settings(data=tmp_path, database=database_url))
    assert not empty_store(tmp_path, database_url).database.exists()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("tampering", "seq", "words"),
    [
        ("UPDATE records SET body = (SELECT body FROM records WHERE seq = 8) WHERE seq = 7", 7, "was changed"),
        ("UPDATE records SET body = 'text' WHERE seq = 7", 7, "was changed"),
        ("UPDATE records SET hash = x'00' WHERE seq = 7", 7, "was changed"),
        ("DELETE FROM records WHERE seq = 7", 7, "is missing"),
        (f"DELETE FROM records WHERE seq = {LAST}", LAST, "cut off"),
        ("UPDATE head SET seq = 7", 8, "beyond the head"),
        ("UPDATE head SET hash = x'00'", LAST, "head row"),
        ("UPDATE records SET account = 9 WHERE seq = 8", 8, "keys"),
        ("UPDATE records SET time = 9 WHERE seq = 8", 8, "keys"),
        ("UPDATE records SET request_key = NULL WHERE seq = 8", 8, "keys"),
        ("DELETE FROM mentions WHERE seq = 8", 8, "keys"),
        ("INSERT INTO mentions VALUES (99, 8)", 8, "keys"),
    ],
)
def test_tampering_is_found(tmp_path, tampering, seq, words):
    store = filled(tmp_path)
    store.database.execute(tampering)
    verdict = verify_store(store)
    assert verdict.bad_seq == seq
    assert words in verdict.fault


def test_a_forged_posting_is_found_though_its_hashes_were_made_anew(tmp_path):
    events = [
        replace(event, amount=event.amount + 1) if isinstance(event, Posted) else event for event in RECORDS[-1].events
    ]
    verdict = verify_store(filled(tmp_path, [*RECORDS[:-1], replace(RECORDS[-1], events=events)]))
    assert (verdict.bad_seq, verdict.head) == (LAST, LAST - 1)
    assert "contradicts" in verdict.fault


def test_a_kept_hash_shows_a_log_that_was_rewritten_or_shortened(tmp_path):
    kept = verify_store(filled(tmp_path / "true"))
    anchor = (kept.head, kept.hash)
    rewritten = filled(tmp_path / "rewritten", [replace(RECORDS[0], detail="forged"), *RECORDS[1:]])
    assert verify_store(rewritten).is_sound
    assert "rewritten" in verify_store(rewritten, anchor).fault
    assert "cut off" in verify_store(filled(tmp_path / "short", RECORDS[:-1]), anchor).fault
    assert verify_store(filled(tmp_path / "longer", some_records(6)), anchor).is_sound


def test_a_forged_snapshot_is_found(tmp_path):
    store = filled(tmp_path)
    book = load_book(store)
    book.accounts[1].balance += 1
    store.save_snapshot(LAST, snapshot.parts_of(book))
    assert "snapshot" in verify_store(store).fault
