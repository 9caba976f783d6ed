"""What the gateway keeps in DATA/fix. All of it can be lost: reports then come again from the log."""

import os
import re
from concurrent.futures import Future
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import msgspec

from dealdesk_common.fix.dictionary import our_dictionary
from dealdesk_common.fix.store import FileSessionStore, SessionStore
from dealdesk_common.runtime.logs import log

SESSIONS, BEGAN = "sessions", "began"


class Kept(NamedTuple):
    """What a Logon continues from."""

    store: SessionStore
    cursors: dict[int, int]


def at_once(kept: Kept) -> Future[Kept]:
    future: Future[Kept] = Future()
    future.set_result(kept)
    return future


def stem_of(login: str, kind: str) -> str:
    digest = sha256(f"{login}\x01{kind}".encode()).hexdigest()[:24]
    return f"{SESSIONS}/{re.sub(r'[^A-Za-z0-9]', '_', login)[:32]}-{digest}"


def cursors_in(saved: bytes) -> dict[int, int]:
    """A torn file reads as none, which only means more repeats."""
    try:
        return msgspec.json.decode(saved, type=dict[int, int])
    except ValueError:
        return {}


def began(log_has_tickets: bool) -> str:
    return "late" if log_has_tickets else "with the desk"


class Files:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.may_have_lost_numbers = False  # what is kept is younger than the desk's trading
        self._folder = folder
        self.dictionary = folder / "dictionary.xml"
        text = our_dictionary()
        if not self.dictionary.is_file() or self.dictionary.read_bytes() != text.encode():
            draft = folder / f"dictionary.{os.getpid()}"  # a standby may be reading it
            draft.write_text(text)
            draft.replace(self.dictionary)

    def note_first_start(self, log_has_tickets: bool) -> None:
        marker, self.may_have_lost_numbers = self._folder / BEGAN, log_has_tickets
        with suppress(OSError):
            if not marker.exists():
                marker.write_text(began(log_has_tickets))
            self.may_have_lost_numbers = marker.read_text() == began(log_has_tickets=True)

    def open(self, login: str, kind: str) -> Future[Kept]:
        store, cursors = SessionStore(), {}
        try:
            store = FileSessionStore(self._folder / stem_of(login, kind))
        except OSError as error:
            log.error("a session's numbers cannot be kept", login=login, why=str(error))
        with suppress(OSError):
            cursors = cursors_in(self._cursor_file(login).read_bytes())
        return at_once(Kept(store, cursors))

    def save_cursors(self, login: str, cursors: dict[int, int]) -> None:
        with suppress(OSError):
            self._cursor_file(login).write_bytes(msgspec.json.encode(cursors))

    def close(self) -> None:
        pass

    def _cursor_file(self, login: str) -> Path:
        return self._folder / f"{stem_of(login, '')}.told"
