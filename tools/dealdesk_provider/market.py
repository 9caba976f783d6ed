"""Made-up prices. Each is a function of the seed and the time alone.

So providers with one seed agree without talking, and one that restarts carries on where it was. A currency wanders
against a common yardstick and a pair is the ratio of two, which keeps crosses consistent. Nothing here decides money.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from hashlib import blake2b

from dealdesk_common.base.times import SECOND
from dealdesk_proto.terms import Instrument

# Round figures, in US dollars.
_CURRENCIES = {
    "USD": 1.0,
    "EUR": 1.1,
    "GBP": 1.3,
    "CHF": 1.15,
    "CAD": 0.73,
    "AUD": 0.66,
    "NZD": 0.6,
    "JPY": 1 / 150,
    "SEK": 1 / 10.4,
    "NOK": 1 / 10.6,
    "DKK": 1 / 6.8,
    "PLN": 1 / 3.9,
    "CZK": 1 / 23,
    "HUF": 1 / 360,
    "MXN": 1 / 18.5,
    "ZAR": 1 / 18,
    "TRY": 1 / 40,
    "RUB": 1 / 90,
    "CNH": 1 / 7.2,
    "HKD": 1 / 7.8,
    "SGD": 0.75,
    "XAU": 2_600.0,
    "XAG": 31.0,
    "BTC": 90_000.0,
    "ETH": 3_200.0,
}
# In the instrument's own currency, by the start of its symbol.
_OTHERS = {
    "US500": 6_000.0,
    "US100": 21_000.0,
    "US30": 43_000.0,
    "DE40": 20_000.0,
    "UK100": 8_300.0,
    "ES35": 11_800.0,
    "WTI": 70.0,
    "BRENT": 74.0,
    "AAPL": 230.0,
    "MSFT": 430.0,
    "SAP": 240.0,
    **{code: _CURRENCIES[code] for code in ("XAU", "XAG", "BTC", "ETH")},
}
_LIVELINESS = {"share": 4.0, "crypto": 5.0, "commodity": 3.0}  # against a currency's

_PERIODS = tuple(4**octave * SECOND for octave in range(9))
_SWING = 1.4e-5  # of the shortest period; each longer one swings twice as far, as a random walk would
_USUAL_SPREAD = (
    0.7e-4  # more than a price can move in half a second, so a provider that is one step behind never crosses
)


class MadeUpMarket:
    def __init__(self, seed: int, levels: Mapping[str, Decimal]) -> None:
        """`levels` are prices to wander around in place of the usual ones."""
        self._seed = seed
        self._levels = {symbol.upper(): float(level) for symbol, level in levels.items()}

    def middle(self, symbol: str, instrument: Instrument, time: int) -> float:
        if instrument.base:
            drift = self._drift(instrument.base, time) - self._drift(instrument.quote, time)
        else:
            # A future follows what it is written on.
            drift = _liveliness(instrument) * self._drift(symbol.partition(".")[0], time)
        return self._level(symbol, instrument) * math.exp(drift)

    def spread_points(self, symbol: str, instrument: Instrument) -> int:
        spread = self._level(symbol, instrument) * _USUAL_SPREAD * _liveliness(instrument)
        return max(2, math.ceil(spread * 10**instrument.digits))

    def _level(self, symbol: str, instrument: Instrument) -> float:
        key = symbol.upper()
        if key in self._levels:
            return self._levels[key]
        if instrument.base:
            level = _CURRENCIES.get(instrument.base, 1.0) / _CURRENCIES.get(instrument.quote, 1.0)
        else:
            level = next((level for start, level in _OTHERS.items() if key.startswith(start)), 0.0)
        return max(level or 100 + 50 * _noise(0, key, 0, 0), 1_000 / 10.0**instrument.digits)

    def _drift(self, name: str, time: int) -> float:
        drift = 0.0
        for octave, period in enumerate(_PERIODS):
            step, into = divmod(time, period)
            start, end = _noise(self._seed, name, octave, step), _noise(self._seed, name, octave, step + 1)
            drift += (start + (end - start) * into / period) * 2**octave
        return drift * _SWING


def _liveliness(instrument: Instrument) -> float:
    return 1.0 if instrument.base else _LIVELINESS.get(instrument.asset_class or "", 2.0)


@lru_cache(maxsize=2**15)
def _noise(seed: int, name: str, octave: int, step: int) -> float:
    """A repeatable pseudo-random number from -1 to 1."""
    return int.from_bytes(blake2b(f"{seed} {name} {octave} {step}".encode(), digest_size=4).digest()) / 2**31 - 1
