"""A logged-on session, as the core sees it."""

from collections import deque
from collections.abc import Iterator

from dealdesk_common.base.times import NEVER, SECOND
from dealdesk_common.fix.text import Fields
from dealdesk_proto.fix import MAIN
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Login

EFFORT_BURST = 2 * SECOND
ORDER_PREFIX = "fix:"

Outgoing = tuple[str, str]  # a message's type and body

# The work of answering one message. It yields True to be resumed at once, and False while it waits.
Job = Iterator[bool]


class Heard:
    __slots__ = ("fields", "text", "time")

    def __init__(self, time: int, fields: Fields, text: str) -> None:
        self.time = time
        self.fields = fields
        self.text = text


class RefusedError(Exception):
    def __init__(
        self, reason: Reason, detail: str = "", code: int | None = None, *, ticket: int = 0, status: str = ""
    ) -> None:
        self.reason = reason
        self.detail = detail
        self.code = code  # FIX's own number for it, where the reason does not tell
        self.ticket = ticket  # of the order that was to be changed
        self.status = status  # that order's, if it has ended


def explained(reason: Reason, detail: str = "") -> str:
    return f"{reason.value}: {reason.words}" + (f" ({detail})" if detail else "")


def prefix_of(login: str) -> str:
    """The prefix of a login's request ids. The ClOrdID follows it."""
    return f"{ORDER_PREFIX}{login.replace('%', '%25').replace(':', '%3A')}:"


class Client:
    def __init__(self, login: Login, kind: str, extras: bool, stirred: dict["Client", None]) -> None:
        self.login = login
        self.accounts = {str(number): number for number in login.accounts}  # as tag 1 names them
        self.kind = kind  # the CompID that it logged on to
        self.extras = extras
        self.prefix = prefix_of(login.name)
        self.session = ""  # this logon's name, which no other has had
        self.cancels_on_disconnect = False  # every pending order that it places
        self.output: list[Outgoing] = []
        self.inbox: deque[Heard] = deque()
        self.job: Job | None = None
        self.job_heard = 0  # when the job's message came
        self.in_flight = 0
        self.is_gone = False
        self.cut_off = ""  # why the shell must end it
        self.unsent_bytes = 0  # kept up by the shell
        self.has_unconfirmed = False  # reports were sent since the shell last took its `cursors`
        self.rested_at = 0
        self._stirred = stirred

    def change_login(self, login: Login) -> None:
        self.login, self.accounts = login, {str(number): number for number in login.accounts}
        self.stir()

    @property
    def is_durable(self) -> bool:
        return self.kind == MAIN

    @property
    def oldest_waiting(self) -> int:
        """When the first message came that has yet to become a request or be answered."""
        return self.job_heard if self.job else self.inbox[0].time if self.inbox else NEVER

    @property
    def is_congested(self) -> bool:
        return self.unsent_bytes > 256 * 1024 or len(self.output) > 2_000

    def send(self, kind: str, body: str) -> None:
        if not self.is_gone:
            self.output.append((kind, body))
            self._stirred[self] = None

    def send_all(self, messages: list[Outgoing]) -> None:
        if messages and not self.is_gone:
            self.output += messages
            self._stirred[self] = None

    def stir(self) -> None:
        """Marks the client as needing the shell's attention."""
        self._stirred[self] = None

    def spend(self, now: int, effort: int) -> None:
        """Charges the session for work other than an order, at about ten times its real cost.

        Past a burst, it waits.
        """
        self.rested_at = min(max(self.rested_at, now - EFFORT_BURST) + effort, now + EFFORT_BURST)

    def is_tired(self, now: int) -> bool:
        # A clock that was set back must not stall it.
        return 0 < self.rested_at - now <= EFFORT_BURST
