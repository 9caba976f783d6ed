"""The control commands that change a simulated provider's prices. Other commands go to its order session."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec import Meta

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import SECOND, span
from dealdesk_common.base.typed import read_as
from dealdesk_common.fix import text as fix
from dealdesk_common.rules.splits import RATIO_MAX, is_possible, read_ratio
from dealdesk_proto.terms import Section
from dealdesk_provider.playback import Price
from dealdesk_provider.provider import EVERY_SYMBOL, SimulatedProvider

STALE_BY = 60 * SECOND
LEVELS_MAX = 50
JUMP_SAYINGS = 3  # in place of the ticks that follow a real jump


class Arguments(Section, frozen=True, kw_only=True):
    symbol: str = ""
    bid: Decimal | None = None
    ask: Decimal | None = None
    percent: Decimal | None = None
    ratio: str | int | float = ""
    lots: tuple[Decimal, ...] = ()
    seconds: Annotated[float, Meta(ge=0, le=10**7)] = 10
    session: Literal["prices", "orders", "both"] = "both"
    at: Decimal | None = None  # in seconds; with it, providers that are told one after another move alike


class Commands:
    def __init__(self, provider: SimulatedProvider) -> None:
        self._provider = provider
        self._pricer = provider.pricer
        self._steering = provider.pricer.steering
        self._known: dict[str, Callable[[int, Arguments], None]] = {
            "status": lambda now, given: None,
            "pin": self._pin,
            "move": self._move,
            "release": self._release,
            "split": self._split,
            "liquidity": self._liquidity,
            "spike": self._spike,
            "cross": self._cross,
            "stale": self._stale,
            "silence": self._silence,
            "lag": self._lag,
            "disconnect": self._disconnect,
            "resume": self._resume,
            "play": self._play,
        }

    def run(self, now: int, command: str, arguments: dict[str, Any]) -> Any:
        if command not in self._known:
            return self._provider.orders.control(now, command, arguments)
        given = read_as(Arguments, arguments)
        self._known[command](now, given)
        self._provider.flush()
        return self._status(self._symbol(given) if given.symbol else None)

    def _status(self, only: str | None) -> dict[str, Any]:
        provider, pricer = self._provider, self._pricer
        return {
            "sessions": {purpose: session.is_logged_on for purpose, session in provider.sessions.items()},
            "subscribed": sorted(provider.writer.subscriptions),
            "acknowledgements": {"asked": provider.writer.acknowledgements_asked, "got": provider.acknowledgements},
            "prices": {
                symbol: {"bid": f"{bid:f}", "ask": f"{ask:f}", "pinned": symbol in self._steering.pins}
                for symbol, (bid, ask) in pricer.prices.items()
                if only in (None, symbol)
            },
            "ticks": {symbol: {"played": t.played, "ended": t.has_ended} for symbol, t in pricer.playbacks.items()},
        }

    def _pin(self, now: int, given: Arguments) -> None:
        self._steering.pins[self._symbol(given)] = self._target(given)
        self._restate(now, self._symbol(given))

    def _move(self, now: int, given: Arguments) -> None:
        """Moves the price. Made-up prices carry on from the new level."""
        symbol, time = self._symbol(given), now if given.at is None else span(given.at)
        if symbol in self._pricer.playbacks:
            raise InputError(f"{symbol} follows a tick file; it can be pinned, but not moved")
        bid, ask = self._target(given)
        if given.percent is not None and symbol not in self._steering.pins:
            factor = self._steering.factors.get(symbol, 1.0) * float(1 + given.percent / 100)
        else:
            factor = float(bid + ask) / 2 / self._pricer.middle(time, symbol)
        self._steering.factors[symbol] = factor
        self._steering.pins.pop(symbol, None)
        self._restate(now, symbol)

    def _release(self, now: int, given: Arguments) -> None:
        """Undoes pins, moves and set liquidity, so that the price follows the market again."""
        steering = self._steering
        steered = {*steering.pins, *steering.factors, *steering.level_lots}
        for symbol in [self._symbol(given)] if given.symbol else sorted(steered & self._pricer.instruments.keys()):
            for table in (steering.pins, steering.factors, steering.level_lots):
                table.pop(symbol, None)
            self._restate(now, symbol)

    def _split(self, now: int, given: Arguments) -> None:
        """Divides its prices and multiplies our position."""
        symbol, ratio = self._symbol(given), _ratio_of(str(given.ratio))
        if not all(Decimal("1e-6") < side / ratio < 10**12 for side in self._current(symbol)):
            raise InputError(f"ratio: that would take the price of {symbol} under 0.000001 or over 10^12")
        self._pricer.split(symbol, ratio)
        self._provider.orders.split(symbol, ratio)
        self._restate(now, symbol)

    def _liquidity(self, now: int, given: Arguments) -> None:
        if not 0 < len(given.lots) <= LEVELS_MAX or min(given.lots) <= 0:
            raise InputError(f"lots: give from 1 to {LEVELS_MAX} sizes above 0, best level first")
        self._steering.level_lots[self._symbol(given)] = given.lots
        self._restate(now, self._symbol(given))

    def _spike(self, now: int, given: Arguments) -> None:
        self._misquote(given, self._target(given, Decimal(-5)))

    def _cross(self, now: int, given: Arguments) -> None:
        symbol = self._symbol(given)
        bid, ask = self._current(symbol)
        self._misquote(given, (ask + self._point(symbol), bid))

    def _stale(self, now: int, given: Arguments) -> None:
        self._misquote(given, self._target(given), fix.body((122, fix.timestamp(now - STALE_BY))))

    def _silence(self, now: int, given: Arguments) -> None:
        self._provider.silent_until[self._symbol(given) if given.symbol else EVERY_SYMBOL] = now + span(given.seconds)

    def _lag(self, now: int, given: Arguments) -> None:
        if given.symbol:
            raise InputError("symbol: a provider lags in all of its instruments or in none")
        self._provider.lag_by(span(given.seconds))

    def _disconnect(self, now: int, given: Arguments) -> None:
        for purpose, session in self._provider.sessions.items():
            if given.session in (purpose, "both"):
                session.disconnect(given.seconds)

    def _resume(self, now: int, given: Arguments) -> None:
        self._provider.silent_until.clear()
        self._provider.lag_by(0)
        for session in self._provider.sessions.values():
            session.come_back()

    def _play(self, now: int, given: Arguments) -> None:
        for playback in self._pricer.playbacks.values():
            playback.play(now)

    def _misquote(self, given: Arguments, price: Price, header: str = "") -> None:
        """Sends one bad tick, and then the true price again."""
        symbol = self._symbol(given)
        current = self._current(symbol)
        self._provider.state(symbol, price, header)
        self._provider.state(symbol, current)

    def _restate(self, now: int, symbol: str) -> None:
        self._provider.save_steering()
        if price := self._pricer.refresh(now, symbol):
            for _ in range(JUMP_SAYINGS):
                self._provider.state(symbol, price)

    def _target(self, given: Arguments, usual_percent: Decimal = Decimal(0)) -> Price:
        """The price that is named, or the current one moved by `percent`. The spread stays unless an ask is named."""
        symbol = self._symbol(given)
        bid, ask = given.bid, given.ask
        if (bid is None and ask is not None) or (bid is not None and given.percent is not None):
            raise InputError("give a bid, a bid and an ask, or a percent")
        if bid is None or ask is None:
            current_bid, current_ask = self._current(symbol)
            percent = usual_percent if given.percent is None else given.percent
            bid = (current_bid * (1 + percent / 100)).quantize(self._point(symbol)) if bid is None else bid
            ask = bid + current_ask - current_bid
        if not 0 < bid <= ask < 10**12:
            raise InputError(f"{bid:f} / {ask:f}: the bid must be above 0 and not above the ask, and both under 10^12")
        return bid, ask

    def _current(self, symbol: str) -> Price:
        if symbol not in self._pricer.prices:
            raise InputError(f"{symbol} has no price yet")
        return self._pricer.prices[symbol]

    def _point(self, symbol: str) -> Decimal:
        return Decimal(1).scaleb(-self._pricer.instruments[symbol].digits)

    def _symbol(self, given: Arguments) -> str:
        known = self._pricer.instruments
        if not given.symbol:
            raise InputError("symbol: missing")
        if given.symbol in known:
            return given.symbol
        for symbol in known:
            if symbol.upper() == given.symbol.replace("/", "").upper():
                return symbol
        raise InputError(f"symbol: unknown instrument {given.symbol!r}; {nearest(given.symbol, known)}")


def _ratio_of(text: str) -> Decimal:
    if is_possible(ratio := read_ratio(text, "ratio")):
        return ratio
    raise InputError(f"ratio: give new shares for each old one, such as 4 or 1:3, from 1:{RATIO_MAX} to {RATIO_MAX}")
