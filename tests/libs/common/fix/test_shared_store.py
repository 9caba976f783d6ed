"""A session in the database passes from one process to the next, on SQLite and on PostgreSQL."""

import pytest

from dealdesk_common.fix.frames import frame
from dealdesk_common.fix.shared_store import NUMBERS_SKIPPED, STORED_BYTES_MAX, SharedSessions, are_sessions_shared
from dealdesk_common.fix.store import FileSessionStore
from dealdesk_common.settings.desk import Settings

FIRST, SECOND = frame(b"35=8\x0134=2\x01"), frame(b"35=8\x0134=3\x01")


@pytest.fixture
def pair(tmp_path, database_url):
    both = [SharedSessions(Settings(data=tmp_path, database=database_url)) for _ in range(2)]
    yield both
    for sessions in both:
        sessions.close(30)


def used(sessions, next_in, next_out, *messages):
    store = sessions.open("ann").result()
    store.is_new, store.next_in, store.next_out = False, next_in, next_out
    for message in messages:
        store.keep(message)
        store.save()
    return store


def test_a_closed_session_goes_on_exactly_and_one_left_open_skips_ahead_and_fences_its_old_owner(pair):
    one, other = pair
    one.open("ann").result().close()
    unused = one.open("ann").result()
    assert unused.is_new
    unused.close()
    used(one, 7, 4, FIRST).close()
    one.save_note("told", b"12")
    assert one.flush(30)
    old = other.open("ann").result()
    assert (old.next_in, old.next_out, old.kept(), old.may_be_behind) == (7, 4, [FIRST], False)
    assert other.note("told").result() == b"12"

    old.next_in, old.answered_until = 20, 9
    old.save()
    assert other.flush(30)
    new = one.open("ann").result()
    assert (new.next_in, new.next_out, new.may_be_behind) == (9, 4 + NUMBERS_SKIPPED, True)
    new.close()
    assert one.flush(30)
    old.keep(SECOND)
    old.close()
    assert other.flush(30)
    last = one.open("ann").result()
    assert (last.next_in, last.next_out, last.kept()) == (9, 4 + NUMBERS_SKIPPED, [FIRST])


def test_old_messages_give_way_and_a_reset_forgets_all(pair):
    one, other = pair
    large = frame(b"35=8\x0158=" + b"x" * (STORED_BYTES_MAX // 4) + b"\x01")
    store = used(one, 2, 9, FIRST)
    assert one.flush(30)
    for message in (*[large] * 4, SECOND):
        store.keep(message)
        store.save()
    store.close()
    assert one.flush(30)
    store = other.open("ann").result()
    assert store.has_overflowed()
    assert store.kept() == [*[large] * 4, SECOND]
    store.forget_messages()
    store.keep(FIRST)
    store.close()
    assert other.flush(30)
    store = one.open("ann").result()
    assert (store.kept(), store.has_overflowed()) == ([FIRST], False)


def test_the_files_of_a_released_desk_move_in(pair, tmp_path):
    one, other = pair
    folder = tmp_path / "fix" / "sessions"
    files = FileSessionStore(folder / "ann")
    files.follow_reset(5)
    files.next_in, files.next_out = 11, 3
    files.keep(FIRST)
    files.close()
    (folder / "ann.told").write_bytes(b'{"1":4}')
    assert one.adopt_files("sessions").result() == 1
    assert list(folder.iterdir()) == []
    store = other.open("sessions/ann").result()
    assert (store.next_in, store.next_out, store.kept(), store.last_reset) == (11, 3, [FIRST], 5)
    assert other.note("sessions/ann.told").result() == b'{"1":4}'


def test_a_desk_that_gives_up_its_standby_keeps_its_stored_sessions(tmp_path):
    assert not are_sessions_shared(Settings(data=tmp_path))
    sessions = SharedSessions(Settings(data=tmp_path, standby=True))
    sessions.open("ann").result()
    sessions.close(30)
    assert are_sessions_shared(Settings(data=tmp_path))


def test_sessions_follow_a_desk_from_sqlite_to_postgres(tmp_path, postgres_url):
    before = SharedSessions(Settings(data=tmp_path, standby=True))
    used(before, 7, 4, FIRST).close()
    before.close(30)
    after = SharedSessions(Settings(data=tmp_path, database=postgres_url))
    store = after.open("ann").result()
    after.close(30)
    assert (store.next_in, store.next_out, store.kept()) == (7, 4, [FIRST])
    assert list((tmp_path / "fix").iterdir()) == []
