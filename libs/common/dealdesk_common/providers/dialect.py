"""Translates between our symbols and units and one provider's. It is pure; make a new one when the terms change."""

from collections.abc import Mapping
from decimal import Decimal

from dealdesk_common.base.decimals import ONE
from dealdesk_common.settings.providers import ProviderSettings
from dealdesk_proto.terms import Instrument

_SYMBOL, _SECURITY_ID, _SECURITY_ID_SOURCE = 55, 48, 22
_EXCHANGE_SYMBOL = "8"


class Dialect:
    def __init__(self, provider: ProviderSettings, instruments: Mapping[str, Instrument]) -> None:
        self._by_security_id = provider.symbol_style == "security_id"
        # Folded, because a key that is set through the environment arrives in lower case.
        named = {symbol.upper(): name for symbol, name in provider.symbols.items()}
        contracts = {symbol.upper(): units for symbol, units in provider.contract_units.items()}
        dealt = {symbol.upper() for symbol in provider.instruments}
        self.names: dict[str, str] = {}  # theirs, for each of our symbols that they deal in
        self._units: dict[str, Decimal] = {}
        for symbol, instrument in instruments.items():
            key = symbol.upper()
            name = named.get(key) or _usual_name(provider, symbol, instrument)
            if name and (not dealt or key in dealt):
                self.names[symbol] = name
                contract = contracts.get(key) or contracts.get("*") or instrument.contract_size
                self._units[symbol] = contract if provider.volume == "contracts" else ONE
        self._symbols = {name: symbol for symbol, name in self.names.items()}

    def instrument_fields(self, symbol: str) -> list[tuple[int, str]]:
        if self._by_security_id:
            return [(_SECURITY_ID, self.names[symbol]), (_SECURITY_ID_SOURCE, _EXCHANGE_SYMBOL)]
        return [(_SYMBOL, self.names[symbol])]

    def symbol_of(self, tag_55: str | None, tag_48: str | None = None) -> str | None:
        """Our symbol for theirs, or None for an instrument that we do not take from this provider."""
        return self._symbols.get((tag_48 if self._by_security_id else tag_55) or "")

    def quantity(self, symbol: str, units: Decimal) -> Decimal:
        """Converts units to the provider's own measure of volume."""
        return units / self._units[symbol]

    def units(self, symbol: str, quantity: Decimal) -> Decimal:
        return quantity * self._units[symbol]


def _usual_name(provider: ProviderSettings, symbol: str, instrument: Instrument) -> str | None:
    if provider.symbol_style in ("number", "security_id"):
        return None
    if provider.symbol_style == "slash" and instrument.base:
        return f"{instrument.base}/{instrument.quote}"
    return symbol
