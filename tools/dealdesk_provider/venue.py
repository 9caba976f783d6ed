"""What the simulated provider's order side may use of the rest of it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Protocol

from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.providers.link import Body
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import ProviderSettings, SimulatedSettings
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.terms import Instrument
from dealdesk_provider.venues.playing import Playing

BookSide = Literal["bid", "ask"]


class Venue(Protocol):
    name: str
    settings: Settings
    provider: ProviderSettings
    simulated: SimulatedSettings
    playing: Playing
    folder: Path  # for state that outlives the process
    dialect: Dialect  # replaced, as are the instruments, when the terms change
    instruments: Mapping[str, Instrument]

    def book(self, symbol: str) -> Depth | None:
        """What it would deal on now, in units."""

    def quoted(self, quote_id: str) -> tuple[str, BookSide, Level] | None:
        """The symbol, side and level of a quote sent lately."""

    def send_all(self, messages: Sequence[tuple[str, Body]]) -> bool:
        """Sends on the order session. Returns False if the messages could not be sent."""

    def disconnect(self, seconds: float) -> None:
        """Cuts the order session, and stays away that long."""
