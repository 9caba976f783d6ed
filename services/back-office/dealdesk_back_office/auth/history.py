"""Who made each login, who set its password, and when. It is read from the log, so it covers logins of any age."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from dealdesk_back_office.office import Office
from dealdesk_proto.events import LoginSet, Record
from dealdesk_proto.log import Search
from dealdesk_proto.values import Login


class _Password(NamedTuple):
    hash: str
    set_by: str


class LoginHistory:
    def __init__(self, office: Office) -> None:
        self.loaded = asyncio.Event()
        self.setters: defaultdict[str, set[str]] = defaultdict(set)  # by login, the others who ever set its password
        self.on_new_password: list[Callable[[Record, Login], None]] = []
        self._office = office
        self._passwords: dict[str, _Password] = {}
        self._reached = 0
        self._early: list[tuple[Record, LoginSet]] = []
        office.on_event(LoginSet, self._heard)
        office.load_in_background(self._load)

    def password_set_by(self, name: str) -> str:
        return self._passwords[name].set_by if name in self._passwords else ""

    async def _load(self) -> None:
        query = Search(0, topic="login", after=self._reached, before=self._office.replicas[0].snapshot_seq + 1)
        async for record in self._office.scan(query):
            for event in record.events:
                if isinstance(event, LoginSet):
                    self._fold(record, event)
            self._reached = record.seq
        for record, event in self._early:
            self._fold(record, event)
        self._early.clear()
        self.loaded.set()

    def _heard(self, record: Record, event: LoginSet) -> None:
        if self.loaded.is_set():
            self._fold(record, event)
        else:
            self._early.append((record, event))

    def _fold(self, record: Record, event: LoginSet) -> None:
        login, actor = event.login, record.request.actor if record.request else ""
        before = self._passwords.get(login.name)
        if before and before.hash == login.password_hash:
            return
        self._passwords[login.name] = _Password(login.password_hash, actor)
        if actor != login.name:
            self.setters[login.name].add(actor)
        for listener in self.on_new_password if before else ():
            listener(record, login)
