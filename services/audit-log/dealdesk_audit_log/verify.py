"""Checks a stored log from its first record. It changes nothing, and may run while the desk trades.

The chain shows that no record was changed, removed or reordered by someone who did not also rewrite every later hash.
Against someone who did, or who cut off the end, keep a head and its hash elsewhere and pass them as the anchor.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import NamedTuple

from dealdesk_audit_log.sql_store import SqlLogStore, open_store, stored_key
from dealdesk_audit_log.store import GENESIS, chained
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime.database import Row
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_common.state.shard import BrokenLogError
from dealdesk_proto.entries import entry_of
from dealdesk_proto.events import ClockSetBack
from dealdesk_proto.wire import UnreadableError, decode_record

_PAGE = 2_000


class Verdict(NamedTuple):
    shard: int
    head: int  # the last record found sound; the two hashes are as of it
    hash: str
    state_hash: str  # empty with a fault
    accounts: int
    fault: str = ""  # a sentence
    bad_seq: int | None = None  # the first bad record
    notes: tuple[str, ...] = ()  # harmless findings

    @property
    def is_sound(self) -> bool:
        return not self.fault


class _FaultError(Exception):
    def __init__(self, seq: int, what: str) -> None:
        super().__init__(f"record {seq} {what}")
        self.seq = seq


def verify_desk(settings: Settings) -> list[Verdict]:
    verdicts = []
    for shard in range(settings.shards):
        store = open_store(settings, shard)
        with closing(store.database):
            if not store.database.exists():
                raise InputError(
                    f"there is no log of shard {shard} in {'the database' if settings.database else settings.data}"
                )
            verdicts.append(verify_store(store))
    return verdicts


def verify_store(store: SqlLogStore, anchor: tuple[int, str] | None = None) -> Verdict:
    """`anchor` is a head and its hash from an earlier verdict."""
    check = _Check(store, anchor)
    try:
        check.run()
    except _FaultError as fault:
        return Verdict(store.shard, check.seq, check.hash.hex(), "", len(check.book.accounts), str(fault), fault.seq)
    state, accounts = snapshot.state_hash(check.book), len(check.book.accounts)
    return Verdict(store.shard, check.seq, check.hash.hex(), state, accounts, notes=tuple(check.notes))


def imbalances(book: Book) -> dict[str, Decimal]:
    """The currencies in which the clients' money and the broker's counter-accounts do not sum to zero."""
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for account in book.accounts.values():
        sums[account.currency] += account.balance + account.credit
    for currency, kinds in (*book.facts.ledger.items(), *book.facts.demo_ledger.items()):
        sums[currency] += sum(kinds.values())
    return {currency: total for currency, total in sums.items() if total}


def _mixed(total: int, ticket: object) -> int:
    """Adds a ticket to a checksum that another set of tickets will not match by chance."""
    return (total + hash((ticket, 1))) % 2**64


class _Check:
    def __init__(self, store: SqlLogStore, anchor: tuple[int, str] | None) -> None:
        self.seq, self.hash = 0, GENESIS
        self.book = Book(store.shard)
        self.notes: list[str] = []
        self._store = store
        self._anchor = anchor

    def run(self) -> None:
        sql = "SELECT seq, hash, (SELECT max(seq) FROM records), (SELECT count(*) FROM records) FROM head"
        heads = self._store.database.rows(sql)  # one statement, so that all four values are from the same moment
        if len(heads) != 1:
            raise _FaultError(1, "cannot be checked: the log has no single head row")
        head, head_hash, last, count = heads[0]
        mentioned, snapshots = self._mentions(count), set(self._store.snapshot_seqs())
        hash_at_head = GENESIS
        for row in self._rows(last or 0):
            self._check_record(row, mentioned)
            hash_at_head = self.hash if self.seq == head else hash_at_head
            if self.seq in snapshots:
                self._check_snapshot()
        if self.seq < max(head, self._anchor[0] if self._anchor else 0):
            raise _FaultError(self.seq + 1, "is missing: the end of the log was cut off")
        if self.seq > head and not self._store.database.is_postgres:  # There the head row follows a little later.
            raise _FaultError(head + 1, "lies beyond the head: the audit log did not write it")
        if hash_at_head != (head_hash or GENESIS):
            raise _FaultError(head, "does not have the hash that the head row gives")
        for currency, total in imbalances(self.book).items():
            raise _FaultError(self.seq, f"leaves the {currency} ledger summing to {total}, not 0")

    def _rows(self, last: int) -> Iterator[Row]:
        columns = "seq, time, account, request_key, topic, body, hash"
        sql = f"SELECT {columns} FROM records WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT {_PAGE}"
        after = -(2**63) + 1
        while page := self._store.database.rows(sql, [after, last]):
            yield from page
            after = page[-1][0]

    def _mentions(self, count: int) -> "array[int]":
        """Reduces the index by ticket to one checksum for each record."""
        sums = array("Q", bytes(8 * (count + 1)))
        sql = f"SELECT ticket, seq FROM mentions WHERE (ticket, seq) > (?, ?) ORDER BY ticket, seq LIMIT {_PAGE}"
        after: Row = (-(2**63), 0)  # an imported ticket is also filed under its old number, made negative
        while page := self._store.database.rows(sql, after):
            for ticket, seq in page:
                if isinstance(seq, int) and 0 < seq <= count:
                    sums[seq] = _mixed(sums[seq], ticket)
            after = page[-1]
        return sums

    def _check_record(self, row: Row, mentioned: "array[int]") -> None:
        seq, time, account, key, topic, body, link = row
        if seq != self.seq + 1:
            raise _FaultError(min(seq, self.seq + 1), "is missing" if seq > self.seq else "does not belong in the log")
        if not isinstance(body, bytes) or chained(self.hash, body) != link:
            raise _FaultError(seq, "was changed: it does not match its hash")
        if self._anchor and self._anchor[0] == seq and link.hex() != self._anchor[1].lower():
            raise _FaultError(seq, "does not have the hash that was kept for it: it or an earlier one was rewritten")
        try:
            record = decode_record(body)
        except UnreadableError as error:
            raise _FaultError(seq, f"cannot be read, and may be from a newer release: {error}") from error
        entry, tickets = entry_of(record), 0
        for ticket in entry.tickets:
            tickets = _mixed(tickets, ticket)
        keys = (entry.seq, entry.time, entry.account, stored_key(entry), entry.topic)
        if (seq, time, account, key, topic) != keys or mentioned[seq] != tickets:
            raise _FaultError(seq, "is filed under keys that are not its own, so searches would miss it")
        if record.time < self.book.facts.time:
            if not any(isinstance(event, ClockSetBack) for event in record.events):
                raise _FaultError(seq, "is older than the record before it")
            self.notes.append(f"record {seq} sets the log's time back by {(self.book.facts.time - time) // SECOND} s")
        try:
            self.book.apply(record)
        except (BrokenLogError, LookupError, DeskError) as error:
            raise _FaultError(seq, f"contradicts the records before it: {error}") from error
        self.seq, self.hash = seq, link

    def _check_snapshot(self) -> None:
        """Services start from a snapshot that looks sound, so a wrong one is as bad as a wrong record."""
        parts = self._store.snapshot_parts(self.seq)
        try:
            stored = snapshot.book_of(self._store.shard, parts) if parts else None
        except UnreadableError:
            stored = None
        if stored is None:
            self.notes.append(f"the snapshot at record {self.seq} is unfinished, damaged or outdated, and is not used")
        elif snapshot.state_hash(stored) != snapshot.state_hash(self.book):
            raise _FaultError(self.seq, "has a snapshot that differs from the state that the log gives")
