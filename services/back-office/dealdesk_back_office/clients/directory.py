"""Clients' details and which accounts are theirs, from the notes in shard 0's log."""

import msgspec
from sortedcontainers import SortedDict

from dealdesk_back_office.errors import not_found
from dealdesk_back_office.office import Office
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.values import Login

CLIENT_TOPIC = "client"


class Client(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    id: str  # also the name of their main login
    name: str
    email: str = ""
    phone: str = ""
    country: str = ""
    address: str = ""
    comment: str = ""
    accounts: tuple[int, ...] = ()
    payout: str = ""  # where their withdrawals go

    def as_note(self) -> Note:
        return Note(CLIENT_TOPIC, self.id, msgspec.json.decode(msgspec.json.encode(self)))


class Clients:
    def __init__(self, office: Office) -> None:
        self.by_id: SortedDict[str, Client] = SortedDict()
        self.by_account: dict[int, Client] = {}
        office.follow_notes(CLIENT_TOPIC, self._noted)

    def get(self, client_id: str) -> Client:
        if client_id not in self.by_id:
            raise not_found(f"client {client_id}")
        return self.by_id[client_id]

    def of_login(self, login: Login) -> Client | None:
        return self.by_id.get(login.name) or next(filter(None, map(self.by_account.get, login.accounts)), None)

    def _noted(self, record: Record, noted: Noted) -> None:
        client = self.by_id[noted.key] = msgspec.convert(noted.body, Client)
        for number in client.accounts:
            self.by_account[number] = client
