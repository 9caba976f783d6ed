"""One provider's levels in one instrument, exactly as it has stated them."""

from decimal import Decimal
from operator import attrgetter

from dealdesk_proto.prices import Level
from dealdesk_quote_gateway.updates import BookSide, Entry, Update

LEVELS_MAX = 500  # on each side; beyond that the worst is forgotten

_PRICE = attrgetter("price")


class ProviderBook:
    def __init__(self, provider: str) -> None:
        self._provider = provider
        self._sides: dict[BookSide, dict[str, Level]] = {"bid": {}, "ask": {}}

    def holds(self, key: str) -> bool:
        return key in self._sides["bid"] or key in self._sides["ask"]

    def clear(self) -> None:
        for levels in self._sides.values():
            levels.clear()

    def apply(self, update: Update) -> None:
        if update.is_whole:
            self.clear()
        for entry in update.entries:
            side = entry.side or ("bid" if entry.key in self._sides["bid"] else "ask")
            self._set(side, entry)

    def best(self, side: BookSide, count: int) -> tuple[Level, ...]:
        return tuple(sorted(self._sides[side].values(), key=_PRICE, reverse=side == "bid")[:count])

    def top(self) -> list[Decimal]:
        return [level.price for side in self._sides for level in self.best(side, 1)]

    def _set(self, side: BookSide, entry: Entry) -> None:
        levels = self._sides[side]
        if entry.removes:
            levels.pop(entry.key, None)
            return
        price, units = entry.price, entry.units
        if old := levels.get(entry.key):
            price = old.price if price is None else price
            units = old.units if units is None else units
        if price is None or (old is None and entry.side is None):
            return
        levels[entry.key] = Level(self._provider, price, units or None, entry.quote_id)
        if len(levels) > LEVELS_MAX:
            del levels[(min if side == "bid" else max)(levels, key=lambda key: levels[key].price)]
