"""A desk's files other than its stores. In a backup each is under desk/ or data/, after the folder it came from."""

import os
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct
from msgspec.structs import astuple, replace

from dealdesk_audit_log.placement import MOVED_FILE
from dealdesk_common.files.text import read_toml
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings
from dealdesk_common.settings.terms_file import BUNDLED, list_path

LOOSE_FILE_BYTES_MAX = 2**20
_OF_THE_DATA = ("audit.key", "audit.pub", "outbox")
_LOOSE = (".toml", ".csv", ".txt", ".json", ".pem", ".key", ".pub", ".crt")  # small files beside the settings


def files_of(settings: Settings) -> tuple[dict[str, Path], list[Path]]:
    """Returns the files to keep, by their name in a backup, and those that the settings name but that lie elsewhere."""
    folder = settings.source.parent
    kept = {f"desk/{SETTINGS_FILE}": settings.source}
    for file in (file for name in _OF_THE_DATA for file in _files_under(settings.data / name)):
        kept[f"data/{file.relative_to(settings.data).as_posix()}"] = file
    named = [*_paths_in(replace(settings, data=settings.source, simulated={}))]
    if settings.terms.is_file() and (listed := list_path(read_toml(settings.terms), settings.terms.parent)):
        named += [] if listed.is_relative_to(BUNDLED) else [listed]
    loose = (file for file in folder.iterdir() if file.suffix in _LOOSE and not file.name.startswith("."))
    named += [file for file in loose if file.is_file() and file.stat().st_size <= LOOSE_FILE_BYTES_MAX]
    elsewhere, taken = [], set(kept.values())
    for path in sorted({Path(os.path.normpath(settings.path(path))) for path in named}):
        if not path.is_relative_to(folder):
            elsewhere.append(path)
            continue
        for file in _files_under(path):
            if file not in taken and file.name != MOVED_FILE:
                kept.setdefault(f"desk/{file.relative_to(folder).as_posix()}", file)
    return kept, elsewhere


def _files_under(path: Path) -> list[Path]:
    return [file for file in (path, *sorted(path.rglob("*"))) if file.is_file()]


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, (Struct, dict)):
        for inner in astuple(value) if isinstance(value, Struct) else value.values():
            yield from _paths_in(inner)
