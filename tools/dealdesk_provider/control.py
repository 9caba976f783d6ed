"""Steers simulated providers from outside. The channel is one line of JSON each way, on loopback only."""

import json
import socket
import time
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.providers.endpoints import control_port
from dealdesk_common.settings.desk import Settings

LOOPBACK = "127.0.0.1"
ANSWER_SECONDS_MAX = 30

Number = Decimal | str | int


class ProviderControl:
    """Steers the named providers, or all of the desk's. To move the desk's price, all of them must be moved."""

    def __init__(self, settings: Settings, *names: str) -> None:
        self._ports = {name: control_port(settings, name) for name in names or settings.simulated}
        if not self._ports:
            raise InputError(f"{settings.source} has no [simulated.NAME]: only a simulated provider can be steered")

    def call(self, command: str, /, **arguments: Any) -> Any:
        """Sends a command to each provider, and returns the first one's answer."""
        return next(iter(self.call_each(command, **arguments).values()))

    def call_each(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        return {name: _ask(name, port, command, arguments) for name, port in self._ports.items()}

    def call_first(self, command: str, /, **arguments: Any) -> Any:
        return _ask(*next(iter(self._ports.items())), command, arguments)

    def status(self) -> Any:
        return self.call("status")

    def price(self, symbol: str) -> tuple[Decimal, Decimal]:
        prices = self.call_first("status", symbol=symbol)["prices"]
        if not prices:
            raise InputError(f"{symbol} has no price yet")
        (price,) = prices.values()
        return Decimal(price["bid"]), Decimal(price["ask"])

    def pin(self, symbol: str, bid: Number | None = None, ask: Number | None = None) -> None:
        """Holds the price exactly there, or with no bid where it is."""
        if bid is None or ask is None:
            current_bid, current_ask = self.price(symbol)
            bid = current_bid if bid is None else bid
            ask = ask or Decimal(bid) + current_ask - current_bid
        self.call("pin", symbol=symbol, bid=bid, ask=ask)

    def move(self, symbol: str, bid: Number | None = None, *, percent: Number | None = None) -> None:
        """Jumps to `bid` or by `percent`, and lets prices wander on. With neither, they wander on from the pin."""
        self.call("move", symbol=symbol, bid=bid, percent=percent, at=f"{time.time():.3f}")

    def release(self, symbol: str | None = None) -> None:
        """Undoes pins, moves and liquidity."""
        self.call("release", symbol=symbol)

    def split(self, symbol: str, ratio: Number) -> None:
        """Divides prices and multiplies our position. The desk books its own split, before or after."""
        self.call("split", symbol=symbol, ratio=ratio)

    def liquidity(self, symbol: str, lots: Iterable[Number]) -> None:
        self.call("liquidity", symbol=symbol, lots=list(lots))

    def spike(self, symbol: str, bid: Number | None = None, *, percent: Number | None = None) -> None:
        """Sends one tick at the given price, by default 5% down, and then the true price."""
        self.call("spike", symbol=symbol, bid=bid, percent=percent)

    def cross(self, symbol: str) -> None:
        self.call("cross", symbol=symbol)

    def stale(self, symbol: str, bid: Number | None = None) -> None:
        self.call("stale", symbol=symbol, bid=bid)

    def silence(self, seconds: float, symbol: str | None = None) -> None:
        """Stops sending prices for a while. Heartbeats continue."""
        self.call("silence", seconds=seconds, symbol=symbol)

    def lag(self, seconds: float) -> None:
        """Sends every price that much later, as if it were new. Orders are filled at the true price."""
        self.call("lag", seconds=seconds)

    def disconnect(self, session: str = "both", seconds: float = 0) -> None:
        self.call("disconnect", session=session, seconds=seconds)

    def resume(self) -> None:
        """Ends a silence, a lag or a disconnection."""
        self.call("resume")

    def play(self) -> None:
        """Ends the lead-in of tick files."""
        self.call("play")

    def faults(self, **fault: Any) -> Any:
        return self.call("faults", **fault)

    def positions(self) -> dict[str, Decimal]:
        """The broker's positions with these providers, in units, with longs positive."""
        total: dict[str, Decimal] = {}
        for positions in self.call_each("positions").values():
            for symbol, units in positions.items():
                total[symbol] = total.get(symbol, Decimal(0)) + Decimal(units)
        return {symbol: units for symbol, units in total.items() if units}


def _ask(name: str, port: int, command: str, arguments: dict[str, Any]) -> Any:
    given = {key: value for key, value in arguments.items() if value is not None}
    line = json.dumps({"command": command, "arguments": given}, default=str).encode() + b"\n"
    try:
        with socket.create_connection((LOOPBACK, port), ANSWER_SECONDS_MAX) as channel, channel.makefile("rb") as lines:
            channel.sendall(line)
            reply = json.loads(lines.readline())
    except (OSError, ValueError) as error:
        raise DeskError(f"provider-{name} does not answer on port {port}; is the desk running here?") from error
    if "error" in reply:
        raise InputError(f"provider-{name}: {reply['error']}")
    return reply["answer"]
