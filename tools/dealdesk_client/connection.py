"""The client's FIX session: it sends requests, and hands each reply to the call that is waiting for its id."""

import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue

from dealdesk_client.messages import Message, RefusedError
from dealdesk_common.base.errors import DeskError
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_common.fix.text import body
from dealdesk_common.fix.tls import Tls
from dealdesk_proto.fix import Extra

# So that it is back, at the gateway's standby, within seconds of a machine's death.
DEAD_AFTER_SECONDS, RECONNECT_SECONDS_MAX = 5, 0.5
UNASKED_MAX = 100_000  # the oldest are dropped if nobody takes them; of prices, only the latest are kept

_HUNG_UP = ("EOF", "reset by peer", "closed the connection")  # without a Logout

# The tag in which each answer names its question.
_ID_TAGS = {
    "8": 11,
    "9": 11,
    "r": 11,
    "U2": 11,
    "S": 131,
    "AG": 131,
    "W": 262,
    "Y": 262,
    "y": 320,
    "AO": 710,
    "AP": 710,
    "BA": 909,
    "BG": 909,
}


class Connection:
    def __init__(
        self,
        address: tuple[str, int],
        login: str,
        password: str,
        target: str,
        tls: Tls | None,
        store: Path | None,
        cancel_on_disconnect: bool = False,
        heartbeat_seconds: int = 30,
    ) -> None:
        logon = body((553, login), (554, password), (Extra.WantExtras, "Y"))
        logon += body((Extra.CancelOnDisconnect, "Y" if cancel_on_disconnect else None))
        terms = SessionTerms(
            sender=login,
            target=target,
            initiator=True,
            reset_on_logon=store is None,
            logon_fields=logon,
            heartbeat_seconds=heartbeat_seconds,
        )
        self.link = Link(
            terms,
            address,
            self._heard,
            on_logon=self._logged_on,
            on_logout=self._lost,
            on_failure=self._failed,
            tls=tls,
            store=store,
            reconnect_seconds_max=RECONNECT_SECONDS_MAX,
            dead_after_seconds=DEAD_AFTER_SECONDS,
        )
        self.on_message: Callable[[Message], None] | None = None
        self.subscriptions: list[tuple[str, str]] = []  # sent again at each logon
        self._prefix, self._numbers = secrets.token_hex(6), count(1)
        self._changed = threading.Condition()
        self._failure = ""
        self._has_tls = tls is not None
        self._asked: dict[str, SimpleQueue[Message | str]] = {}
        self._unasked: deque[Message] = deque(maxlen=UNASKED_MAX)
        self._prices: dict[str, Message] = {}

    def new_id(self) -> str:
        return f"{self._prefix}-{next(self._numbers)}"

    def wait_until_logged_on(self, seconds: float, *, despite_failures: bool) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.link.is_logged_on or (self._failure and not despite_failures), seconds)
        if not self.link.is_logged_on:
            host, port = self.link.address
            why = self._failure or f"no answer in {seconds:g} s"
            if any(sign in why for sign in _HUNG_UP):
                why += f"; that port may speak {'plain text' if self._has_tls else 'only TLS'}"
            raise DeskError(f"cannot log on at {host}:{port}: {why}")

    @contextmanager
    def asking(self, kind: str, text: str, key: str, seconds: float) -> Iterator[Callable[[], Message]]:
        """Gives a function that waits for the next message which names `key`."""
        answers: SimpleQueue[Message | str] = SimpleQueue()
        self._asked[key] = answers

        def answer() -> Message:
            try:
                found = answers.get(timeout=seconds)
            except Empty:
                found = f"no answer in {seconds:g} s"
            if isinstance(found, str):
                raise DeskError(f"{found}; to learn what became of {key}, send it again under the same id")
            if found.kind in ("3", "j", "9", "AG", "Y", "BG"):
                raise RefusedError(found.fields.get(58, "refused"))
            return found

        try:
            self.send(kind, text, seconds)
            yield answer
        finally:
            del self._asked[key]
            while not answers.empty():
                if isinstance(left := answers.get(), Message):
                    self._keep(left)

    def send(self, kind: str, text: str, seconds: float) -> None:
        while not self.link.send(kind, text):
            self.wait_until_logged_on(seconds, despite_failures=True)

    def unasked(self, seconds: float | None) -> Message | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._unasked or self._prices, seconds):
                return None
            return self._unasked.popleft() if self._unasked else self._prices.pop(next(iter(self._prices)))

    def _heard(self, text: str) -> None:
        message = Message.of(text)
        if self.on_message:
            self.on_message(message)
        if message.kind in ("3", "j"):  # a Reject has no id, so every waiting call gets it
            waiting = list(self._asked.values())
        elif message.fields.get(325) == "Y":  # a subscription's update, which may follow its snapshot at once
            waiting = []
        else:
            key = message.fields.get(584) or message.fields.get(_ID_TAGS.get(message.kind, 0), "")
            waiting = list(filter(None, [self._asked.get(key)]))
        for answers in waiting:
            answers.put(message)
        if not waiting and not self.on_message:
            self._keep(message)

    def _keep(self, message: Message) -> None:
        with self._changed:
            if message.kind == "W":
                self._prices[message.fields[55]] = message
            else:
                self._unasked.append(message)
            self._changed.notify_all()

    def _logged_on(self) -> None:
        self.link.send_all(list(self.subscriptions))
        self._failed("")

    def _failed(self, why: str) -> None:
        with self._changed:
            self._failure = why
            self._changed.notify_all()

    def _lost(self, why: str) -> None:
        self._failed(why)
        for answers in list(self._asked.values()):
            answers.put(f"the session ended ({why})")
