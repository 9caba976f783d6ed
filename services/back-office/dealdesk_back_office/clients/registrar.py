"""Enrols clients. Accounts of shard 0 open together with their logins, in one commit.

Accounts of another shard open first, and a new account of a known client is added to their login afterwards. If the
process dies in between, the same call with the same key finishes the work.
"""

from collections.abc import Iterator, Sequence

import msgspec
from msgspec.structs import replace

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.clients.applications import Joining, enrolments, numbered
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.errors import done, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.topology import ACCOUNTS_PER_SHARD, shard_of
from dealdesk_proto.office import Enrol, NewAccount, SetLogin
from dealdesk_proto.reasons import Reason

FIRST_NUMBER = 100_001  # in each shard


def fingerprint_of(joining: Sequence[Joining]) -> str:
    listed = [(replace(each.client, accounts=()), list(map(_fields_of, each.accounts))) for each in joining]
    return digest(msgspec.json.encode(listed).decode())[:24]


def _fields_of(new: NewAccount) -> tuple[object, ...]:
    """No credit adds no field, so that a list which an older release imported is still known."""
    fields = (new.number, new.type, new.currency, new.leverage, new.name, new.deposit)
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
        if new.number >= (end := self._office.topology.shards * ACCOUNTS_PER_SHARD):
            raise InputError(f"account: this desk's numbers are below {end}")

    def shard_for(self, joining: Sequence[Joining], wanted: int | None) -> int:
        """Chooses a shard: the one that the account numbers imply, else the one asked for, else the emptiest."""
        books = self._office.books
        named = {shard_of(new.number) for each in joining for new in each.accounts if new.number}
        named |= {wanted} if wanted is not None else set()
        if len(named) > 1:
            raise InputError(f"these accounts are of shards {sorted(named)}; all or nothing holds for one at a time")
        shard = named.pop() if named else min(range(len(books)), key=lambda shard: len(books[shard].accounts))
        if shard >= len(books):
            raise InputError(
                f"this desk has no shard {shard}: its accounts are below {len(books) * ACCOUNTS_PER_SHARD}"
            )
        return shard

    def free_numbers(self, joining: Sequence[Joining], shard: int) -> Iterator[int]:
        accounts, logins = self._office.books[shard].accounts, self._office.state.facts.logins
        asked = {str(new.number) for each in joining for new in each.accounts} | {each.client.id for each in joining}
        start, end = shard * ACCOUNTS_PER_SHARD + FIRST_NUMBER, (shard + 1) * ACCOUNTS_PER_SHARD
        for number in range(start, end):
            if number not in accounts and str(number) not in logins and str(number) not in asked:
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
                joining = numbered(joining, (number for number in opened if number not in asked))
            else:
                joining = numbered(joining, self.free_numbers(joining, self.shard_for(joining, shard)))
            if not earlier:
                self._check(joining)
            joining = [j if j.password_hash else j._replace(client=self._clients.get(j.client.id)) for j in joining]
            for target, enrol in enrolments(joining):
                if target not in earlier:
                    request = replace(caller.request(0, enrol, why), id=request_id, context=fingerprint)
                    done(await office.submit(request, target))
            for each in joining:
                await self._extend_login(caller, why, each)
        return joining, 0 in earlier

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
