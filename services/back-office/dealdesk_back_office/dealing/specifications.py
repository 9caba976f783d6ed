"""Makes an account type's contract specifications and calendar, as the terminal and a broker's own site show them.

Callers need no login, so each type's document is made at most once a minute unless what it says has changed.
"""

import msgspec

from dealdesk_back_office.dealing.calendar import PUBLIC_INSTRUMENT_KEYS, PUBLIC_TYPE_KEYS, calendar_of
from dealdesk_back_office.dealing.maintenance import Maintenance
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import MINUTE, date_of
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_engine.terms.news import when
from dealdesk_proto import events as e

_NO_CAP_ABOVE = 10_000


class Specifications:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._maintenance = office.part(Maintenance)
        self._documents: dict[str, bytes] = {}
        self._minute = 0
        for kind in (e.TermsChanged, e.Scheduled, e.Unscheduled):
            office.on_event(kind, lambda *_: self._documents.clear())

    @property
    def public_types(self) -> list[str]:
        return [name for name in self._office.settings.web.public_types if name in self._office.state.market.groups]

    def json_of(self, name: str, now: int) -> bytes:
        if self._minute != now // MINUTE:
            self._minute, self._documents = now // MINUTE, {}
        if name not in self._documents:
            self._documents[name] = msgspec.json.encode(self._document(self._office.state.market.groups[name], now))
        return self._documents[name]

    def _document(self, group: Group, now: int) -> dict[str, object]:
        state = self._office.state
        zone, windows = state.market.zone, self._maintenance.windows.values()
        calendar = calendar_of(state.market, group.name, state.facts.scheduled.values(), windows, now)

        def shown(spec: SymbolSpec) -> dict[str, object]:
            return {
                "symbol": spec.symbol,
                **{key: getattr(spec.instrument, key) for key in PUBLIC_INSTRUMENT_KEYS},
                "execution": spec.execution,
                "max_leverage": spec.leverage_cap if spec.leverage_cap <= _NO_CAP_ABOVE else None,
                "fixed_spread": spec.instrument.fixed_spread if group.terms.spread == "fixed" else None,
                "holidays": [day for day in spec.instrument.holidays if day.date >= date_of(now, zone)],
                "close_only": spec.is_close_only(now) or spec.lacks_class,
            }

        return {
            "broker": self._office.settings.name,
            "timezone": state.facts.terms.timezone,
            "account_type": group.name,
            "public_types": self.public_types,
            "terms": {key: getattr(group.terms, key) for key in PUBLIC_TYPE_KEYS},
            "instruments": [shown(spec) for _, spec in sorted(group.specs.items()) if now < spec.expires],
            "calendar": [entry._asdict() | {"when": when(entry.time, zone)} for entry in calendar],
        }
