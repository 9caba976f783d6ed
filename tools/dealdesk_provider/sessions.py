"""One of the simulated provider's FIX sessions, which can be made to go away for a while."""

from collections.abc import Callable
from functools import partial

from dealdesk_common.base.times import span
from dealdesk_common.providers.link import Body, ProviderLink
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Purpose


class FlakySession:
    """Its callbacks run on the bus's thread, and are given the time."""

    def __init__(
        self,
        settings: Settings,
        name: str,
        purpose: Purpose,
        bus: Bus,
        on_message: Callable[[int, str], None],
        on_state: Callable[[int, bool], None],
    ) -> None:
        self._open = partial(
            ProviderLink,
            settings,
            name,
            purpose,
            lambda text: bus.call_soon(lambda: on_message(clock.now(), text)),
            lambda is_up: bus.call_soon(lambda: on_state(clock.now(), is_up)),
            their_end=True,
        )
        self._link: ProviderLink | None = None
        self._back_at = 0

    @property
    def is_logged_on(self) -> bool:
        return self._link is not None and self._link.is_logged_on

    def tend(self, now: int) -> None:
        if self._link is None and now >= self._back_at:
            self._link = self._open()
            self._link.start()

    def send_all(self, messages: list[tuple[str, Body]]) -> bool:
        return self._link is not None and self._link.send_all(messages)

    def disconnect(self, seconds: float) -> None:
        """Drops the connection with no Logout, and stays away for that long. With 0 seconds it comes back at once."""
        if self._link:
            self._link.drop()
        if seconds:
            self.close()
        self._back_at = clock.now() + span(seconds)

    def come_back(self) -> None:
        self._back_at = 0

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.stop()
