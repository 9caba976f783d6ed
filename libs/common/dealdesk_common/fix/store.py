"""Stores a FIX session's two sequence numbers and its recent resendable messages between connections.

Files are written before the bytes are sent, but never synced. They survive a crash of the process, though perhaps not
of the machine. No money depends on them. `shared_store` has the store for sessions that move between processes.
"""

import mmap
import os
import struct
from collections import deque
from contextlib import suppress
from pathlib import Path

from dealdesk_common.fix.frames import Framer

KEPT_MESSAGES_MAX = 5_000  # in memory
KEPT_BYTES_MAX = 2**20  # in each of a session's two files

_NUMBERS = struct.Struct("<QQ")


class SessionStore:
    """A store that lives in memory only."""

    def __init__(self) -> None:
        self.next_in = self.next_out = 1
        self.is_new = True  # no earlier connection is remembered
        self.gave_up_gap = False  # the peer would not fill it, so its next Logon's number is taken as it comes
        self.may_be_behind = False  # its last owner died, so what that did in its last moment is not known
        # If set, the first of the peer's messages that is not dealt with yet. Another process would ask for it again.
        self.answered_until = 0
        self._kept: deque[bytes] = deque(maxlen=KEPT_MESSAGES_MAX)
        self._last_reset = 0  # the scheduled one that these numbers follow; 0 if not known

    @property
    def last_reset(self) -> int:
        return self._last_reset

    def follow_reset(self, time: int) -> None:
        """Starts the numbers again, unless that was done for the reset at `time`. Numbers of unknown age are kept."""
        if time > self._last_reset:
            if self._last_reset:
                self.next_in = self.next_out = 1
                self.forget_messages()
                self.save()
            self._note_reset(time)

    def _note_reset(self, time: int) -> None:
        self._last_reset = time

    def keep(self, message: bytes) -> None:
        self._kept.append(message)

    def kept(self) -> list[bytes]:
        return list(self._kept)

    def has_overflowed(self) -> bool:
        """Messages that were to be kept may have been dropped for newer ones."""
        return len(self._kept) == KEPT_MESSAGES_MAX

    def forget_messages(self) -> None:
        self._kept.clear()

    def save(self) -> None:
        pass

    def close(self) -> None:
        pass


class FileSessionStore(SessionStore):
    """In `stem`.numbers, .sent, .older and .reset. Once it is open, a failing disk costs resends and nothing else."""

    def __init__(self, stem: Path) -> None:
        super().__init__()
        stem.parent.mkdir(parents=True, exist_ok=True)
        self._newer, self._older = Path(f"{stem}.sent"), Path(f"{stem}.older")
        self._unwritten: list[bytes] = []
        self._file: int | None = None
        self._size = 0
        self._has_failed = False
        self._reset_file = Path(f"{stem}.reset")
        with suppress(OSError, ValueError):
            self._last_reset = int(self._reset_file.read_text())
        numbers = Path(f"{stem}.numbers")
        numbers.touch(0o600)
        with numbers.open("r+b") as file:
            saved = file.read(_NUMBERS.size)
            if len(saved) == _NUMBERS.size and all(0 < number < 2**62 for number in _NUMBERS.unpack(saved)):
                self.next_in, self.next_out = _NUMBERS.unpack(saved)
                self.is_new = False
            else:
                file.seek(0)
                file.write(bytes(_NUMBERS.size))
                file.flush()
                self.forget_messages()
            # The file is memory-mapped, so that numbering a price costs no system call.
            self._numbers = mmap.mmap(file.fileno(), _NUMBERS.size)

    def keep(self, message: bytes) -> None:
        self._unwritten.append(message)

    def kept(self) -> list[bytes]:
        self.save()
        framer = Framer(KEPT_BYTES_MAX)
        for path in (self._older, self._newer):
            with suppress(OSError):
                framer.add(path.read_bytes())
        return list(iter(framer.take, None))

    def has_overflowed(self) -> bool:
        return self._has_failed or self._older.exists()

    def forget_messages(self) -> None:
        self._unwritten.clear()
        self._close_file()
        for path in (self._older, self._newer):
            with suppress(OSError):
                path.unlink()

    def save(self) -> None:
        _NUMBERS.pack_into(self._numbers, 0, self.next_in, self.next_out)
        if self._unwritten:
            data, self._unwritten = b"".join(self._unwritten), []
            try:
                self._append(data)
            except OSError:
                self._has_failed = True

    def close(self) -> None:
        if not self._numbers.closed:
            self.save()
            self._close_file()
            self._numbers.close()

    def _note_reset(self, time: int) -> None:
        super()._note_reset(time)
        with suppress(OSError):
            self._reset_file.write_text(str(time))

    def _append(self, data: bytes) -> None:
        if self._file is not None and self._size > KEPT_BYTES_MAX:
            self._close_file()
            self._newer.replace(self._older)
        if self._file is None:
            self._file = os.open(self._newer, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            self._size = os.fstat(self._file).st_size
        self._size += os.write(self._file, data)

    def _close_file(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None
