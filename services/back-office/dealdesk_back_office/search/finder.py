"""One search over the whole desk. Exact numbers and references come first, and then whatever holds the words.

Tickets and bank references are looked up in the log's index. The rest is in memory, and is read a slice at a time.
"""

import asyncio
from collections.abc import Iterator
from typing import Literal, cast

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_analysis.disputes.inquiries import symbol_in
from dealdesk_analysis.log.operations import operations_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.disputes.claims import Claims
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payment, Payments, payment_number
from dealdesk_back_office.search.matching import Index, Wanted, digits_of
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_common.state.account import Account
from dealdesk_proto.entries import old_ticket_key
from dealdesk_proto.events import Imported, Record
from dealdesk_proto.log import Search


class Hit(Struct, frozen=True):
    """A `payment` is one that waits or waited for a dealer. An `operation` is money that was booked at once."""

    kind: Literal["client", "account", "ticket", "payment", "operation", "claim"]
    id: str
    account: int | None
    name: str  # whose it is
    words: str
    time: int | None = None


class Findings(Struct, frozen=True):
    items: list[Hit]
    more: bool  # some kind had more matches than the limit


class Finder:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._clients, self._payments = office.part(Clients), office.part(Payments)
        self._client_index = Index[Client](("phone", "id", "name", "email", "payout"), _with_phone)
        self._account_index = Index[Account](("number", "name"), _lines)
        self._payment_index = Index[Payment](("details", "operation"), _lines)

    async def find(self, caller: Caller, typed: str, limit: int) -> Findings:
        """`limit` is for each of clients, accounts and payments."""
        wanted, shards = Wanted(typed), range(self._office.topology.shards)
        from_the_log = await asyncio.gather(
            self._ticket(wanted.number),
            *(self._old_tickets(wanted.number, shard) for shard in shards),
            *(self._reference(caller.request_id(wanted.text), shard) for shard in shards),
        )
        by_words = await self._by_words(wanted, limit)
        hits = [*self._exact(wanted), *(hit for found in from_the_log for hit in found), *by_words.items]
        unique: dict[tuple[str, str], Hit] = {}
        for hit in hits:
            unique.setdefault((hit.kind, hit.id), hit)
        return Findings(list(unique.values()), by_words.more)

    def _exact(self, wanted: Wanted) -> Iterator[Hit]:
        if account := self._office.find_account(wanted.number):
            yield _account(account)
        if client := self._clients.by_id.get(wanted.text):
            yield _client(client)
        if payment := self._payments.by_number.get(wanted.number):
            yield self._payment(payment)
        if claim := self._office.part(Claims).by_number.get(wanted.number):
            yield Hit("claim", str(claim.number), claim.account, self._owner(claim.account), claim.status, claim.filed)

    async def _by_words(self, wanted: Wanted, limit: int) -> Findings:
        office, most = self._office, limit + 1
        # The plain dict's values, since a SortedDict's are much slower to copy.
        every_client = list(dict.values(cast(dict[str, Client], self._clients.by_id)))
        clients = await self._client_index.find(every_client, wanted, most)
        accounts = await self._account_index.find(list(office.accounts()), wanted, most)
        payments = await self._payment_index.find(
            list(self._payments.by_number.values()), wanted, most, last_first=True
        )
        kinds = (list(map(_client, clients)), list(map(_account, accounts)), list(map(self._payment, payments)))
        return Findings([hit for hits in kinds for hit in hits[:limit]], any(hits[limit:] for hits in kinds))

    async def _ticket(self, ticket: int) -> list[Hit]:
        if ticket and (shard := shard_of_ticket(ticket)) < self._office.topology.shards:
            # A refused request may name a ticket that does not exist, so its first record need not be its opening.
            async for record in self._office.scan(Search(0, ticket=ticket, limit=5), shard):
                if symbol_in(record, ticket):
                    return [self._ticket_in(record, ticket)]
        return []

    async def _old_tickets(self, old: int, shard: int) -> list[Hit]:
        """Two servers that were moved here may each have used the number."""
        records = await self._office.search(Search(0, ticket=old_ticket_key(old), limit=100), shard) if old else []
        moved = ((record, event) for record in records for event in record.events if isinstance(event, Imported))
        hits = [self._ticket_in(record, event.ticket) for record, event in moved]
        return [replace(hit, words=f"{hit.words}; it was ticket {old} in MetaTrader") for hit in hits]

    async def _reference(self, request_id: str, shard: int) -> list[Hit]:
        """A bank's reference is the idempotency key of the deposit or withdrawal that it was booked with."""
        record = await self._office.lookup(request_id, shard)
        if record is None:
            return []
        if payment := self._payments.by_number.get(payment_number(self._office, record)):
            return [self._payment(payment)]
        row = next((row for row in operations_of(record) if row.group == "money" and row.number), None)
        if row is None:
            return []
        account = self._office.account(row.account)
        words = f"{row.kind} of {row.amount:f} {account.currency}"
        return [Hit("operation", str(row.number), account.number, account.name, words, row.time)]

    def _ticket_in(self, record: Record, ticket: int) -> Hit:
        account = self._office.account(record.account)
        state = "open" if ticket in account.positions else "pending" if ticket in account.orders else "ended"
        words = f"{symbol_in(record, ticket)}, {state}"
        return Hit("ticket", str(ticket), account.number, account.name, words, record.time)

    def _payment(self, p: Payment) -> Hit:
        words = _listed(f"{p.kind} of {p.amount:f} {p.currency}", p.status, p.details)
        return Hit("payment", str(p.number), p.account, self._owner(p.account), words, p.time)

    def _owner(self, number: int) -> str:
        return self._office.account(number).name


def _lines(*values: object) -> str:
    return "\n".join(map(str, filter(None, values)))


def _with_phone(phone: str, *values: str) -> str:
    return _lines(digits_of(phone), *values)


def _listed(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _client(client: Client) -> Hit:
    return Hit("client", client.id, None, client.name, _listed(client.email, client.phone, client.country))


def _account(a: Account) -> Hit:
    words = _listed(a.type, a.currency, a.status.replace("_", " "))
    return Hit("account", str(a.number), a.number, a.name, words, a.opened)
