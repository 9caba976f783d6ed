"""Saves the passwords that an import makes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dealdesk_common.files.tables import table_bytes


@contextmanager
def password_file(path: Path | None) -> Iterator[Callable[[list[dict[str, Any]]], None]]:
    """Gives a function that moves the passwords from an import's rows to the file. With no path it leaves them.

    The file is made first, since passwords are shown only once. It is removed if none are written.
    """
    if path is None:
        yield lambda rows: None
        return
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as out:

        def keep(rows: list[dict[str, Any]]) -> None:
            made = [(row["login"], row.pop("password"), row["number"], row["email"]) for row in rows]
            out.write(table_bytes([("login", "password", "account", "email"), *made]))

        try:
            yield keep
        finally:
            if not out.tell():
                path.unlink()
