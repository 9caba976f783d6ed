"""The token in the data folder, which commands on the back office's machine show instead of logging in.

A back office on its own writes a new one at each start. Of a pair, each keeps the token that it finds and stores its
hash, so that a token holds whichever of them serves.
"""

import asyncio
import os
import secrets
from contextlib import suppress

from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.office import LOCAL_TOKEN_FILE

LOOK_EVERY_SECONDS = 0.5
SECRET_BYTES = 32

_SAVE = "INSERT INTO local_tokens VALUES (?, ?) ON CONFLICT (node) DO UPDATE SET digest = excluded.digest"


class LocalToken:
    def __init__(self, office: Office) -> None:
        self._file = office.settings.data / LOCAL_TOKEN_FILE
        self._is_kept = office.settings.standby
        self._store = office.part(Store)
        self._own = ""
        self._stored: set[str] = set()
        if self._is_kept:
            office.background(self._keep_looking)

    def has_digest(self, hashed: str) -> bool:
        return hashed == self._own or hashed in self._stored

    def write(self) -> None:
        file = self._file
        draft = file.with_suffix(f".{secrets.token_hex(4)}")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as opened:
                opened.write(secrets.token_urlsafe(SECRET_BYTES))
            if self._is_kept:
                with suppress(FileExistsError):  # on one machine both copies have the same file
                    os.link(draft, file)
            if not self._is_kept or len(file.read_bytes().strip()) < SECRET_BYTES:
                draft.replace(file)
            self._own = digest(file.read_text(errors="replace").strip())
        except OSError as error:
            log.warning("commands on this machine will need a token", file=file, why=error.strerror)
        with suppress(OSError):
            draft.unlink()

    async def share(self, node: str) -> None:
        await self._store.execute(_SAVE, node, self._own)

    async def load(self) -> None:
        self._stored = {hashed for (hashed,) in await self._store.rows("SELECT digest FROM local_tokens")}

    async def _keep_looking(self) -> None:
        while True:
            await self.load()
            await asyncio.sleep(LOOK_EVERY_SECONDS)
