"""Decides the simulated provider's price in each instrument: pinned, from a tick file, or made up."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from zlib import crc32

from msgspec import Struct

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.settings.providers import SimulatedSettings
from dealdesk_proto.terms import Instrument
from dealdesk_provider.market import MadeUpMarket
from dealdesk_provider.playback import Price, TickPlayback

RESTATE_EVERY = SECOND  # a price that stands still is said again
_MARKET_MOVES_EVERY = SECOND // 2  # about; between its moves the ask flickers, to keep up a higher rate
_PHASES = 5  # made-up prices move in this many groups, so that they do not all arrive at once


class Steering(Struct):
    """What the control channel has set. It outlives the process."""

    pins: dict[str, Price] = {}
    factors: dict[str, float] = {}  # on a made-up price
    level_lots: dict[str, tuple[Decimal, ...]] = {}
    splits: dict[str, Decimal] = {}  # the product of the ratios of each symbol's splits


class Pricer:
    def __init__(
        self, name: str, settings: SimulatedSettings, playbacks: Mapping[str, TickPlayback], steering: Steering
    ) -> None:
        self.playbacks = playbacks
        self.steering = steering
        self.instruments: Mapping[str, Instrument] = {}
        self.prices: dict[str, Price] = {}  # the last that was not crossed
        self._name = name
        self._settings = settings
        self._market = MadeUpMarket(settings.seed, settings.prices)
        self._step = int(SECOND / settings.quotes_per_second)
        self._phase = 0
        self._groups: list[list[str]] = []
        self._stated: dict[str, int] = {}

    def list_instruments(self, now: int, instruments: Mapping[str, Instrument]) -> None:
        self.instruments = instruments
        self._groups = [[s for s in instruments if crc32(s.encode()) % _PHASES == phase] for phase in range(_PHASES)]
        self.prices = {symbol: price for symbol, price in self.prices.items() if symbol in instruments}
        for symbol in instruments:
            self.refresh(now, symbol)

    def next_move(self) -> int:
        return (self._phase + 1) * self._step // _PHASES

    def moves(self, now: int, wanted: Mapping[str, object]) -> Iterator[tuple[str, Price]]:
        """The prices to send now. A tick file waits until its symbol is `wanted`."""
        for symbol, playback in self.playbacks.items():
            if symbol in self.instruments and (playback.played or symbol in wanted):
                for price in playback.due(now):
                    if symbol not in self.steering.pins:
                        yield self._state(now, symbol, self._after_splits(symbol, price))
        phase = now * _PHASES // self._step
        for turn in range(max(self._phase + 1, phase - _PHASES + 1), phase + 1):
            for symbol in self._groups[turn % _PHASES] if self._groups else ():
                before = self.prices.get(symbol)
                current = self.refresh(turn * self._step // _PHASES, symbol)
                if current and (current != before or self._is_due_again(now, symbol)):
                    yield self._state(now, symbol, current)
        self._phase = phase

    def refresh(self, time: int, symbol: str) -> Price | None:
        if symbol in self.steering.pins:
            self.prices[symbol] = self.steering.pins[symbol]
        elif symbol not in self.playbacks:
            self.prices[symbol] = self._made_up(time, symbol)
        elif taped := self.playbacks[symbol].price:
            self.prices[symbol] = self._after_splits(symbol, taped)
        return self.prices.get(symbol)

    def middle(self, time: int, symbol: str) -> float:
        """The made-up one, before any move."""
        return self._market.middle(symbol, self.instruments[symbol], time) / float(self.steering.splits.get(symbol, 1))

    def split(self, symbol: str, ratio: Decimal) -> None:
        steering = self.steering
        steering.splits[symbol] = steering.splits.get(symbol, 1) * ratio
        if pin := steering.pins.get(symbol):
            steering.pins[symbol] = _divided(pin, ratio)

    def _after_splits(self, symbol: str, price: Price) -> Price:
        ratio = self.steering.splits.get(symbol)
        return _divided(price, ratio) if ratio else price

    def _is_due_again(self, now: int, symbol: str) -> bool:
        # Saying a file's tick twice would make a lone spike look real.
        is_playing = symbol in self.playbacks and self.playbacks[symbol].is_running and symbol not in self.steering.pins
        return not is_playing and abs(now - self._stated.get(symbol, 0)) >= RESTATE_EVERY * 0.95

    def _state(self, now: int, symbol: str, price: Price) -> tuple[str, Price]:
        self._stated[symbol] = now
        if 0 < price[0] <= price[1]:
            self.prices[symbol] = price
        return symbol, price

    def _made_up(self, time: int, symbol: str) -> Price:
        instrument, spread = self.instruments[symbol], self._settings.spread_points
        middle = self.middle(time, symbol) * self.steering.factors.get(symbol, 1.0) * 10**instrument.digits
        lean = flicker = 0
        if spread is None:
            # Each provider shades one side by a point for a while, so that they take turns at being best.
            spread = self._market.spread_points(symbol, instrument) + 1
            lean = crc32(f"{self._name} {symbol} {time // (20 * SECOND)}".encode()) >> 8 & 1
            if self._step < _MARKET_MOVES_EVERY:
                flicker = time // self._step % 2
        bid = max(1, round(middle - spread / 2) - lean)
        return Decimal(bid).scaleb(-instrument.digits), Decimal(bid + spread + flicker).scaleb(-instrument.digits)


def _divided(price: Price, ratio: Decimal) -> Price:
    bid, ask = (Decimal(fix.plain(round(side / ratio, 10))) for side in price)
    return bid, ask
