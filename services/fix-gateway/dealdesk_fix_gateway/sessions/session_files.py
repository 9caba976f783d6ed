"""What the gateway keeps in DATA/fix. All of it can be lost: reports then come again from the log."""

import re
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import msgspec

from dealdesk_common.fix.dictionary import our_dictionary
from dealdesk_common.fix.store import FileSessionStore, SessionStore
from dealdesk_common.runtime.logs import log


class Files:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder = folder
        self.dictionary = folder / "dictionary.xml"
        text = our_dictionary()
        if not self.dictionary.is_file() or self.dictionary.read_bytes() != text.encode():
            self.dictionary.write_text(text)

    def note_first_start(self, log_has_tickets: bool) -> bool:
        """True if this folder is younger than the desk's trading, so that sessions' numbers may have been lost."""
        marker = self._folder / "began"
        with suppress(OSError):
            if not marker.exists():
                marker.write_text("late" if log_has_tickets else "with the desk")
            return marker.read_text() == "late"
        return log_has_tickets

    def store(self, login: str, kind: str) -> SessionStore:
        try:
            return FileSessionStore(self._stem(login, kind))
        except OSError as error:
            log.error("a session's numbers cannot be kept", login=login, why=str(error))
            return SessionStore()

    def cursors(self, login: str) -> dict[int, int]:
        try:
            return msgspec.json.decode(self._cursor_file(login).read_bytes(), type=dict[int, int])
        except (OSError, ValueError):
            return {}

    def save_cursors(self, login: str, cursors: dict[int, int]) -> None:
        """A torn file reads as none, which only means more repeats."""
        with suppress(OSError):
            self._cursor_file(login).write_bytes(msgspec.json.encode(cursors))

    def _cursor_file(self, login: str) -> Path:
        return Path(f"{self._stem(login, '')}.told")

    def _stem(self, login: str, kind: str) -> Path:
        digest = sha256(f"{login}\x01{kind}".encode()).hexdigest()[:24]
        return self._folder / "sessions" / f"{re.sub(r'[^A-Za-z0-9]', '_', login)[:32]}-{digest}"
