"""Clients' details and which accounts are theirs, from the notes in shard 0's log.

The details of a long list would make one commit that holds up trading. So they are logged beforehand as drafts, a few
hundred at a time, and count only once the commit that opens the accounts confirms them.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import msgspec
from sortedcontainers import SortedDict

from dealdesk_back_office.errors import not_found
from dealdesk_back_office.office import Office
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.values import Login

CLIENT_TOPIC = "client"
DRAFTS_TOPIC = "client_drafts"
DRAFTS_A_NOTE = 250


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


def as_drafts(notes: Sequence[Note], batch: str) -> tuple[list[Note], Note]:
    """Packs new clients' notes into drafts, and gives the note that confirms them all."""
    parts = (notes[start : start + DRAFTS_A_NOTE] for start in range(0, len(notes), DRAFTS_A_NOTE))
    drafts = [Note(DRAFTS_TOPIC, batch, {"clients": [note.body for note in part]}) for part in parts]
    return drafts, Note(DRAFTS_TOPIC, batch, {"confirmed": True})


class Clients:
    def __init__(self, office: Office) -> None:
        self.by_id: SortedDict[str, Client] = SortedDict()
        self.by_account: dict[int, Client] = {}
        self.on_change: list[Callable[[Record, Client, Client], None]] = []  # with the details before and after
        self._drafts: defaultdict[str, list[Client]] = defaultdict(list)
        office.follow_notes(DRAFTS_TOPIC, self._drafted)  # first, since old notes come a topic at a time
        office.follow_notes(CLIENT_TOPIC, self._noted)

    def get(self, client_id: str) -> Client:
        if client_id not in self.by_id:
            raise not_found(f"client {client_id}")
        return self.by_id[client_id]

    def of_login(self, login: Login) -> Client | None:
        return self.by_id.get(login.name) or next(filter(None, map(self.by_account.get, login.accounts)), None)

    def _noted(self, record: Record, noted: Noted) -> None:
        before, client = self.by_id.get(noted.key), msgspec.convert(noted.body, Client)
        self._keep(client)
        if before:
            for listener in self.on_change:
                listener(record, before, client)

    def _drafted(self, record: Record, noted: Noted) -> None:
        self._drafts[noted.key] += msgspec.convert(noted.body.get("clients", []), list[Client])
        for client in self._drafts.pop(noted.key) if noted.body.get("confirmed") else ():
            self._keep(client)

    def _keep(self, client: Client) -> None:
        self.by_id[client.id] = client
        for number in client.accounts:
            self.by_account[number] = client
