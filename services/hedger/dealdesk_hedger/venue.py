"""One provider, as far as need not be in the log: its session, and how soon it is worth asking again."""

from decimal import Decimal

from dealdesk_common.base.times import MILLISECOND, SECOND, span
from dealdesk_common.settings.providers import OrderSession
from dealdesk_proto.terms import Instrument

REST_MIN = 200 * MILLISECOND
REST_MAX = 5 * SECOND


class Venue:
    def __init__(self, name: str, settings: OrderSession) -> None:
        self.name = name
        self.settings = settings
        self.patience = span(settings.answer_seconds)
        self.is_logged_on = False
        self.is_held = False  # for the moment that a reconciliation takes
        self.in_doubt: set[str] = set()  # instruments in which it has an unknown order
        self.unlogged = 0  # requests about it whose outcome is not yet seen
        self._rests: dict[str, tuple[int, int]] = {}  # by symbol: since when, and for how long

    def takes(self, symbol: str) -> bool:
        return self.is_logged_on and not self.is_held and symbol not in self.in_doubt

    def is_resting(self, now: int, symbol: str) -> bool:
        since, length = self._rests.get(symbol, (0, 0))
        return 0 <= now - since < length

    def refused(self, now: int, symbol: str) -> None:
        _, length = self._rests.get(symbol, (0, 0))
        self._rests[symbol] = (now, min(max(2 * length, REST_MIN), REST_MAX))

    def filled(self, symbol: str) -> None:
        self._rests.pop(symbol, None)

    def tradable(self, symbol: str, instrument: Instrument, units: Decimal) -> Decimal:
        """The most of `units` that makes an order which it takes; 0 if none does."""
        least, step = self.settings.least_and_step(symbol)
        units -= units % (step or instrument.lot_step * instrument.contract_size)
        return units if units >= (least or instrument.min_lots * instrument.contract_size) else Decimal(0)
