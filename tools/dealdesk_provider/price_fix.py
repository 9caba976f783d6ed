"""The simulated provider's end of a price session, as text in and text out, in any of the three styles.

It is as awkward as real ones are: levels out of order, tags of its own, and only the side that changed.
"""

from decimal import Decimal

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import PriceSession, SimulatedSettings
from dealdesk_proto.prices import Depth, Level

ACKNOWLEDGED_EVERY = 10  # mass quotes, unless orders are placed against them

Outgoing = tuple[str, str]

_OWN_TAG = "9001=SIM\x01"
_SNAPSHOT, _UNSUBSCRIBE = "0", "2"


class PriceWriter:
    def __init__(
        self, session: PriceSession, simulated: SimulatedSettings, dialect: Dialect, *, names_quotes: bool
    ) -> None:
        self.dialect = dialect
        self.subscriptions: dict[str, str] = {}  # each symbol's MDReqID
        self.acknowledgements_asked = 0
        self._style = session.style
        self._sizes = simulated.sizes
        self._names_quotes = names_quotes
        self._levels = session.depth or None
        self._sent: dict[str, Depth] = {}
        self._mass_quotes = 0

    def reset(self) -> None:
        self.subscriptions.clear()
        self._sent.clear()

    def symbol_in(self, request: fix.Fields) -> str | None:
        return self.dialect.symbol_of(request.get(55), request.get(48))

    def answer(self, request: fix.Fields, depth: Depth | None) -> list[Outgoing]:
        """Answers a MarketDataRequest. `depth` is that of its instrument, or None if there is none to show."""
        symbol, request_id = self.symbol_in(request), request.get(262, "")
        if request.get(263) == _UNSUBSCRIBE:
            self.subscriptions = {s: other for s, other in self.subscriptions.items() if other != request_id}
            return []
        if symbol is None:
            return [("Y", fix.body((262, request_id), (281, 0), (58, "Unknown instrument")))]
        if request.get(263) == _SNAPSHOT:
            return [self._snapshot(request_id, depth)] if depth else []
        self.subscriptions[symbol] = request_id
        self._sent.pop(symbol, None)
        return self.write(depth) if depth else []

    def write(self, depth: Depth) -> list[Outgoing]:
        request_id = self.subscriptions.get(depth.symbol)
        if request_id is None or depth.symbol not in self.dialect.names:
            return []
        before, self._sent[depth.symbol] = self._sent.get(depth.symbol), depth
        if self._style == "mass_quote":
            return [self._mass_quote(request_id, depth, before)]
        if self._style == "incremental" and before:
            return [self._increment(request_id, depth, before)]
        return [self._snapshot(request_id, depth)]

    def _snapshot(self, request_id: str, depth: Depth) -> Outgoing:
        entries = [f"269={side}\x01{self._level(depth.symbol, level)}" for side, level in self._both_sides(depth)]
        instrument = fix.body(*self.dialect.instrument_fields(depth.symbol))
        return "W", f"262={request_id}\x01{instrument}{_OWN_TAG}268={len(entries)}\x01{''.join(entries)}"

    def _increment(self, request_id: str, depth: Depth, before: Depth) -> Outgoing:
        instrument = fix.body(*self.dialect.instrument_fields(depth.symbol))
        entries = [
            f"279=0\x01269={side}\x01{instrument}{self._level(depth.symbol, level)}"
            for side, level in self._both_sides(depth)
        ]
        entries[1:1] = [f"279=2\x01278={level.quote_id}\x01" for _, level in self._both_sides(before)]
        return "X", f"262={request_id}\x01268={len(entries)}\x01{''.join(entries)}"

    def _mass_quote(self, request_id: str, depth: Depth, before: Depth | None) -> Outgoing:
        sides = [
            (188, 134, depth.bids, before.bids if before else ()),
            (190, 135, depth.asks, before.asks if before else ()),
        ]
        entries: dict[int, str] = {}
        for price_tag, size_tag, new, old in [side for side in sides if _terms(side[2]) != _terms(side[3])] or sides:
            new, old = new[: self._levels], old[: self._levels]
            for place in range(max(len(new), len(old))):
                fields = f"{size_tag}=-1\x01"  # the level is gone
                if place < len(new):
                    fields = (
                        f"{self._size(size_tag, depth.symbol, new[place].units)}{price_tag}={new[place].price:f}\x01"
                    )
                entries[place] = entries.get(place, "") + fields
        self._mass_quotes += 1
        quote_id = ""
        if self._names_quotes or self._mass_quotes % ACKNOWLEDGED_EVERY == 1:
            self.acknowledgements_asked += 1
            quote_id = f"117={depth.bids[0].quote_id}\x01"
        group = "".join(f"299={place}\x01106=SIM\x01{fields}" for place, fields in entries.items())
        return "i", f"{quote_id}296=1\x01302={request_id}\x01295={len(entries)}\x01{group}"

    def _both_sides(self, depth: Depth) -> list[tuple[int, Level]]:
        asks, bids = depth.asks[: self._levels], depth.bids[: self._levels]
        return [*((1, level) for level in reversed(asks)), *((0, level) for level in bids)]

    def _level(self, symbol: str, level: Level) -> str:
        key = 299 if self._style == "snapshot" else 278
        return f"{key}={level.quote_id}\x01270={level.price:f}\x01{self._size(271, symbol, level.units)}{_OWN_TAG}"

    def _size(self, tag: int, symbol: str, units: Decimal | None) -> str:
        if self._sizes == "given" and units is not None:
            return f"{tag}={fix.plain(round(self.dialect.quantity(symbol, units), 8))}\x01"
        return f"{tag}=0\x01" if self._sizes == "zero" else ""


def _terms(levels: tuple[Level, ...]) -> list[tuple[Decimal, Decimal | None]]:
    return [(level.price, level.units) for level in levels]
