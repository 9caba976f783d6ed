"""Turns one session's messages into the hedger's, and back.

Answers often leave out what the question said, so it remembers the latest orders and questions, and fills that in.
"""

from collections import OrderedDict
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from dealdesk_common.base.decimals import ONE
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import OrderSession
from dealdesk_hedger.fix import executions, rejects
from dealdesk_hedger.fix.records import PositionList, TradeList, trade_of
from dealdesk_hedger.fix.requests import MESSAGE_TYPES, REQUEST_KINDS, fields_of
from dealdesk_hedger.fix.values import UnreadableReportError, id_in, number_in, text_in
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO

IDS_REMEMBERED_MAX = 20_000
LISTS_AWAITED_MAX = 8

T = TypeVar("T")


@dataclass(slots=True)
class _Order:
    id: str
    symbol: str
    units: Decimal
    last_type: str = "D"  # of the last message that we sent about it
    their_id: str = ""
    question: str = ""  # the oldest that is unanswered


class Translator:
    def __init__(self, session: OrderSession, dialect: Dialect) -> None:
        self.dialect = dialect
        self._session = session
        self._orders: OrderedDict[str, _Order] = OrderedDict()  # by its ClOrdID, and by those of its cancels
        self._by_their_id: OrderedDict[str, _Order] = OrderedDict()
        self._lists: OrderedDict[str, PositionList | TradeList] = OrderedDict()

    def write(self, now: int, message: m.ToProvider) -> tuple[str, list[fix.Pair]]:
        kind, their_id = MESSAGE_TYPES[type(message)], ""
        if isinstance(message, (m.AskPositions, m.AskTrades)):
            awaited = PositionList(message.question) if kind == "AN" else TradeList(message.question)
            _keep(self._lists, message.question, awaited, LISTS_AWAITED_MAX)
        else:
            name = message.id if isinstance(message, m.NewOrder) else message.order
            order = self._orders.get(name) or _Order(name, message.symbol, message.units)
            order.last_type, their_id = kind, order.their_id
            _keep(self._orders, name, order, IDS_REMEMBERED_MAX)
            if isinstance(message, m.CancelOrder):
                _keep(self._orders, message.question, order, IDS_REMEMBERED_MAX)
            elif isinstance(message, m.AskStatus):
                order.question = order.question or message.question
        return kind, fields_of(now, message, self._session, self.dialect, their_id)

    def session_changed(self) -> None:
        """No answer that was awaited will come."""
        self._lists.clear()
        for order in self._orders.values():
            order.question = ""

    def read(self, text: str, refused: str = "", *, was_cured: bool = False) -> m.FromProvider | None:
        """For a Reject, `refused` is the message that its 45 names, and `was_cured` says that another try may pass."""
        fields = fix.parse(text)
        kind = fields.get(35)
        if kind == "8":
            return self._report(fields)
        if rejects.is_reject(fields):
            return self._reject(fields, fix.parse(refused), was_cured=was_cured)
        if kind in ("AO", "AP"):
            return self._listed(text, fields, PositionList, fields.get(710))
        if kind in ("AQ", "AE") and (568 in fields or kind == "AQ"):  # any other trade is news, and no part of a list
            return self._listed(text, fields, TradeList, fields.get(568))
        return None

    def read_copy(self, text: str) -> m.ProviderTrade | None:
        """The trade that a message of a drop-copy session tells of."""
        fields = fix.parse(text)
        kind = fields.get(35)
        is_trade = kind == "AE" or (kind == "8" and executions.kind_of(fields) != "state")
        return trade_of(text, fields, self.dialect) if is_trade else None

    def _order_in(self, fields: fix.Fields, *tags: int) -> _Order | None:
        known = [self._orders.get(fields.get(tag, "")) for tag in tags]
        return next(filter(None, known), None)

    def _report(self, fields: fix.Fields) -> m.FromProvider:
        name, their_id = id_in(fields, 41) or id_in(fields, 11), id_in(fields, 37)
        order = self._order_in(fields, 41, 11) or (None if name else self._by_their_id.get(their_id))
        question = ""
        if order:
            name = order.id
            if their_id and their_id != order.their_id:
                order.their_id = their_id
                _keep(self._by_their_id, their_id, order, IDS_REMEMBERED_MAX)
            if executions.is_status_answer(fields):
                question, order.question = order.question, ""
        contract = self._contract(fields, name, order)
        return executions.report_of(fields, name, contract, order.units if order else ZERO, question)

    def _contract(self, fields: fix.Fields, name: str, order: _Order | None) -> Decimal:
        """The units in a quantity of 1."""
        named = self.dialect.symbol_of(fields.get(55), fields.get(48))
        symbol = order.symbol if order else named
        if symbol in self.dialect.names and named in (None, symbol):
            return self.dialect.units(symbol or "", ONE)
        if number_in(fields, 14) or number_in(fields, 32) or fields.get(39) in ("1", "2"):
            raise UnreadableReportError(f"order {name[:40]}: an instrument that is not the order's")
        return ONE

    def _reject(self, fields: fix.Fields, refused: fix.Fields, *, was_cured: bool) -> m.Rejected:
        kind = "F" if fields[35] == "9" else text_in(fields, 372)
        if kind not in ("", refused.get(35)):
            refused = {}  # its 45 is wrong
        order = self._order_in(fields, 379, 41, 11) or self._order_in(refused, 41, 11)
        question = next((q for q in (fields.get(379), refused.get(710), refused.get(568)) if q in self._lists), "")
        kind = kind or refused.get(35, "")
        if not kind and order:
            kind = order.last_type
        elif not kind and question:
            kind = "AN" if isinstance(self._lists[question], PositionList) else "AD"
        request = REQUEST_KINDS.get(kind)
        if request in ("positions", "trades"):
            question = question or self._latest(PositionList if request == "positions" else TradeList)
            self._lists.pop(question or "", None)
        elif order and request == "status":
            order.question = ""
        cause = "curable" if was_cured else rejects.cause_of(fields, request)
        about = order.id if order else question or id_in(fields, 41) or id_in(fields, 379)
        return m.Rejected(request, about, cause, rejects.words_of(fields, kind))

    def _latest(self, kind: type) -> str:
        return next((question for question, each in reversed(self._lists.items()) if type(each) is kind), "")

    def _listed(self, text: str, fields: fix.Fields, kind: type, question: str | None) -> m.FromProvider | None:
        awaited = self._lists.get(question or self._latest(kind))
        if awaited is None or type(awaited) is not kind:
            return None
        try:
            answer = awaited.add(text, fields, self.dialect)
        except UnreadableReportError:
            del self._lists[awaited.question]  # the rest must not pass for the whole
            raise
        if answer:
            del self._lists[awaited.question]
        return answer


def _keep(table: OrderedDict[str, T], key: str, value: T, most: int) -> None:
    table[key] = value
    if len(table) > most:
        table.popitem(last=False)
