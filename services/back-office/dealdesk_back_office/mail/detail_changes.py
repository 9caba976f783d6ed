"""Changes of a client's e-mail, password, payout details and second factor, and the letters that tell of them.

They are worked out from the log, and the place reached is saved, so a client is told once even after a crash.
"""

import asyncio
from collections import defaultdict, deque

import msgspec

from dealdesk_back_office.auth.history import LoginHistory
from dealdesk_back_office.auth.two_factor import TWO_FACTOR_TOPIC
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.times import moment_of
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.values import Login

GUARDED_DETAILS = {"email": "e-mail address", "payout": "payout details"}
KEPT_PER_CLIENT_MAX = 20  # of each kind; the log has the rest
_JOB = "detail-changes"


class Change(msgspec.Struct, frozen=True):
    seq: int
    time: int
    by: str
    what: str
    before: str = ""
    after: str = ""


class DetailChanges:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._clients, self._history = office.part(Clients), office.part(LoginHistory)
        self._kept: defaultdict[str, dict[str, deque[Change]]] = defaultdict(dict)
        self._untold: list[tuple[str, Change]] = []
        self._has_news = asyncio.Event()
        self._clients.on_change.append(self._client_changed)
        office.follow_notes(TWO_FACTOR_TOPIC, self._factor_noted)
        self._history.on_new_password.append(self._password_set)
        office.background(self._keep_telling)

    def of(self, client_id: str) -> list[Change]:
        """Newest first."""
        every = (change for kind in self._kept.get(client_id, {}).values() for change in kind)
        return sorted(every, key=lambda change: change.seq, reverse=True)

    def _client_changed(self, record: Record, before: Client, after: Client) -> None:
        for name, what in GUARDED_DETAILS.items():
            if getattr(before, name) != getattr(after, name):
                self._add(after, record, what, getattr(before, name), getattr(after, name))

    def _password_set(self, record: Record, login: Login) -> None:
        self._add(self._clients.of_login(login), record, f"password of login {login.name}")

    def _factor_noted(self, record: Record, noted: Noted) -> None:
        client = self._clients.of_login(self._office.state.facts.logins[noted.key])
        self._add(client, record, f"two-factor login of {noted.key}", after="on" if noted.body["on"] else "off")

    def _add(self, client: Client | None, record: Record, what: str, before: str = "", after: str = "") -> None:
        if client:
            change = Change(
                record.seq, record.time, record.request.actor if record.request else "", what, before, after
            )
            self._kept[client.id].setdefault(what, deque(maxlen=KEPT_PER_CLIENT_MAX)).append(change)
            self._untold.append((client.id, change))
            self._has_news.set()

    async def _keep_telling(self) -> None:
        store, first = self._office.part(Store), self._office.state.facts.seq
        if (saved := await store.progress(_JOB)) is None:  # what an earlier release changed is not news
            await store.save_progress(_JOB, saved := str(first))
        await self._history.loaded.wait()
        while True:
            self._has_news.clear()
            taken = len(self._untold)
            if news := [(client, change) for client, change in self._untold if change.seq > int(saved)]:
                for client_id, change in news:
                    await self._tell(self._clients.get(client_id), change)
                await store.save_progress(_JOB, saved := str(max(change.seq for _, change in news)))
            del self._untold[:taken]
            await self._has_news.wait()

    async def _tell(self, client: Client, change: Change) -> None:
        when = f"{moment_of(change.time, self._office.state.market.zone):%Y-%m-%d %H:%M %Z}"
        now = f" It is now: {change.after}." if change.after else ""
        text = f"At {when} there was a change to your {change.what}.{now}\n\n"
        text += f"If you did not ask for this, tell {self._office.settings.name} at once."
        letter = Letter(
            f"change:{change.seq}:{change.what}", change.time, "details", f"A change to your {change.what}", text
        )
        mailbox = self._office.part(Mailbox)
        await mailbox.post(letter, client.accounts[:1])
        if change.what == GUARDED_DETAILS["email"] and change.before:
            await mailbox.post_to_address(letter, change.before)
