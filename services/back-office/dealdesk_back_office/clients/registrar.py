"""Enrols clients. Accounts of shard 0 open together with their logins, in one commit.

Accounts of another shard have their numbers reserved in shard 0 and then open, before their logins are made. A new
account of a known client is added to their login last. If the process dies in between, the same call with the same key
finishes the work.
"""

from collections.abc import Iterator, Sequence

import msgspec
from msgspec.structs import replace

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.clients.applications import Joining, enrolments, numbered
from dealdesk_back_office.clients.directory import DRAFTS_A_NOTE, Client, Clients, as_drafts
from dealdesk_back_office.errors import done, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.topology import ACCOUNTS_PER_SHARD, shard_of
from dealdesk_proto.office import Enrol, NewAccount, Reserve, SetLogin
from dealdesk_proto.reasons import Reason

FIRST_NUMBER = 100_001  # in each shard


def fingerprint_of(joining: Sequence[Joining]) -> str:
    listed = [(replace(each.client, accounts=()), list(map(_fields_of, each.accounts))) for each in joining]
    return digest(msgspec.json.encode(listed).decode())[:24]


def _fields_of(new: NewAccount) -> tuple[object, ...]:
    """What an account lacks adds no field, so that a list which an older release imported is still known."""
    fields = (new.number, new.type, new.currency, new.leverage, new.name, new.deposit)
    if new.carried:
        return (*fields, new.credit, new.positions, new.orders)
    return (*fields, new.credit) if new.credit else fields


class Registrar:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._clients = office.part(Clients)

    def check_client(self, client: Client) -> None:
        if client.id in self._clients.by_id or client.id in self._office.state.facts.logins:
            raise InputError(f"login: {client.id} exists already")

    def check_account(self, new: NewAccount) -> None:
        if self._office.find_account(new.number):
            raise InputError(f"account: {new.number} exists already")

    def shard_for(self, joining: Sequence[Joining], wanted: int | None) -> int:
        """Chooses one shard for all the accounts.

        It is the one asked for or reserved. Failing that, it is the one whose range has all the numbers, or else shard
        0. Accounts with no numbers go to the emptiest.
        """
        books, placed = self._office.books, self._office.state.facts.placed
        numbers = [new.number for each in joining for new in each.accounts if new.number]
        ready = [book.shard for book in books if book.facts.terms_seq]  # one that was just added has no terms yet
        if wanted is not None and wanted not in ready:
            raise InputError(f"this desk has no shard {wanted} that is ready")
        named = {placed[number] for number in numbers if number in placed} | ({wanted} - {None})
        if len(named) > 1:
            raise InputError("some of these numbers are reserved for another shard, by an import that did not finish")
        if (shard := next(iter(named), None)) is not None:
            return shard
        if not numbers:
            return min(ready, key=lambda shard: len(books[shard].accounts))
        first, *others = set(map(shard_of, numbers))
        return 0 if others or first not in ready else first

    async def reserve(self, caller: Caller, why: str, joining: Sequence[Joining], shard: int) -> None:
        """Shard 0 needs none, since it keeps the directory itself."""
        if shard:
            numbers = tuple(new.number for each in joining for new in each.accounts)
            done(await self._office.submit(caller.request(0, Reserve(numbers, shard), why)))

    def free_numbers(self, joining: Sequence[Joining], shard: int) -> Iterator[int]:
        accounts, logins = self._office.books[shard].accounts, self._office.state.facts.logins
        asked = {str(new.number) for each in joining for new in each.accounts} | {each.client.id for each in joining}
        start, end = shard * ACCOUNTS_PER_SHARD + FIRST_NUMBER, (shard + 1) * ACCOUNTS_PER_SHARD
        for number in range(start, end):
            is_taken = number in accounts or self._office.shard_of(number) != shard
            if not is_taken and str(number) not in logins and str(number) not in asked:
                yield number
        raise InputError(f"shard {shard} has no free account numbers")

    async def earlier(self, request_id: str, joining: Sequence[Joining]) -> dict[int, Enrol]:
        """What each shard has already done under this id."""
        found = {}
        for shard in range(self._office.topology.shards):
            if (record := await self._office.lookup(request_id, shard)) and record.request:
                if not isinstance(record.request.action, Enrol) or record.request.context != fingerprint_of(joining):
                    raise refusal(Reason.DUPLICATE_ID)
                done(record)
                found[shard] = record.request.action
        return found

    async def enrol(
        self, caller: Caller, why: str, key: str | None, joining: Sequence[Joining], shard: int | None
    ) -> tuple[list[Joining], bool]:
        """Returns the clients with their numbers and ids, and whether this call is a repeat.

        A client with no password hash is an existing one.
        """
        office, request_id, fingerprint = self._office, caller.request_id(key), fingerprint_of(joining)
        async with office.editing:
            earlier = await self.earlier(request_id, joining) if key else {}
            opened = [new.number for enrol in earlier.values() for new in enrol.accounts]
            if opened:
                asked = {new.number for each in joining for new in each.accounts}
                shard = max(earlier)
                joining = numbered(joining, (number for number in opened if number not in asked))
            else:
                self._check(joining)
                shard = self.shard_for(joining, shard)
                joining = numbered(joining, self.free_numbers(joining, shard))
                await self.reserve(caller, why, joining, shard)
            joining = [j if j.password_hash else j._replace(client=self._clients.get(j.client.id)) for j in joining]
            for target, enrol in enrolments(joining, shard=shard):
                if target not in earlier:
                    if len(enrol.notes) > DRAFTS_A_NOTE and all(each.password_hash for each in joining):
                        enrol = await self._with_drafts(caller, why, enrol)
                    request = replace(caller.request(0, enrol, why), id=request_id, context=fingerprint)
                    done(await office.submit(request, target))
            for each in joining:
                await self._extend_login(caller, why, each)
        return joining, 0 in earlier

    async def _with_drafts(self, caller: Caller, why: str, enrol: Enrol) -> Enrol:
        """Logs the clients' details ahead, and gives the enrolment that only confirms them."""
        drafts, confirmation = as_drafts(enrol.notes, caller.request_id(None))
        for draft in drafts:
            done(await self._office.submit(caller.request(0, draft, why), 0))
        return replace(enrol, notes=(confirmation,))

    def _check(self, joining: Sequence[Joining]) -> None:
        try:
            for each in joining:
                if each.password_hash:
                    self.check_client(each.client)
                for new in each.accounts:
                    self.check_account(new)
        except InputError as error:
            raise refusal(Reason.ALREADY_EXISTS, str(error)) from error

    async def _extend_login(self, caller: Caller, why: str, joining: Joining) -> None:
        login = self._office.state.facts.logins.get(joining.client.id)
        if login and (added := tuple(new.number for new in joining.accounts if new.number not in login.accounts)):
            change = SetLogin(replace(login, accounts=login.accounts + added))
            done(await self._office.submit(caller.request(0, change, why)))
