"""The interface between a service's pure core and the shell, or the simulator, that runs it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dealdesk_common.base.times import MILLISECOND
from dealdesk_proto.wire import Message

EVERYONE = "*"  # publishes to every subscriber
DEPTH_READERS = "*depth"  # publishes to those who asked for depth and providers' health
BATCH_READERS = "*digest"  # publishes to those who take the log's commits several at a time

HEARTBEAT_EVERY = 500 * MILLISECOND  # how often a publisher says that it is alive
RESEND_AFTER = 500 * MILLISECOND


class Send(NamedTuple):
    to: str  # a node's name, a sender that `receive` was given, or one of the three above
    message: Message


class Core(Protocol):
    """A service's logic, with no input or output of its own.

    It must expect any message to be lost, repeated, delayed or overtaken.
    """

    def receive(self, now: int, sender: str, message: Message) -> None:
        """Takes one message. A message that is not meant for this core is ignored."""

    def drain(self, now: int) -> list[Send]:
        """Returns the messages to send. It is called after each batch of input, and at least ten times a second."""

    @property
    def is_ready(self) -> bool:
        """Whether the core has caught up and can do its job."""

    @property
    def is_busy(self) -> bool:
        """Whether the core has more work, so that `drain` should be called again at once."""


class Asker:
    """Keeps one question outstanding at a time, and asks the next peer when no answer comes."""

    def __init__(self, peers: Sequence[str], patience: int = RESEND_AFTER) -> None:
        self._peers = peers
        self._patience = patience
        self._turn = 0
        self._asked: int | None = None

    def is_due(self, now: int) -> bool:
        # A clock that was set back must not stall the question.
        return self._asked is None or not 0 <= now - self._asked < self._patience

    def ask(self, now: int, message: Message) -> Send:
        if self._asked is not None:
            self._turn += 1
        self._asked = now
        return Send(self._peers[self._turn % len(self._peers)], message)

    def answered(self) -> None:
        self._asked = None

    def turn_from(self, peer: str) -> None:
        """The peer has said that it is stopping, so the next question goes to another."""
        self._turn += self._peers[self._turn % len(self._peers)] == peer

    def rest(self, now: int) -> None:
        """The answer was of no use, so the next question waits as if none had come."""
        self._asked = now


class Interval:
    """A timer: calling it returns True at most once in each interval."""

    def __init__(self, interval: int) -> None:
        self._interval = interval
        self._last: int | None = None

    def __call__(self, now: int) -> bool:
        if self._last is not None and 0 <= now - self._last < self._interval:
            return False
        self._last = now
        return True
