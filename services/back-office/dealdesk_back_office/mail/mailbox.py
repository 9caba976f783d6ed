"""Stores internal mail. A letter has a unique name, so it reaches each account once however often it is sent."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import not_found
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Database, Row

ROWS_AT_ONCE = 5_000

_SHOWN = ("id", "account", "time", "kind", "subject", "text", "period", "address", "delivery", "read")
_SELECT = """SELECT id, account, time, kind, subject, body, period, address, delivery, is_read, why
    FROM mail JOIN letters ON id = letter WHERE"""
_ADD_LETTER = """INSERT INTO letters VALUES ((SELECT COALESCE(MAX(id), 0) + 1 FROM letters), ?, ?, ?, ?, ?, ?)
    ON CONFLICT (name) DO NOTHING"""
_ADD_MAIL = """INSERT INTO mail VALUES (?, (SELECT id FROM letters WHERE name = ?), ?, ?, ?, 0, '')
    ON CONFLICT DO NOTHING"""
_UNDELIVERED = "delivery IN ('waiting', 'refused')"
_SEND_AGAIN = f"""UPDATE mail SET address = ?, delivery = ?, due = ?, why = ''
    WHERE account = ? AND letter = ? AND {_UNDELIVERED}"""


class Letter(NamedTuple):
    name: str
    time: int
    kind: str
    subject: str
    text: str
    period: str = ""  # a day or a month, whose statement goes with it


class _Filing(NamedTuple):
    letter: Letter
    rows: list[tuple[int, str, str]]  # account, address and delivery
    due: int


class Mailbox:
    def __init__(self, office: Office) -> None:
        self.has_mail_to_send = asyncio.Event()
        self.is_asked_again = asyncio.Event()  # which ends a wait for the mail server
        self.changes: Counter[int] = Counter()  # by account, for the stream to notice
        self._store = office.part(Store)
        self._clients = office.part(Clients)

    async def send(self, name: str, account: int, kind: str, subject: str, text: str) -> None:
        """By internal mail, and by e-mail if the account's client has an address."""
        await self.post(Letter(name, clock.now(), kind, subject, text), [account])

    async def post(self, letter: Letter, accounts: Sequence[int]) -> None:
        await self.post_all([(letter, accounts)])

    async def post_to_address(self, letter: Letter, address: str) -> None:
        """E-mails it to an address that is no longer a client's. It is filed under no account."""
        await self._commit([_Filing(letter, [(0, address, "waiting")], 0)])

    async def post_all(self, letters: Sequence[tuple[Letter, Sequence[int]]]) -> None:
        """Stores many letters in each commit. In a market crash, a disk sync for each would compete with the log's."""
        batch: list[_Filing] = []
        size = 0
        for letter, accounts in letters:
            for filing in self._filings(letter, accounts):
                batch.append(filing)
                size += len(filing.rows)
                if size >= ROWS_AT_ONCE:
                    await self._commit(batch)
                    batch, size = [], 0
        if batch:
            await self._commit(batch)

    async def _commit(self, batch: list[_Filing]) -> None:
        await self._store.run(partial(_file_all, batch))
        self.changes.update(row[0] for filing in batch for row in filing.rows)
        self.has_mail_to_send.set()

    def _filings(self, letter: Letter, accounts: Sequence[int]) -> list[_Filing]:
        """A client with several of the accounts gets one e-mail, unless each has a statement of its own."""
        rows, written_to = [], set()
        for number in accounts:
            client = self._clients.by_account.get(number)
            address = client.email if client and (letter.period or client.id not in written_to) else ""
            written_to.add(client and client.id)
            rows.append((number, address, "waiting" if address else "internal"))
        # A margin call must not wait behind a month's statements.
        due = clock.now() if letter.period or len(rows) > 1 else 0
        return [_Filing(letter, rows[start : start + ROWS_AT_ONCE], due) for start in range(0, len(rows), ROWS_AT_ONCE)]

    async def page(self, account: int, before: int, limit: int) -> list[dict[str, Any]]:
        """Returns a page of an account's letters, newest first."""
        sql = f"{_SELECT} account = ? AND letter < ? ORDER BY letter DESC LIMIT ?"
        return list(map(_shown, await self._store.rows(sql, account, before, limit)))

    async def undelivered(self, start: int, limit: int) -> list[dict[str, Any]]:
        """Only these say `why`, since the mail server's words are not for clients."""
        sql = f"{_SELECT} {_UNDELIVERED} ORDER BY letter DESC, account LIMIT ? OFFSET ?"
        return [_shown(row) | {"why": row[-1]} for row in await self._store.rows(sql, limit, start)]

    async def find_undelivered(self, account: int | None, letter: int | None) -> list[Row]:
        """The account, the letter and the address of each."""
        given = {name: value for name, value in (("account", account), ("letter", letter)) if value is not None}
        narrowed = "".join(f" AND {name} = ?" for name in given)
        sql = f"SELECT account, letter, address FROM mail WHERE {_UNDELIVERED}{narrowed}"
        return await self._store.rows(sql, *given.values())

    async def send_again(self, found: list[Row]) -> None:
        """To the address that the client has now, since a wrong one is the usual reason."""
        rows, due = [], clock.now() if len(found) > 1 else 0
        for account, letter, old in found:
            address = client.email if (client := self._clients.by_account.get(account)) else old
            rows.append((address, "waiting" if address else "internal", due, account, letter))
        for start in range(0, len(rows), ROWS_AT_ONCE):
            await self._store.execute_many(_SEND_AGAIN, rows[start : start + ROWS_AT_ONCE])
        self.has_mail_to_send.set()
        self.is_asked_again.set()

    async def unread(self, account: int) -> int:
        return int(
            (await self._store.rows("SELECT COUNT(*) FROM mail WHERE account = ? AND is_read = 0", account))[0][0]
        )

    async def mark_read(self, account: int, letter: int) -> None:
        if not await self._store.execute(
            "UPDATE mail SET is_read = 1 WHERE account = ? AND letter = ?", account, letter
        ):
            raise not_found(f"letter {letter}")
        self.changes[account] += 1


def _shown(row: Row) -> dict[str, Any]:
    return dict(zip(_SHOWN, row[:-1], strict=True)) | {"read": bool(row[-2])}


def _file_all(batch: list[_Filing], database: Database) -> None:
    letters = [[value.replace("\0", "") if isinstance(value, str) else value for value in f.letter] for f in batch]
    mail = [
        (account, name, address, delivery, filing.due)
        for filing, (name, *_) in zip(batch, letters, strict=True)
        for account, address, delivery in filing.rows
    ]
    with database.transaction():
        database.execute_many(_ADD_LETTER, letters)
        database.execute_many(_ADD_MAIL, mail)
