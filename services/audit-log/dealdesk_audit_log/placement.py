"""Refuses settings under which a desk would start with part of its log, or with an outdated copy of it."""

from contextlib import closing

from msgspec.structs import replace

from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.desk import Settings

MOVED_FILE = "moved.txt"  # left beside SQLite files whose contents now live in PostgreSQL


def stored_head(settings: Settings, shard: int) -> int:
    """The number of the last stored record, or 0 if the shard has no log."""
    store = open_store(settings, shard)
    with closing(store.database):
        return store.head().seq if store.database.exists() else 0


def check_placement(settings: Settings) -> None:
    if not settings.database and (settings.data / MOVED_FILE).exists():
        raise InputError(
            f"database is not set, but this desk was moved to PostgreSQL; see {settings.data / MOVED_FILE}"
        )
    if settings.database and not stored_head(settings, 0) and stored_head(replace(settings, database=""), 0):
        raise InputError(
            f"the database is empty, and this desk's log is in {settings.data}: "
            "unset database and move the log with `dealdesk migrate --to URL`"
        )
    if stored_head(settings, settings.shards):
        raise InputError(
            f"shards = {settings.shards}, but there is a log of shard {settings.shards}; none can be removed"
        )
