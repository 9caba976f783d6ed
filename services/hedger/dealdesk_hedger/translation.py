"""Our end of a provider's order session, as FIX fields. Pure. It reads leniently: dialects differ."""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import OrderSession
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO

TEXT_MAX = 200
POSITIONS_MAX = 10_000

_SIDES = {"buy": "1", "sell": "2"}
_KINDS: dict[str, m.ReportKind] = {"F": "fill", "1": "fill", "2": "fill", "G": "correction", "H": "bust"}
_FINAL = frozenset("2348C")  # filled, done for the day, cancelled, rejected, expired
_UNKNOWN_ORDER, _NO_POSITIONS = "5", "2"


class UnreadableReportError(ValueError):
    pass


class Translator:
    def __init__(self, session: OrderSession, dialect: Dialect) -> None:
        self.dialect = dialect
        self._session = session
        self._question = ""
        self._positions: dict[str, Decimal] = {}
        self._heard: set[str] = set()

    def write(self, now: int, message: m.ToProvider) -> tuple[str, list[fix.Pair]]:
        account, time = self._session.account, fix.timestamp(now)
        if isinstance(message, m.AskPositions):
            self._question, self._positions, self._heard = message.question, {}, set()
            whose = [(1, account or self._session.sender_comp_id), (581, "1")]
            return "AN", [(710, message.question), (724, "0"), *whose, (715, time[:8]), (60, time)]
        about = [*([(1, account)] if account else []), *self.dialect.instrument_fields(message.symbol)]
        about.append((54, _SIDES[message.side]))
        if isinstance(message, m.AskStatus):
            return "H", [(11, message.order), (790, message.question), *about]
        quantity = fix.plain(self.dialect.quantity(message.symbol, message.units))
        fields = [(11, message.id), *about, (60, time), (38, quantity)]
        if message.limit is None:
            fields.append((40, "1"))
        else:
            fields += [(40, "D" if message.quote_id else "2"), (44, f"{message.limit:f}")]
        if message.quote_id:
            fields.append((117, message.quote_id))
        return "D", [*fields, (59, "4" if message.all_or_none else "3")]

    def read(self, text: str) -> m.FromProvider | None:
        fields = fix.parse(text)
        kind = fields.get(35)
        if kind == "8":
            return self._report(fields)
        if kind == "j" and (order := fields.get(379)):
            if fields.get(372) == "D":
                return m.OrderReport(order, "state", True, text=_text(fields))
            if fields.get(372) == "H" and fields.get(380) == "1":
                return m.OrderReport(order, "not_found", True)
        if kind in ("AO", "AP") and self._question and fields.get(710, self._question) == self._question:
            return self._position(text, fields)
        return None

    def _report(self, fields: fix.Fields) -> m.OrderReport:
        order = fields.get(11) or fields.get(41, "")
        if fields.get(39) == "8" and fields.get(103) == _UNKNOWN_ORDER:
            return m.OrderReport(order, "not_found", True)
        filled, units = _number(fields, 14), _number(fields, 32)
        if filled or units:
            symbol = self.dialect.symbol_of(fields.get(55), fields.get(48))
            if symbol is None:
                raise UnreadableReportError(f"order {order[:40]}: an instrument that is not ours")
            filled, units = self.dialect.units(symbol, filled), self.dialect.units(symbol, units)
        kind = _KINDS.get(fields.get(150, ""), "state")
        exec_id = fields.get(17, "")
        report = m.OrderReport(
            order,
            kind,
            fields.get(39, "") in _FINAL,
            filled,
            _number(fields, 6) or None,
            units,
            _number(fields, 31) or None,
            "" if exec_id == "0" else fix.clean(exec_id[:TEXT_MAX]),
            fix.clean(fields.get(19, "")[:TEXT_MAX]),
            fix.clean(fields.get(790, "")[:TEXT_MAX]),
            _text(fields),
        )
        # "Filled" with no volume would pass for a refusal, and the order would go elsewhere too.
        if fields.get(39) == "2" and not (filled or units) and kind in ("state", "fill"):
            return replace(report, is_final=False)
        return report

    def _position(self, text: str, fields: fix.Fields) -> m.PositionsReport | None:
        result = fields.get(728, "0")
        if result not in ("0", _NO_POSITIONS):
            raise UnreadableReportError(f"the request for positions was refused: {_text(fields) or result[:10]}")
        if fields[35] == "AP" and result == "0" and len(self._heard) < POSITIONS_MAX:
            name = fields.get(55) or fields.get(48, "")
            key = f"{fields.get(721)} {name} {fields.get(48)}"
            if key not in self._heard:
                self._heard.add(key)
                entries = fix.group(fix.pairs(text), 703) or [fields]
                entry = next((each for each in entries if each.get(703) in ("TOT", "FIN")), entries[-1])
                net = _number(entry, 704) - _number(entry, 705)
                symbol = self.dialect.symbol_of(fields.get(55), fields.get(48))
                units = self.dialect.units(symbol, net) if symbol else net
                symbol = symbol or fix.clean(name[:40])  # one that we do not know is a difference too
                self._positions[symbol] = self._positions.get(symbol, ZERO) + units
        total = 0 if result == _NO_POSITIONS else fix.whole_of(fields.get(727))
        if fields.get(912) != "Y" and (total is None or len(self._heard) < total):
            return None
        question, self._question = self._question, ""
        return m.PositionsReport(question, self._positions)


def _text(fields: fix.Fields) -> str:
    return fix.clean(fields.get(58, "")[:TEXT_MAX])


def _number(fields: fix.Fields, tag: int) -> Decimal:
    number = fix.decimal_of(fields.get(tag) or "0")
    if number is None or number < 0:
        raise UnreadableReportError(f"tag {tag} is not a usable number")
    return number
