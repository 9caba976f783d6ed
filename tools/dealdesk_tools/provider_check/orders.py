"""Asks the provider what the hedger would ask, and deals the smallest size there and back if it is told to."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.base.times import DAY
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.rules import fills
from dealdesk_common.runtime import clock
from dealdesk_common.settings.providers import ProviderSettings
from dealdesk_common.state.hedges import signed
from dealdesk_hedger.allocation import Need, allocate
from dealdesk_hedger.fix.requests import MESSAGE_TYPES
from dealdesk_hedger.fix.translator import Translator
from dealdesk_hedger.fix.values import UnreadableReportError
from dealdesk_hedger.venue import Venue
from dealdesk_proto import provider_orders as m
from dealdesk_proto.hedging import HedgeOrder
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import ZERO, Side
from dealdesk_tools.provider_check.connection import Connection, turns
from dealdesk_tools.provider_check.prices import PriceCheck
from dealdesk_tools.provider_check.steps import Result, Step, refusal_setting

TRIES_MAX = 8  # of one request, while each Reject names a tag that can be left out
CLOSES_MAX = 3


class Answer(NamedTuple):
    message: m.FromProvider | None
    words: str  # for a step that fails on it
    change: str


class OrderCheck:
    def __init__(
        self,
        name: str,
        provider: ProviderSettings,
        instruments: dict[str, Instrument],
        connection: Connection,
        prices: PriceCheck | None,
    ) -> None:
        assert provider.orders
        self.position = ZERO  # in units, that this run has made and not closed
        self.unknown: list[str] = []  # its orders that may or may not have filled
        self._instruments, self._connection, self._prices = instruments, connection, prices
        self._venue = Venue(name, provider.orders)
        self._translator = Translator(provider.orders, Dialect(provider, instruments))
        self._where = connection.where
        self._cures: dict[str, list[int]] = {}  # the tags that it rejected, by message type
        self._last_id = 0

    def questions(self, symbol: str) -> Iterator[Step]:
        """Nothing here can trade."""
        yield self._records()
        name = "orders: unknown order"
        if not self._venue.has("status"):
            yield Step(name, "skipped", "status_requests is off")
            return
        order = self._new_id()
        answer = self._ask(m.AskStatus(order, symbol, "buy", "r0", self._least(symbol)), lambda _: True)
        match answer.message:
            case m.OrderReport(kind="not_found") | m.Rejected(cause="no_such_order" | "not_live"):
                yield Step(name, "ok", "it denies an order that was never sent")
            case _:
                change = answer.change or f"{self._where}.status_requests = false, if it has no OrderStatusRequest"
                yield Step(name, "failed", answer.words, change)

    def round_trip(self, symbol: str) -> Iterator[Step]:
        before = self._held(symbol)
        step, order = self._deal("deal: buy", symbol, "buy", self._least(symbol))
        yield step
        if order and order.filled:
            yield self._status(symbol, order)
            if before is not None:
                yield self._compare("deal: position", symbol, before + order.filled)
            yield from self.close(symbol)
            if before is not None and not self.position:
                yield self._compare("deal: flat again", symbol, before)

    def close(self, symbol: str) -> Iterator[Step]:
        """Never on top of an order whose end is unknown: the two together could open a short."""
        for _ in range(CLOSES_MAX):
            if self.position > 0 and not self.unknown:
                yield self._deal("deal: close", symbol, "sell", self.position)[0]

    def cures(self) -> Iterator[Step]:
        for kind, tags in self._cures.items():
            words = f"it rejects {', '.join(map(str, tags))} in 35={kind}; the desk would find that out at each start"
            yield Step("orders: tags", "warning", words, f"{self._where}.without_tags.{kind}: add {str(tags)[1:-1]}")

    def _records(self) -> Step:
        name, venue, way = "orders: reconciling", self._venue, self._venue.settings.reconcile_by
        answer = None
        if venue.has("positions"):
            answer = self._ask(m.AskPositions(self._new_id()), lambda _: True)
            if isinstance(answer.message, m.PositionsReport):
                held = ", ".join(f"{s} {fix.plain(units)}" for s, units in answer.message.units.items() if units)
                return Step(name, "ok", f"by positions; we hold {held or 'none'}")
            venue.lacking.add("positions")
        if venue.has("trades"):
            answer = self._ask(m.AskTrades(self._new_id(), clock.now() - DAY), lambda _: True)
            if isinstance(answer.message, m.TradesReport):
                return Step(name, "ok", f"by trades; it lists {len(answer.message.trades)} in the last day")
        if answer is None:
            return Step(name, "skipped", f"reconcile_by is {way}, which asks for no list")
        result: Result = "warning" if way == "auto" else "failed"
        return Step(name, result, answer.words, answer.change or f"{self._where}.reconcile_by")

    def _held(self, symbol: str) -> Decimal | None:
        if not self._venue.has("positions"):
            return None
        report = self._ask(m.AskPositions(self._new_id()), lambda _: True).message
        return report.units.get(symbol, ZERO) if isinstance(report, m.PositionsReport) else None

    def _compare(self, name: str, symbol: str, due: Decimal) -> Step:
        held = self._held(symbol)
        if held == due:
            return Step(name, "ok", f"it shows {fix.plain(due)} units of {symbol}")
        shown = "no answer" if held is None else f"it shows {fix.plain(held)} units"
        change = f"{self._where}.account, or providers.{self._venue.name}.volume and contract_units"
        return Step(name, "failed", f"{shown}, where {fix.plain(due)} of {symbol} are due", change)

    def _status(self, symbol: str, order: HedgeOrder) -> Step:
        name = "deal: status"
        if not self._venue.has("status"):
            return Step(name, "skipped", "status_requests is off")
        question = m.AskStatus(order.id, symbol, "buy", fills.question_about(order), order.slice.units)
        answer = self._ask(question, lambda message: not isinstance(message, m.OrderReport) or message.kind != "fill")
        if isinstance(answer.message, m.OrderReport) and answer.message.filled == order.filled:
            return Step(name, "ok", f"it confirms {fix.plain(order.filled)} units")
        words = f"it does not confirm the fill, so a lost report could not be made good: {answer.words}"
        return Step(name, "failed", words, answer.change or f"{self._where}.status_requests and reconcile_by")

    def _deal(self, name: str, symbol: str, side: Side, units: Decimal) -> tuple[Step, HedgeOrder | None]:
        venue, instrument = self._venue, self._instruments[symbol]
        depth = self._prices and self._prices.depth(symbol)
        need = Need(symbol, instrument, side, units, heeds_caps=False)
        slices = allocate(need, depth, {venue.name: venue}, {}, {}) if depth else []
        if not slices:
            words = f"no order was sent: it shows no price for {fix.plain(units)} units of {symbol}"
            return Step(name, "failed", words, f"{self._where}.min_units and step_units" if depth else ""), None
        part, point = slices[0], Decimal(1).scaleb(-instrument.digits)
        order = HedgeOrder(self._new_id(), part, clock.now())

        def has_ended(message: m.FromProvider) -> bool:
            nonlocal order
            if isinstance(message, m.Rejected) and message.request == "order":
                message = m.OrderReport(order.id, "withdrawn")
            if isinstance(message, m.OrderReport):
                before, order = order, fills.after_report(order, message, point)
                self.position += signed(side, order.filled - before.filled)
            return not order.is_open

        self.unknown.append(order.id)
        is_whole = venue.settings.time_in_force == "fok"
        answer = self._ask(
            m.NewOrder(order.id, symbol, side, part.units, part.limit, part.quote_id, is_whole), has_ended
        )
        is_late, took = order.is_open, (clock.now() - order.time) // 1000
        if order.is_open and venue.has("status"):
            self._ask(m.AskStatus(order.id, symbol, side, fills.question_about(order), part.units), has_ended)
        if order.is_open:
            self._ask(m.CancelOrder(order.id, symbol, side, self._new_id(), part.units), has_ended)
        if not order.is_open:
            self.unknown.remove(order.id)
        slow = f"{self._where}.answer_seconds, order_type or time_in_force"
        if not order.filled:
            change = answer.change or (slow if is_late else f"{self._where}.order_type or slippage_points")
            return Step(name, "failed", f"order {order.id} was not filled: {answer.words}", change), order
        mean = fix.plain(round(order.value / order.filled, 10))
        quantity = fix.plain(self._translator.dialect.quantity(symbol, order.filled))
        words = f"{fix.plain(order.filled)} units of {symbol} (38={quantity}) at {mean}, shown at {part.expected:f}"
        if is_late:
            return Step(name, "warning", f"{words}, but the order did not end until we asked", slow), order
        return Step(name, "ok", f"{words}, in {took} ms"), order

    def _ask(self, request: m.ToProvider, is_last: Callable[[m.FromProvider], bool]) -> Answer:
        """A question is put again after a Reject that was cured. An order is never sent twice."""
        for _ in range(TRIES_MAX):
            answer = self._ask_once(request, is_last)
            is_cured = isinstance(answer.message, m.Rejected) and answer.message.cause == "curable"
            if isinstance(request, m.NewOrder) or not is_cured:
                break
        return answer

    def _ask_once(self, request: m.ToProvider, is_last: Callable[[m.FromProvider], bool]) -> Answer:
        kind, link = MESSAGE_TYPES[type(request)], self._connection.link
        about = getattr(request, "id", None) or getattr(request, "order", None) or getattr(request, "question", "")
        if not link.send(*self._translator.write(clock.now(), request)):
            if isinstance(request, m.NewOrder):
                is_last(m.OrderReport(request.id, "withdrawn"))
            if link.takes(kind):
                return Answer(None, "the session has ended", "")
            return Answer(None, f"its dictionary has no 35={kind}", "")
        seconds = self._venue.settings.answer_seconds
        answer = Answer(None, f"no answer to 35={kind} in {seconds:g} s", "")
        for _ in turns(seconds):
            if self._prices:
                self._prices.turn()
            for heard in self._connection.take():
                try:
                    message = self._translator.read(heard.text, heard.refused, was_cured=heard.was_cured)
                except UnreadableReportError as error:
                    change = f"providers.{self._venue.name}.symbol_style or symbols"
                    answer = Answer(None, f"its answer cannot be read: {error}", change)
                    continue
                if message is None or _subject(message) not in (about, ""):
                    continue
                fields = fix.parse(heard.text)
                if heard.was_cured and (tag := fix.whole_of(fields.get(371))):
                    self._cures.setdefault(kind, []).append(tag)
                words = getattr(message, "text", "") or fix.readable(heard.text[:300])
                answer = Answer(message, words, refusal_setting(self._where, fields, kind))
                if is_last(message) or (heard.was_cured and kind != "D"):
                    return answer
        return answer

    def _least(self, symbol: str) -> Decimal:
        instrument, (least, step) = self._instruments[symbol], self._venue.settings.least_and_step(symbol)
        least = least or instrument.min_lots * instrument.contract_size
        step = step or instrument.lot_step * instrument.contract_size
        return least + (step - least % step) % step

    def _new_id(self) -> str:
        """It has no dash, so a hedger never takes it for one of its own."""
        self._last_id = max(self._last_id + 1, clock.now())
        return f"chk{self._last_id}"


def _subject(message: m.FromProvider) -> str:
    if isinstance(message, m.OrderReport):
        return message.order
    return message.about if isinstance(message, m.Rejected) else message.question
