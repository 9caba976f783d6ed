"""The simulated provider's order session: it reads FIX, keeps its order book on disk, and injects faults on demand."""

from collections.abc import Callable
from decimal import Decimal
from random import Random
from typing import TYPE_CHECKING, Any, get_args

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.typed import read_as
from dealdesk_common.fix import text as fix
from dealdesk_common.rules.splits import multiplied
from dealdesk_common.settings.providers import OrderSession
from dealdesk_proto import provider_orders as m
from dealdesk_proto.readable import readable
from dealdesk_provider import order_fix
from dealdesk_provider.order_book import Fault, FaultKind, OrderBook
from dealdesk_provider.order_store import OrderStore

if TYPE_CHECKING:
    from dealdesk_provider.venue import Venue

DISCONNECT_SECONDS = 0.5
ORDERS_SHOWN_MAX = 1_000

Arguments = dict[str, Any]


class OrderSide:
    def __init__(self, venue: "Venue") -> None:
        self._venue = venue
        self._session = venue.provider.orders or OrderSession()
        self._book = OrderBook(self._session)
        self._store = OrderStore(venue.folder)
        self._store.load(self._book)
        self._dice = Random(f"{venue.simulated.seed} {venue.name}")
        self._chances = _chances(venue.simulated.wrong_percent, f"simulated.{venue.name}.wrong_percent")
        self._serial = 0
        self._cancel_id = ""  # of the request that is being answered

    def on_message(self, now: int, text: str) -> None:
        if not self._venue.dialect.names:
            return  # until it knows its instruments, it would deny orders and positions that it has
        if rejection := self._venue.playing.rejection("orders", text):
            self._venue.send_all([rejection])
            return
        fields = fix.parse(text)
        message = order_fix.read(text, self._venue.dialect)
        if isinstance(message, str):
            self._venue.send_all([order_fix.rejection(fields, message)])
        elif message:
            if isinstance(message, m.NewOrder):
                self._choose_a_fault(message)
                self._book.limits_rest = self._venue.playing.lets_rest(fields)
            elif isinstance(message, m.CancelOrder):
                self._cancel_id = message.question
            self._book.receive(now, message, self._venue.book)
            # Orders that come together share the next tick's commit. Anything else is answered in its turn.
            if not isinstance(message, m.NewOrder) or self._book.wants_to_disconnect:
                self.tick(now)

    def on_state(self, now: int, logged_on: bool) -> None:
        """Does nothing: orders outlive the session, and reports made while it is down are lost."""

    def tick(self, now: int) -> None:
        book, venue = self._book, self._venue
        reports = book.drain(now)
        self._store.save(book)
        messages: list[order_fix.Outgoing] = []
        for report in reports:
            if isinstance(report, m.PositionsReport):
                account = self._session.account or self._session.sender_comp_id
                messages += order_fix.position_reports(now, report, venue.dialect, account)
            elif isinstance(report, m.TradesReport):
                messages += order_fix.trade_reports(report, venue.dialect)
            elif isinstance(report, m.Rejected):
                messages.append(order_fix.cancel_rejection(report, self._cancel_id))
            else:
                taken, self._serial = book.orders.get(report.order), max(self._serial + 1, now)
                order = taken.order if taken else None
                messages.append(order_fix.execution_report(report, order, venue.dialect, f"s{self._serial}"))
        if messages:
            venue.send_all(messages)
        if book.wants_to_disconnect:
            book.wants_to_disconnect = False
            venue.disconnect(DISCONNECT_SECONDS)

    def control(self, now: int, command: str, arguments: Arguments) -> Any:
        commands: dict[str, Callable[[Arguments], Any]] = {
            "faults": self._faults,
            "chances": self._set_chances,
            "behave": self._behave,
            "positions": self._positions,
            "orders": self._orders,
            "rejects": lambda _: list(self._venue.playing.rejects),
            "bust": lambda given: self._amend(given, None),
            "correct": lambda given: self._amend(given, _number(given, "price", positive=True)),
            "shift": self._shift,
        }
        if command not in commands:
            raise InputError(f"unknown command {command!r}; {nearest(command, commands)}")
        answer = commands[command](arguments)
        self.tick(now)
        return answer

    def split(self, symbol: str, ratio: Decimal) -> None:
        held = self._book.positions.get(symbol, Decimal(0))
        self._book.shift(symbol, multiplied(held, ratio) - held)
        self._store.save(self._book)

    def close(self) -> None:
        self._store.close()

    def _choose_a_fault(self, order: m.NewOrder) -> None:
        if self._book.faults_waiting:
            return
        if order.quote_id and not self._venue.quoted(order.quote_id):
            self._book.misbehave(Fault("refuse"))
            return
        roll = self._dice.uniform(0, 100)
        for fault, percent in self._chances:
            roll -= percent
            if roll < 0:
                self._book.misbehave(fault)
                return

    def _faults(self, arguments: Arguments) -> Any:
        if arguments:
            self._book.misbehave(read_as(Fault, arguments))
        return {"waiting": self._book.faults_waiting, "idle": self._book.is_idle}

    def _set_chances(self, arguments: Arguments) -> Any:
        percents = read_as(dict[str, float], arguments)
        self._chances = _chances(percents, "chances")
        return percents

    def _behave(self, _: Arguments) -> Any:
        self._chances = []
        self._book.behave()
        return self._faults({})

    def _positions(self, _: Arguments) -> Any:
        return {symbol: fix.plain(units) for symbol, units in self._book.positions.items() if units}

    def _orders(self, _: Arguments) -> Any:
        newest = list(self._book.orders.values())[-ORDERS_SHOWN_MAX:]
        return [
            readable(taken.order) | {"fills": readable(taken.fills), "is_final": taken.is_final} for taken in newest
        ]

    def _amend(self, arguments: Arguments, price: Decimal | None) -> Any:
        """The order that is named, or the last one with a fill."""
        filled = (t.order.id for t in reversed(self._book.orders.values()) if any(units for units, _ in t.fills))
        order = str(arguments.get("order") or next(filled, ""))
        if not self._book.amend(order, price):
            raise InputError(f"order {order} has no fill" if order else "no order has a fill")
        return {"order": order}

    def _shift(self, arguments: Arguments) -> Any:
        """Moves a position with no order and no report."""
        self._book.shift(self._symbol(arguments), _number(arguments, "units"))
        return self._positions({})

    def _symbol(self, arguments: Arguments) -> str:
        symbol, known = str(arguments.get("symbol", "")), self._venue.dialect.names
        if symbol not in known:
            raise InputError(f"symbol: unknown instrument {symbol!r}; {nearest(symbol, known)}")
        return symbol


def _number(arguments: Arguments, key: str, *, positive: bool = False) -> Decimal:
    if key not in arguments:
        raise InputError(f"{key}: must be given")
    number = read_as(Decimal, arguments[key], key)
    if not is_sane(number) or (positive and number <= 0):
        raise InputError(f"{key}: must be a number {'above 0 and ' if positive else ''}of at most 15 digits")
    return number


def _chances(percents: dict[str, float], where: str) -> list[tuple[Fault, float]]:
    kinds = {kind: Fault(kind) for kind in get_args(FaultKind)}
    for kind in percents:
        if kind not in kinds:
            raise InputError(f"{where}: unknown wrong {kind!r}; {nearest(kind, kinds)}")
    if not (all(percent >= 0 for percent in percents.values()) and sum(percents.values()) <= 100):
        raise InputError(f"{where}: the percentages are 0 or more, and add up to 100 at most")
    return [(kinds[kind], percent) for kind, percent in percents.items()]
