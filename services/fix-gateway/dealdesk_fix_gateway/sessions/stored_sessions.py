"""Keeps sessions in the database instead of in files, so that another gateway can continue them."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import msgspec

from dealdesk_common.base.errors import StoreError
from dealdesk_common.fix.shared_store import SharedSessions
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_fix_gateway.sessions.session_files import BEGAN, SESSIONS, Files, Kept, began, cursors_in, stem_of

LAST_WRITE_SECONDS_MAX = 4


class StoredSessions(Files):
    """A Logon waits for the database, on another thread. Nothing else does."""

    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        super().__init__(settings.data / "fix")
        self._sessions = SharedSessions(settings)
        self._thread = ThreadPoolExecutor(1, "logons")
        self._wake = wake
        self._log_had_tickets = self._is_prepared = False

    def note_first_start(self, log_has_tickets: bool) -> None:
        self._log_had_tickets = log_has_tickets
        self._thread.submit(self._prepare)  # if this fails, the first Logon tries again

    def open(self, login: str, kind: str) -> Future[Kept]:
        opening = self._thread.submit(self._open, login, kind)
        opening.add_done_callback(lambda _: self._wake())
        return opening

    def save_cursors(self, login: str, cursors: dict[int, int]) -> None:
        self._sessions.save_note(f"{stem_of(login, '')}.told", msgspec.json.encode(cursors))

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._sessions.close(LAST_WRITE_SECONDS_MAX)

    def _open(self, login: str, kind: str) -> Kept:
        with suppress(StoreError):  # a standby's connection lies idle, and may have died with an earlier primary
            return self._read(login, kind)
        return self._read(login, kind)

    def _read(self, login: str, kind: str) -> Kept:
        self._prepare()
        told = self._sessions.note(f"{stem_of(login, '')}.told").result()
        return Kept(self._sessions.open(stem_of(login, kind)).result(), cursors_in(told))

    def _prepare(self) -> None:
        if self._is_prepared:
            return
        if moved := self._sessions.adopt_files(SESSIONS).result():
            log.info("sessions were moved from their files to the database", sessions=moved)
        marker = self._sessions.note(BEGAN).result().decode()
        if not marker:
            marker = began(self._log_had_tickets)
            with suppress(OSError):
                marker = (self._folder / BEGAN).read_text()
            self._sessions.save_note(BEGAN, marker.encode())
        with suppress(OSError):  # or it would vouch for the database even after that was emptied
            (self._folder / BEGAN).unlink()
        self.may_have_lost_numbers, self._is_prepared = marker == began(log_has_tickets=True), True
