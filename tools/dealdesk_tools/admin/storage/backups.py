"""A backup is a folder: stores/ in SQLite whatever the desk uses, its other files, and a manifest of their hashes."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import msgspec
from msgspec import Struct

from dealdesk_audit_log.placement import MOVED_FILE, check_placement, stored_head
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.base.times import iso
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import place_of
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings, load_settings
from dealdesk_common.state.snapshot import SNAPSHOT_VERSION
from dealdesk_tools.admin.storage import stores
from dealdesk_tools.admin.storage.desk_files import files_of
from dealdesk_tools.admin.supervisor import lock_folder

BACKUP_VERSION = 1
MANIFEST_FILE = "backup.json"
_SET_ASIDE = ".before-restore"


class ShardBackup(Struct, frozen=True):
    shard: int
    head: int
    hash: str
    state_hash: str
    accounts: int


class Manifest(Struct, frozen=True):
    version: int
    release: str
    made: str
    shards: list[ShardBackup]
    rows: dict[str, int]  # by store
    files: dict[str, str]  # each one's SHA-256
    state_version: int = 1  # of the snapshots, whose bytes the state hashes are of


class Report(Struct, frozen=True):
    shards: list[ShardBackup]
    rows: dict[str, int]
    notes: list[str]


def back_up(settings: Settings, folder: Path) -> Report:
    """The folder appears whole or not at all."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists; name a new or an empty folder")
    check_placement(settings)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial-", dir=folder if folder.exists() else folder.parent) as scratch:
        draft = Path(scratch) / "backup"
        draft.mkdir(mode=0o700)
        rows = stores.copy_stores(place_of(settings), draft / "stores", settings.shards)
        shards = _states(draft / "stores", settings.shards)
        for lock in draft.glob("stores/*-lock"):
            lock.unlink()
        kept, elsewhere = files_of(settings)
        for name, file in kept.items():
            _copy_file(file, draft / name)
        files = {
            file.relative_to(draft).as_posix(): _digest(file) for file in sorted(draft.rglob("*")) if file.is_file()
        }
        made = iso(clock.now())
        manifest = Manifest(BACKUP_VERSION, version("dealdesk"), made, shards, rows, files, SNAPSHOT_VERSION)
        (draft / MANIFEST_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
        for path in (*draft.rglob("*"), draft):
            _sync(path)
        if folder.exists():  # it may be a mount point, which cannot be replaced
            for part in sorted(draft.iterdir(), key=lambda part: part.name == MANIFEST_FILE):
                part.chmod(0o700 if part.is_dir() else 0o600)
                part.rename(folder / part.name)
        else:
            draft.rename(folder)
    _sync(folder)
    _sync(folder.parent)
    notes = [f"{path} lies outside the desk's folder, and is not in the backup" for path in elsewhere]
    return Report(shards, rows, notes + _about_pending(settings))


def restore(backup: Path, source: Path) -> Report:
    """Restores a backup. `source` is the new desk's settings file, which is taken from the backup if it is missing."""
    manifest = read_manifest(backup)
    count, saved = len(manifest.shards), backup / "desk" / SETTINGS_FILE
    settings = load_settings(source) if source.exists() else _as_if_at(load_settings(saved), source.resolve())
    if settings.shards < count:
        raise InputError(f"{source}: shards = {settings.shards}, but the backup has {count}")
    place = place_of(settings)
    with lock_folder(settings.data), TemporaryDirectory(prefix=".partial-", dir=settings.data) as scratch:
        stores.require_empty(place, settings.shards)
        for file in (name for name in manifest.files if name.startswith("stores/")):  # opening one may migrate it
            shutil.copyfile(backup / file, Path(scratch) / PurePosixPath(file).name)
        with _all_or_nothing(place, count):
            rows, shards = stores.copy_stores(Path(scratch), place, count), _states(place, count)
            # A later release may keep more state, so only the same one is bound to give the same state hash.
            is_same_release = (manifest.release, manifest.state_version) == (version("dealdesk"), SNAPSHOT_VERSION)
            for ours, theirs in zip(shards, manifest.shards, strict=True):
                if ours.hash != theirs.hash or (is_same_release and ours != theirs):
                    raise DeskError(f"shard {ours.shard} does not have the hashes that {MANIFEST_FILE} gives")
            notes = _restore_files(backup, manifest, settings)
    return Report(shards, rows, notes)


def move(settings: Settings, url: str) -> Report:
    """Copies a stopped desk's stores to PostgreSQL, and leaves the source as it is."""
    if not url.startswith(("postgresql://", "postgres://")):
        raise InputError("--to takes a URL such as postgresql://user:password@host/name")
    check_placement(settings)
    source, count = place_of(settings), settings.shards
    with lock_folder(settings.data):
        stores.require_empty(url, count)
        with _all_or_nothing(url, count):
            rows, shards = stores.copy_stores(source, url, count), _states(url, count)
            if any(stored_head(settings, state.shard) != state.head for state in shards):
                raise DeskError("the desk is still trading; stop every service first")
            if shards != _states(source, count):
                raise DeskError("the copy does not have the state hash of the original")
            if not settings.database:
                (settings.data / MOVED_FILE).write_text(
                    f"On {iso(clock.now())} the *.db files here were copied to PostgreSQL, and are outdated since.\n"
                    f"Set `database` in {SETTINGS_FILE}.\n"
                    "If the desk has not run since, deleting this file undoes the move.\n"
                )
    advice = f"Now set database to that URL in {settings.source}, or in DEALDESK_DATABASE, and start the desk."
    return Report(shards, rows, [*_about_pending(settings), advice])


def read_manifest(backup: Path) -> Manifest:
    """Reads the manifest, and checks every file of the backup against it."""
    file = backup / MANIFEST_FILE
    if not file.is_file():
        raise InputError(f"{backup} is not a finished backup: it has no {MANIFEST_FILE}")
    try:
        given = msgspec.json.decode(file.read_bytes(), type=dict).get("version")
        if isinstance(given, int) and given > BACKUP_VERSION:
            raise InputError(f"{file}: version {given} is from a newer release; this one reads {BACKUP_VERSION}")
        manifest = msgspec.json.decode(file.read_bytes(), type=Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{file} is damaged: {error}") from error
    if not manifest.shards or f"desk/{SETTINGS_FILE}" not in manifest.files:
        raise InputError(f"{file} is damaged: it lists no shard, or no {SETTINGS_FILE}")
    for name, digest in manifest.files.items():
        root, *rest = name.split("/")
        if root not in ("stores", "desk", "data") or not rest or {"", ".."} & set(rest):
            raise InputError(f"{file} names {name}, which is outside the backup")
        if not (backup / name).is_file() or _digest(backup / name) != digest:
            raise InputError(f"{backup / name} is missing, or has changed since the backup was made")
    return manifest


@contextmanager
def _all_or_nothing(place: stores.Place, shards: int) -> Iterator[None]:
    try:
        yield
    except BaseException:
        stores.discard(place, shards)
        raise


def _states(place: stores.Place, shards: int) -> list[ShardBackup]:
    return [ShardBackup(v.shard, v.head, v.hash, v.state_hash, v.accounts) for v in stores.verified(place, shards)]


def _about_pending(settings: Settings) -> list[str]:
    names = stores.pending(place_of(settings), settings.shards)
    return [f"the {name} store is not one that this release knows, and was not copied" for name in names]


def _as_if_at(settings: Settings, source: Path) -> Settings:
    was = settings.source.parent
    data = source.parent / settings.data.relative_to(was) if settings.data.is_relative_to(was) else settings.data
    return msgspec.structs.replace(settings, source=source, data=data)


def _restore_files(backup: Path, manifest: Manifest, settings: Settings) -> list[str]:
    """Restores the files other than the stores.

    An existing terms file would be taken for an edit, and existing FIX sequence numbers for this log's, so both are set
    aside.
    """
    notes, roots = [], {"desk": settings.source.parent, "data": settings.data}
    in_the_way = [settings.data / "fix", *([] if settings.database else [settings.data / MOVED_FILE])]
    copies = {}
    for name, digest in manifest.files.items():
        root, _, rest = name.partition("/")
        if name == f"desk/{SETTINGS_FILE}":
            if settings.source.exists():
                notes.append(f"{settings.source} was kept; the backup's own is {backup / name}")
            else:
                copies[settings.source] = backup / name
        elif root in roots and not ((target := roots[root] / rest).is_file() and _digest(target) == digest):
            in_the_way.append(target)
            copies[target] = backup / name
    for path in filter(Path.exists, in_the_way):
        aside = path.with_name(f"{path.name}{_SET_ASIDE}-{clock.now() // 10**6}")
        notes.append(f"{path} was renamed {path.rename(aside).name}")
    for target, file in copies.items():
        _copy_file(file, target)
        _sync(target)
    return notes


def _copy_file(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target)


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
