"""The simulated provider: its prices, its two sessions, and the `Venue` that its order side deals through."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

import msgspec

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.providers.link import Body
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import PriceSession, Purpose
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.terms import Instrument
from dealdesk_provider.orders import OrderSide
from dealdesk_provider.playback import Price, TickPlayback
from dealdesk_provider.price_fix import PriceWriter
from dealdesk_provider.pricer import Pricer, Steering
from dealdesk_provider.sessions import FlakySession
from dealdesk_provider.venue import BookSide
from dealdesk_provider.venues.playing import Playing

QUOTES_REMEMBERED = 5_000  # books that an order may still name
TERMS_WAIT = SECOND  # a request for an unknown instrument waits this long, since the desk may have just listed it
WAITING_REQUESTS_MAX = 10_000
LATE_PRICES_MAX = 100_000  # beyond it the oldest is never said
EVERY_SYMBOL = "*"


class SimulatedProvider:
    def __init__(
        self, now: int, settings: Settings, name: str, bus: Bus, instruments: Mapping[str, Instrument]
    ) -> None:
        self.playing = Playing(settings, name)
        settings = self.playing.settings
        self.name, self.settings = name, settings
        self.provider, self.simulated = settings.providers[name], settings.simulated[name]
        self.folder = settings.data / "simulated" / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.instruments = instruments
        self.dialect = Dialect(self.provider, instruments)
        self.pricer = Pricer(name, self.simulated, _playbacks(settings, name, instruments), self._load_steering())
        self.pricer.list_instruments(now, instruments)
        names_quotes = bool(self.provider.orders and self.provider.orders.order_type == "quoted")
        prices = self.provider.prices or PriceSession()
        self.writer = PriceWriter(prices, self.simulated, self.dialect, names_quotes=names_quotes)
        self.orders = OrderSide(self)
        self.sessions: dict[Purpose, FlakySession] = {}
        if self.provider.prices:
            self.sessions["prices"] = FlakySession(settings, name, "prices", bus, self._hear, self._set_state)
        if self.provider.orders:
            orders = self.orders
            self.sessions["orders"] = FlakySession(settings, name, "orders", bus, orders.on_message, orders.on_state)
        self.silent_until: dict[str, int] = {}
        self.acknowledgements = 0
        self._now = now
        self._serial = now // 1000 % 10**8 * 100  # so that a quote's id is not that of one from before a restart
        self._books: dict[str, Depth] = {}
        self._recent: dict[int, Depth] = {}
        self._waiting: deque[tuple[int, fix.Fields]] = deque(maxlen=WAITING_REQUESTS_MAX)
        self._outgoing: list[tuple[str, Body]] = []
        self._lag = 0
        self._late: deque[tuple[int, str, Price, str]] = deque(maxlen=LATE_PRICES_MAX)
        self._said: dict[str, Price] = {}  # while it lags

    def book(self, symbol: str) -> Depth | None:
        price, book = self.pricer.prices.get(symbol), self._books.get(symbol)
        if price is None:
            return None
        if book is None or (book.bids[0].price, book.asks[0].price) != price:
            book = self._books[symbol] = self._depth(symbol, price)
        return book

    def quoted(self, quote_id: str) -> tuple[str, BookSide, Level] | None:
        if depth := self._recent.get(fix.whole_of(quote_id.partition("-")[0]) or 0):
            sides: tuple[tuple[BookSide, tuple[Level, ...]], ...] = (("bid", depth.bids), ("ask", depth.asks))
            named = ((side, level) for side, levels in sides for level in levels if level.quote_id == quote_id)
            return next(((depth.symbol, side, level) for side, level in named), None)
        return None

    def send_all(self, messages: Sequence[tuple[str, Body]]) -> bool:
        return "orders" in self.sessions and self.sessions["orders"].send_all(self.playing.reworded(list(messages)))

    def disconnect(self, seconds: float) -> None:
        self.sessions["orders"].disconnect(seconds)

    def turn(self, now: int) -> None:
        self._now = now
        for session in self.sessions.values():
            session.tend(now)
        self.orders.tick(now)
        while self._waiting and (now - self._waiting[0][0] > TERMS_WAIT or self.writer.symbol_in(self._waiting[0][1])):
            self._answer(self._waiting.popleft()[1])
        wanted = self.writer.subscriptions if self.provider.prices else self.instruments
        for symbol, price in self.pricer.moves(now, wanted):
            self.state(symbol, price)
        while self._late and now - self._late[0][0] >= self._lag:
            _, symbol, price, header = self._late.popleft()
            self._said[symbol] = price
            self._say(symbol, price, header)
        self.flush()

    def state(self, symbol: str, price: Price, header: str = "") -> None:
        """Sends a price, whether or not the provider would deal on it."""
        if self._lag or self._late:
            self._late.append((self._now, symbol, price, header))
        else:
            self._say(symbol, price, header)

    def _say(self, symbol: str, price: Price, header: str) -> None:
        if symbol in self.writer.subscriptions and symbol in self.instruments and not self._is_silent(symbol):
            depth = self._books[symbol] = self._depth(symbol, price)
            self._outgoing += [(kind, header + body) for kind, body in self.writer.write(depth)]
        else:
            self._books.pop(symbol, None)

    def flush(self) -> None:
        if self._outgoing:
            outgoing, self._outgoing = self._outgoing, []
            self.sessions["prices"].send_all(self.playing.reworded(outgoing))

    def list_instruments(self, now: int, instruments: Mapping[str, Instrument]) -> None:
        self.instruments = instruments
        self.dialect = self.writer.dialect = Dialect(self.provider, instruments)
        self.pricer.list_instruments(now, instruments)

    def lag_by(self, lag: int) -> None:
        """From now on, prices are said that much later than they are made."""
        if not self._lag:
            self._said = dict(self.pricer.prices)
        self._lag = lag

    def save_steering(self) -> None:
        with suppress(OSError):
            (new := self.folder / "steering.new").write_bytes(msgspec.json.encode(self.pricer.steering))
            new.replace(self.folder / "steering.json")

    def close(self) -> None:
        for session in self.sessions.values():
            session.close()
        self.orders.close()

    def _load_steering(self) -> Steering:
        try:
            return msgspec.json.decode((self.folder / "steering.json").read_bytes(), type=Steering)
        except (OSError, msgspec.DecodeError):
            return Steering()

    def _is_silent(self, symbol: str) -> bool:
        return self._now < max(self.silent_until.get(symbol, 0), self.silent_until.get(EVERY_SYMBOL, 0))

    def _set_state(self, now: int, is_logged_on: bool) -> None:
        self.writer.reset()
        self._waiting.clear()
        self._outgoing.clear()

    def _hear(self, now: int, text: str) -> None:
        fields = fix.parse(text)
        if rejection := self.playing.rejection("prices", text):
            self._outgoing.append(rejection)
        elif fields[35] == "b":
            self.acknowledgements += 1
        elif fields[35] == "V":
            if self.writer.symbol_in(fields):
                self._answer(fields)
            else:
                self._waiting.append((now, fields))

    def _answer(self, request: fix.Fields) -> None:
        symbol = self.writer.symbol_in(request)
        depth = self.book(symbol) if symbol and not self._is_silent(symbol) else None
        if depth and self._lag and depth.symbol in self._said:
            depth = self._depth(depth.symbol, self._said[depth.symbol])
        self._outgoing += self.writer.answer(request, depth)

    def _depth(self, symbol: str, price: Price) -> Depth:
        """Builds a book in which each level is a little worse than the one before."""
        instrument, (bid, ask) = self.instruments[symbol], price
        self._serial += 1
        point = Decimal(1).scaleb(-instrument.digits)
        step = max(point, (abs(ask - bid) / 4).quantize(point))
        bids, asks = [], []
        for place, lots in enumerate(self.pricer.steering.level_lots.get(symbol, self.simulated.level_lots)):
            units, away = lots * instrument.contract_size, place * step
            if bid > away or not place:
                bids.append(Level(self.name, bid - away, units, f"{self._serial}-b{place}"))
            asks.append(Level(self.name, ask + away, units, f"{self._serial}-a{place}"))
        depth = self._recent[self._serial] = Depth(symbol, self._now, tuple(bids), tuple(asks))
        self._recent.pop(self._serial - QUOTES_REMEMBERED, None)
        return depth


def _playbacks(settings: Settings, name: str, instruments: Mapping[str, Instrument]) -> dict[str, TickPlayback]:
    """Opens its own tick files, and those of any provider with the same seed, since they follow one market."""
    own = settings.simulated[name]
    symbols = {symbol.upper(): symbol for symbol in instruments}
    playbacks = {}
    for owner, simulated in [(name, own), *settings.simulated.items()]:
        for key, path in simulated.ticks.items() if simulated.seed == own.seed else ():
            symbol = symbols.get(key.replace("/", "").upper()) or symbols.get(key.upper())
            if symbol is None:
                raise InputError(f"simulated.{owner}.ticks.{key}: no such instrument; {nearest(key, instruments)}")
            if symbol not in playbacks:
                playbacks[symbol] = TickPlayback(symbol, settings.path(path), simulated, settings.data / "simulated")
    return playbacks
