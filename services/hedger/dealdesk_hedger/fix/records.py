"""Reads a provider's own records: its positions (AO, AP) and its trades (AQ, AE), which come a message for each."""

from decimal import Decimal
from typing import Literal

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_hedger.fix.executions import ids_of, kind_of
from dealdesk_hedger.fix.values import UnreadableReportError, id_in, number_in, text_in
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO, Side

POSITIONS_MAX = 10_000
TRADES_MAX = 100_000

_SIDES: dict[str, Side] = {"1": "buy", "2": "sell", "5": "sell"}
_NO_POSITIONS, _POSITIONS_UNSUPPORTED = "2", "4"
_TRADES_UNSUPPORTED, _COMPLETED, _REJECTED = "8", "1", "2"
_BY_TRANS_TYPE: dict[str, Literal["bust", "correction"]] = {
    **dict.fromkeys(("1", "4", "C"), "bust"),  # 4.3 has letters
    **dict.fromkeys(("2", "R"), "correction"),
}


class PositionList:
    def __init__(self, question: str) -> None:
        self.question = question
        self._units: dict[str, Decimal] = {}
        self._heard: set[str] = set()
        self._total: int | None = None

    def add(self, text: str, fields: fix.Fields, dialect: Dialect) -> m.FromProvider | None:
        """Gives the answer once it is whole."""
        result = fields.get(728, "0")
        if result != _NO_POSITIONS and (result != "0" or fields.get(729) == _REJECTED):
            cause: m.RejectCause = "unsupported" if result == _POSITIONS_UNSUPPORTED else "other"
            why = f"35=AN was refused (728={result[:10]}): {text_in(fields) or 'no text'}"
            return m.Rejected("positions", self.question, cause, why)
        key = f"{fields.get(721)} {fields.get(55)} {fields.get(48)}"
        if fields[35] == "AP" and result == "0" and key not in self._heard and len(self._heard) < POSITIONS_MAX:
            self._heard.add(key)
            entries = fix.group(fix.pairs(text), 703) or [fields]
            entry = next((each for each in entries if each.get(703) in ("TOT", "FIN")), entries[-1])
            symbol, contract = _instrument(fields, dialect)
            net = (number_in(entry, 704) - number_in(entry, 705)) * contract
            self._units[symbol] = self._units.get(symbol, ZERO) + net
        if result == _NO_POSITIONS or 727 in fields:
            self._total = 0 if result == _NO_POSITIONS else fix.whole_of(fields[727])
        if fields.get(912) == "Y" or (self._total is not None and len(self._heard) >= self._total):
            return m.PositionsReport(self.question, self._units)
        return None


class TradeList:
    def __init__(self, question: str) -> None:
        self.question = question
        self._trades: dict[str, m.ProviderTrade] = {}
        self._total: int | None = None

    def add(self, text: str, fields: fix.Fields, dialect: Dialect) -> m.FromProvider | None:
        """Gives the answer once it is whole. A list whose end is never marked is no answer: it may be cut short."""
        is_last = fields.get(912) == "Y"
        if 748 in fields:
            self._total = fix.whole_of(fields[748])
        if fields[35] == "AE":
            if len(self._trades) >= TRADES_MAX:
                raise UnreadableReportError(f"more than {TRADES_MAX} trades")
            self._trades[id_in(fields, 571) or str(len(self._trades))] = trade_of(text, fields, dialect)
        elif fields.get(750) == _REJECTED or fields.get(749, "0") != "0":
            cause: m.RejectCause = "unsupported" if fields.get(749) == _TRADES_UNSUPPORTED else "other"
            why = f"35=AD was refused (749={text_in(fields, 749)[:10]}): {text_in(fields) or 'no text'}"
            return m.Rejected("trades", self.question, cause, why)
        else:
            is_last = fields.get(750) == _COMPLETED and self._total is None
        if is_last or (self._total is not None and len(self._trades) >= self._total):
            return m.TradesReport(self.question, tuple(self._trades.values()))
        return None


def trade_of(text: str, fields: fix.Fields, dialect: Dialect) -> m.ProviderTrade:
    """Of a TradeCaptureReport, or of an ExecutionReport that tells of a fill or amends one."""
    sides = fix.group(fix.pairs(text), 54) if fields[35] == "AE" else []
    # A report may list both parties, and ours is the one with a ClOrdID.
    ours = next((each for each in sides if id_in(each, 11)), sides[0]) if sides else fields
    side, (symbol, contract) = _SIDES.get(ours.get(54, "")), _instrument(fields, dialect)
    told = _BY_TRANS_TYPE.get(fields.get(487, "")) or kind_of(fields)
    kind: Literal["fill", "correction", "bust"] = told if told in ("bust", "correction") else "fill"
    units, price = number_in(fields, 32) * contract, number_in(fields, 31)
    if side is None or (kind != "bust" and not (units and price)):
        raise UnreadableReportError("a trade needs tags 54, 32 and 31")
    own, amended = ids_of(fields if 17 in fields else fields | {17: id_in(fields, 571), 19: id_in(fields, 572)}, kind)
    order, time = id_in(ours, 11) or id_in(fields, 11), fix.time_of(fields.get(60)) or 0
    return m.ProviderTrade(own, order, symbol, side, units, price, time, kind, amended)


def _instrument(fields: fix.Fields, dialect: Dialect) -> tuple[str, Decimal]:
    """Its symbol, and the units in a quantity of 1. One that we do not know is a difference too."""
    if symbol := dialect.symbol_of(fields.get(55), fields.get(48)):
        return symbol, dialect.units(symbol, Decimal(1))
    return (text_in(fields, 55) or text_in(fields, 48))[:40], Decimal(1)
