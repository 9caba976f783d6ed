"""Stands between the simulated provider and its sessions, and makes it behave as one real venue."""

from collections import deque

from msgspec.structs import replace

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.link import Body
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Preset, Purpose
from dealdesk_provider.venues import ctrader, fxcm, lmax, primexm
from dealdesk_provider.venues.role import Message, Role, rejection

REJECTS_REMEMBERED = 100
ROLES: dict[Preset, Role] = {"fxcm": fxcm.ROLE, "ctrader": ctrader.ROLE, "lmax": lmax.ROLE, "primexm": primexm.ROLE}


class Playing:
    """With no venue to play, it accepts every message and changes none."""

    def __init__(self, settings: Settings, name: str) -> None:
        broker, simulated = settings.providers[name], settings.simulated[name]
        venue = simulated.plays or broker.dialect
        self._role = role = ROLES[venue] if venue else None
        self.rejects: deque[str] = deque(maxlen=REJECTS_REMEMBERED)
        self.settings = settings  # as the venue sees them
        if role:
            simulated = simulated if role.shows_depth else replace(simulated, sizes="zero")
            providers = settings.providers | {name: role.own_view(broker)}
            self.settings = replace(settings, providers=providers, simulated=settings.simulated | {name: simulated})

    def rejection(self, purpose: Purpose, text: str) -> Message | None:
        role = self._role
        answer = rejection(role.prices if purpose == "prices" else role.orders, text) if role else None
        if answer:
            self.rejects.append(f"35={fix.parse(text)[35]}: {dict(answer[1])[58]}")
        return answer

    def reworded(self, messages: list[tuple[str, Body]]) -> list[tuple[str, Body]]:
        if self._role is None:
            return messages
        listed = ((kind, fix.pairs(body) if isinstance(body, str) else list(body)) for kind, body in messages)
        return [each for kind, fields in listed for each in self._role.reword(kind, fields)]

    def lets_rest(self, order: fix.Fields) -> bool:
        return self._role is not None and self._role.limits_rest(order)
