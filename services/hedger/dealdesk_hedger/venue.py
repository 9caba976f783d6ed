"""What the hedger knows of a provider outside the log: its session's state, and how soon to try it again."""

from decimal import Decimal

from dealdesk_common.base.times import MILLISECOND, SECOND, span
from dealdesk_common.settings.providers import OrderSession
from dealdesk_proto.provider_orders import RequestKind
from dealdesk_proto.terms import Instrument

REST_MIN = 200 * MILLISECOND
REST_MAX = 5 * SECOND

_VERSIONS = {"positions": ("FIX.4.4",), "trades": ("FIX.4.3", "FIX.4.4")}  # that have the message


class Venue:
    def __init__(self, name: str, settings: OrderSession) -> None:
        self.name = name
        self.settings = settings
        self.patience = span(settings.answer_seconds)
        self.is_logged_on = False
        self.lacking: set[str] = set()  # requests that it has shown, in this session, that it does not take
        self.doubted_at = 0  # when something last happened that calls for a reconciliation
        self.orders_sent = 0
        self.in_doubt: set[str] = set()  # instruments in which it has an unknown order
        self.unlogged = 0  # requests about it whose outcome is not yet seen
        self._rests: dict[str, tuple[int, int]] = {}  # by symbol: since when, and for how long

    def takes(self, symbol: str) -> bool:
        return self.is_logged_on and symbol not in self.in_doubt

    def has(self, request: RequestKind) -> bool:
        """Whether it is worth sending, by the settings, the version of FIX and the provider's own answers."""
        settings = self.settings
        if request in self.lacking:
            return False
        if request in _VERSIONS and settings.reconcile_by != request:
            return settings.reconcile_by == "auto" and settings.fix_version in _VERSIONS[request]
        return request != "status" or settings.status_requests

    def is_resting(self, now: int, symbol: str) -> bool:
        since, length = self._rests.get(symbol, (0, 0))
        return 0 <= now - since < length

    def refused(self, now: int, symbol: str) -> None:
        _, length = self._rests.get(symbol, (0, 0))
        self._rests[symbol] = (now, min(max(2 * length, REST_MIN), REST_MAX))

    def filled(self, symbol: str) -> None:
        self._rests.pop(symbol, None)

    def tradable(self, symbol: str, instrument: Instrument, units: Decimal) -> Decimal:
        """The largest order, up to `units`, that the provider accepts, or 0 if there is none."""
        least, step = self.settings.least_and_step(symbol)
        units -= units % (step or instrument.lot_step * instrument.contract_size)
        return units if units >= (least or instrument.min_lots * instrument.contract_size) else Decimal(0)
