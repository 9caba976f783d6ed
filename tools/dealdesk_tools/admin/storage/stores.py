"""Lists a desk's stores, and copies them from one place to another, in SQLite or PostgreSQL."""

from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from dealdesk_audit_log import sql_store
from dealdesk_audit_log.sql_store import SqlLogStore
from dealdesk_audit_log.verify import Verdict, verify_store
from dealdesk_back_office import store as office_store
from dealdesk_back_office.reports import store as reports_store
from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.database import Database, Migrations, Row
from dealdesk_common.runtime.retrying import try_for
from dealdesk_proto.office import ReceiveTransfer, SettleTransfer, Transfer
from dealdesk_proto.wire import decode_request_of
from dealdesk_quote_gateway.quote_base import store as quote_store

Place = Path | str  # a folder, or a PostgreSQL URL

CUT_SECONDS_MAX = 30
_SIDE_STORES: dict[str, Migrations] = {"office": office_store.MIGRATIONS, quote_store.STORE: quote_store.MIGRATIONS}


def stores_in(place: Place, shards: int) -> list[Database]:
    """The logs come last: the others remember how far they have followed them, and must never be ahead."""
    logs = {f"log_{shard}": sql_store.MIGRATIONS for shard in reversed(range(shards))}
    return [Database(place, name, migrations) for name, migrations in (_SIDE_STORES | logs).items()]


def _log(place: Place, shard: int) -> SqlLogStore:
    return SqlLogStore(Database(place, f"log_{shard}", sql_store.MIGRATIONS), shard)


def describe(place: Place) -> str:
    """Names a place for messages. A URL is not shown, since it may hold a password."""
    return "the database" if isinstance(place, str) else str(place)


def migrate(place: Place, shards: int) -> dict[str, int]:
    """Makes or upgrades each store, and gives its format."""
    formats = {}
    for store in stores_in(place, shards):
        with closing(store):
            formats[store.name] = store.rows("SELECT version FROM format")[0][0]
    return formats


def verified(place: Place, shards: int) -> list[Verdict]:
    verdicts = []
    for shard in range(shards):
        log = _log(place, shard)
        with closing(log.database):
            verdicts.append(verify_store(log))
        if fault := verdicts[-1].fault:
            raise DeskError(f"the log of shard {shard} is not sound: {fault}")
    return verdicts


def require_empty(place: Place, shards: int) -> None:
    """A store that was made but never used counts as empty."""
    with TemporaryDirectory() as scratch:
        for store, fresh in zip(stores_in(place, shards), stores_in(Path(scratch), shards), strict=True):
            with closing(store), closing(fresh):
                if store.exists() and _contents(store) != _contents(fresh):
                    raise DeskError(f"{describe(place)} already holds the {store.name} store; nothing is overwritten")


def copy_stores(source: Place, target: Place, shards: int) -> dict[str, int]:
    """Copies the stores as of one moment, while they are in use.

    Returns each one's row count, after reading it back.
    """
    with ExitStack() as stack:
        copies = {store.name: stack.enter_context(closing(store)) for store in stores_in(target, shards)}
        counts = {store.name: _copy(store, copies[store.name]) for store in _freeze(stack, source, shards)}
        for shard in range(shards) if isinstance(source, str) else ():  # PostgreSQL's head row may be behind.
            SqlLogStore(copies[f"log_{shard}"], shard).mark_head()
        return counts


def discard(place: Place, shards: int) -> None:
    """Removes what a failed copy left behind."""
    for store in stores_in(place, shards):
        if isinstance(place, Path):
            for file in place.glob(f"{store.name}.db*"):
                file.unlink()
        else:
            with suppress(DeskError), closing(store):
                store.execute(f"DROP SCHEMA {store.name} CASCADE")


def pending(place: Place, shards: int) -> list[str]:
    """The stores in that place that this release does not know, and so would not copy.

    The reports' totals are not copied either, but they are made again from the log.
    """
    if isinstance(place, Path):
        found = {file.stem for file in place.glob("*.db")}
    else:
        with closing(_log(place, 0).database) as database:
            found = {name for (name,) in database.rows("SELECT schemaname FROM pg_tables WHERE tablename = 'format'")}
    return sorted(found - {reports_store.STORE, *(store.name for store in stores_in(place, shards))})


def _freeze(stack: ExitStack, place: Place, shards: int) -> list[Database]:
    """Freezes a view of every store.

    Shards cannot be frozen at one instant, so it retries if a transfer moved meanwhile.
    """
    present = [store for store in stores_in(place, shards) if store.exists()]
    logs = [SqlLogStore(store, int(store.name[4:])) for store in present if store.name not in _SIDE_STORES]
    if len(logs) < shards:
        raise DeskError(f"{describe(place)} lacks the log of a shard: has this desk ever run as it is set up now?")

    def cut() -> bool:
        with ExitStack() as attempt:
            for store in present:
                store.rows("SELECT 1")  # connects, so that the moments below lie close together
            for store in present:
                attempt.enter_context(store.frozen())
            if shards > 1 and any(_has_transfers_since(place, log) for log in logs):
                return False
            stack.enter_context(attempt.pop_all())
            return True

    if not try_for(CUT_SECONDS_MAX, cut, pause=0.02):
        raise DeskError("transfers between accounts never paused for a moment; try again")
    return present


def _has_transfers_since(place: Place, frozen: SqlLogStore) -> bool:
    live = _log(place, frozen.shard)
    with closing(live.database):
        requests = filter(None, map(decode_request_of, live.bodies(frozen.head().seq)))
        return any(isinstance(request.action, (Transfer, ReceiveTransfer, SettleTransfer)) for request in requests)


def _copy(source: Database, target: Database) -> int:
    sums, count = {}, 0
    with target.transaction():
        target.be_patient()
        for table in source.tables():
            target.execute(f"DELETE FROM {table}")  # rows that a migration put there
            sums[table] = 0
            for page in source.pages(table):
                target.execute_many(f"INSERT INTO {table} VALUES ({', '.join('?' * len(page[0]))})", page)
                sums[table] += _sum_of(page)
                count += len(page)
    if _contents(target) != sums:
        raise DeskError(f"the copy of the {source.name} store does not read back as it was written")
    return count


def _contents(store: Database) -> dict[str, int]:
    with store.frozen():
        return {table: sum(map(_sum_of, store.pages(table))) for table in store.tables()}


def _sum_of(rows: Iterable[Row]) -> int:
    """A checksum of rows that does not depend on their order."""
    return sum(int.from_bytes(sha256(msgspec.msgpack.encode(row)).digest()) for row in rows)
