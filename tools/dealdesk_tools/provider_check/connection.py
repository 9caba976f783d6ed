"""One session with the provider, read on the caller's thread."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.endpoints import endpoint, session_of
from dealdesk_common.providers.link import ProviderLink
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Purpose
from dealdesk_tools.provider_check.steps import Step, logon_setting

WAITING_MAX = 100_000
TURN_SECONDS = 0.01
SETTLE_SECONDS = 0.2  # a venue that is shut may accept the Logon and log out at once


class Heard(NamedTuple):
    text: str
    time: int
    refused: str  # for a Reject, the message that it names
    was_cured: bool


class Connection:
    def __init__(self, settings: Settings, name: str, purpose: Purpose, show: Callable[[str], object]) -> None:
        self.where = f"providers.{name}.{purpose}"
        self.link = ProviderLink(settings, name, purpose, self._hear, self._note_state)
        self._settings, self._name, self._purpose, self._show = settings, name, purpose, show
        self._waiting: deque[Heard] = deque(maxlen=WAITING_MAX)
        self._has_ended = False

    def log_on(self, seconds: float) -> Step:
        """It stops at the first refusal, since a few wrong passwords can lock an account."""
        session = session_of(self._settings, self._name, self._purpose)
        assert session
        name, link = f"{self._purpose.replace('_', ' ')}: logon", self.link
        address = "{}:{}".format(*endpoint(self._settings, self._name, self._purpose))
        try:
            link.start()
        except OSError as error:
            return Step(name, "failed", f"cannot listen on {address}: {error.strerror}", f"{self.where}.host and port")
        for _ in turns(seconds):
            if link.is_logged_on or link.last_failure or link.is_shut or self._has_ended:
                break
        if link.is_logged_on:
            time.sleep(SETTLE_SECONDS)
        if link.is_logged_on and not self._has_ended:
            return Step(name, "ok", f"{session.fix_version} at {address}")
        why = "it is outside the session's hours" if link.is_shut else link.last_failure
        link.stop()
        if self._has_ended:
            detail = f"{address} accepted the Logon and ended the session at once, as one that is shut does"
            return Step(name, "failed", detail, f"{self.where}.hours and timezone")
        detail = f"{address}: {why or f'no Logon in {seconds:g} s'}"
        return Step(name, "failed", detail, logon_setting(self.where, session, why))

    def take(self) -> Iterator[Heard]:
        while self._waiting:
            heard = self._waiting.popleft()
            self._show(fix.readable(heard.text))
            yield heard

    def _hear(self, text: str) -> None:
        number = fix.whole_of(next(iter(fix.values(text, 45)), None))
        refused = self.link.sent(number) if number else None
        self._waiting.append(Heard(text, clock.now(), refused or "", self.link.was_cured(text)))

    def _note_state(self, is_logged_on: bool) -> None:
        self._has_ended |= not is_logged_on


def turns(seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(TURN_SECONDS)
