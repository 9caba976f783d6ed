"""The simulated provider's orders and positions. Pure: the time and the depth are given, and reports come out.

Whoever keeps it must store `take_changed()` and `positions` before sending what `drain` gives.
"""

import heapq
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import count
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.settings.providers import OrderSession
from dealdesk_common.state.hedges import signed
from dealdesk_proto import provider_orders as m
from dealdesk_proto.prices import Depth
from dealdesk_proto.values import ZERO

ORDERS_REMEMBERED_MAX = 20_000
FAULTS_WAITING_MAX = 1_000

FaultKind = Literal[
    "refuse",  # last look
    "part_fill",  # fills half, and cancels the rest
    "part_fill_rejected",  # the same, ending as a rejection
    "slip",  # fills at the order's limit
    "silent",  # fills, and says nothing until it is asked
    "lose",  # never sees the order
    "late",  # acknowledges, and fills after the delay
    "deny",  # fills after the delay, and until then denies having the order
    "disconnect",  # fills, and drops the session instead of reporting
    "duplicate",  # reports each fill twice
    "no_exec_id",  # the same, with no ExecID
    "bust",  # fills, and after the delay cancels the last fill
    "silent_bust",  # the same, and says nothing of it
    "correct",  # fills, and after the delay moves the last fill's price up by `points`
]
DepthOf = Callable[[str], Depth | None]


class Fault(Struct, frozen=True, forbid_unknown_fields=True):
    """A way to mishandle the next `count` orders."""

    kind: FaultKind
    count: Annotated[int, Meta(ge=1, le=1_000_000)] = 1
    delay_ms: Annotated[int, Meta(ge=0, le=3_600_000)] = 3_000
    points: Annotated[int, Meta(ge=-100_000, le=100_000)] = 10  # in the last digit of the price


class Taken(Struct, array_like=True):
    """An order, and what became of it."""

    order: m.NewOrder
    fills: list[tuple[Decimal, Decimal]] = []  # units and price; a bust one has no units
    is_final: bool = False
    amendments: int = 0
    is_denied: bool = False
    time: int = 0
    rests: bool = False  # until it is cancelled

    def report(self, kind: m.ReportKind, *, is_final: bool, text: str = "") -> m.OrderReport:
        filled = sum((units for units, _ in self.fills), ZERO)
        mean = round(sum((units * price for units, price in self.fills), ZERO) / filled, 12) if filled else None
        return m.OrderReport(self.order.id, kind, is_final, filled, mean, text=text)


REJECTED = "rejected: "  # starts the text of an end that is a rejection, not a cancellation


class OrderBook:
    def __init__(self, settings: OrderSession | None = None) -> None:
        self.positions: dict[str, Decimal] = {}  # the broker's, longs positive
        self.orders: OrderedDict[str, Taken] = OrderedDict()
        self.wants_to_disconnect = False  # for its owner to act on, and clear
        self.limits_rest = False  # what a limit order does not get at once stays open, whatever its time in force
        self._settings = settings or OrderSession()
        self._faults: deque[Fault] = deque(maxlen=FAULTS_WAITING_MAX)
        self._later: list[tuple[int, int, Callable[[], object]]] = []
        self._turns = count()
        self._changed: dict[str, Taken] = {}
        self._reports: list[m.FromProvider] = []

    def restore(self, positions: dict[str, Decimal], orders: Iterable[Taken]) -> None:
        """Orders that were still waiting when it died have lapsed."""
        self.positions = positions
        self.orders = OrderedDict((taken.order.id, replace(taken, is_final=True, is_denied=False)) for taken in orders)

    def misbehave(self, fault: Fault) -> None:
        self._faults.append(fault)

    def behave(self) -> None:
        self._faults.clear()

    @property
    def faults_waiting(self) -> int:
        return sum(fault.count for fault in self._faults)

    @property
    def is_idle(self) -> bool:
        return not (self._later or self._reports)

    def receive(self, now: int, message: m.ToProvider, depth_of: DepthOf) -> None:
        if isinstance(message, m.NewOrder):
            self._take(now, message, depth_of)
        elif isinstance(message, m.AskPositions):
            self._reports.append(m.PositionsReport(message.question, {s: u for s, u in self.positions.items() if u}))
        elif isinstance(message, m.AskTrades):
            self._reports.append(m.TradesReport(message.question, tuple(self._trades(message.since))))
        elif isinstance(message, m.CancelOrder):
            self._cancel(message)
        elif (taken := self.orders.get(message.order)) and not taken.is_denied:
            self._reports.append(replace(taken.report("state", is_final=taken.is_final), question=message.question))
        else:
            self._reports.append(m.OrderReport(message.order, "not_found", True, question=message.question))

    def drain(self, now: int) -> list[m.FromProvider]:
        while self._later and self._later[0][0] <= now:
            heapq.heappop(self._later)[2]()
        reports, self._reports = self._reports, []
        return reports

    def take_changed(self) -> list[Taken]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def amend(self, order_id: str, price: Decimal | None, *, is_told: bool = True) -> bool:
        """Corrects the order's last standing fill, or with no price busts it. False if it has none."""
        taken = self.orders.get(order_id)
        place = max((place for place, fill in enumerate(taken.fills) if fill[0]), default=None) if taken else None
        if taken is None or place is None:
            return False
        units, old_price = taken.fills[place]
        taken.fills[place] = (units, price) if price else (ZERO, old_price)
        taken.amendments += 1
        self._changed[order_id] = taken
        if not price:
            self.shift(taken.order.symbol, -signed(taken.order.side, units))
        if is_told:
            report = taken.report("correction" if price else "bust", is_final=True)
            ids = {"exec_id": f"{order_id}.a{taken.amendments}", "refers_to": f"{order_id}.{place + 1}"}
            self._reports.append(replace(report, units=units, price=price or old_price, **ids))
        return True

    def shift(self, symbol: str, units: Decimal) -> None:
        self.positions[symbol] = self.positions.get(symbol, ZERO) + units

    def _take(self, now: int, order: m.NewOrder, depth_of: DepthOf) -> None:
        if known := self.orders.get(order.id):
            self._reports.append(known.report("state", is_final=known.is_final, text="duplicate ClOrdID"))
            return
        fault = self._faults.popleft() if self._faults else None
        if fault and fault.count > 1:
            self._faults.appendleft(replace(fault, count=fault.count - 1))
        kind = fault.kind if fault else None
        if kind == "lose":
            return
        taken = self.orders[order.id] = self._changed[order.id] = Taken(order, is_denied=kind == "deny", time=now)
        if len(self.orders) > ORDERS_REMEMBERED_MAX:
            self.orders.popitem(last=False)
        due = now + (fault.delay_ms if fault else 0) * MILLISECOND
        if kind in ("late", "deny"):
            self._reports += [taken.report("state", is_final=False)] if kind == "late" else []
            self._at(due, lambda: self._reports.extend(self._execute(taken, depth_of(order.symbol), None)))
            return
        reports = self._execute(taken, depth_of(order.symbol), kind)
        if kind in ("duplicate", "no_exec_id"):
            reports = [replace(each, exec_id="") if kind == "no_exec_id" else each for each in reports for _ in "12"]
        self._reports += [] if kind in ("silent", "disconnect") else reports
        self.wants_to_disconnect |= kind == "disconnect"
        if fault and taken.fills and kind in ("bust", "silent_bust", "correct"):
            price = taken.fills[-1][1]
            last_digit = Decimal(1).scaleb(int(price.as_tuple().exponent))
            corrected = max(price + fault.points * last_digit, last_digit) if kind == "correct" else None
            self._at(due, lambda: self.amend(order.id, corrected, is_told=kind != "silent_bust"))

    def _cancel(self, request: m.CancelOrder) -> None:
        """Only a resting order can be stopped. One that is merely late is past recall."""
        taken = self.orders.get(request.order)
        if taken is None or taken.is_denied:
            self._reports.append(m.Rejected("cancel", request.order, "no_such_order", "unknown order"))
            return
        if taken.rests:
            taken.rests, taken.is_final, self._changed[request.order] = False, True, taken
        self._reports.append(taken.report("state", is_final=taken.is_final))

    def _trades(self, since: int) -> Iterator[m.ProviderTrade]:
        """Fills as they now stand."""
        for taken in self.orders.values():
            order = taken.order
            for place, (units, price) in enumerate(taken.fills if taken.time >= since else (), 1):
                if units:
                    yield m.ProviderTrade(
                        f"{order.id}.{place}", order.id, order.symbol, order.side, units, price, taken.time
                    )

    def _at(self, time: int, work: Callable[[], object]) -> None:
        heapq.heappush(self._later, (time, next(self._turns), work))

    def _execute(self, taken: Taken, depth: Depth | None, fault: FaultKind | None) -> list[m.OrderReport]:
        order = taken.order
        taken.is_final, taken.is_denied, self._changed[order.id] = True, False, taken
        least, step = self._settings.least_and_step(order.symbol)
        refusal = "last look" if fault == "refuse" else "no price" if depth is None else ""
        if order.units <= 0 or order.units < (least or 0) or (step and order.units % step):
            refusal = "invalid quantity"
        if refusal or depth is None:
            return [taken.report("state", is_final=True, text=REJECTED + refusal)]
        wanted = order.units
        if fault in ("part_fill", "part_fill_rejected"):
            wanted = wanted / 2 - wanted / 2 % (step or 1)
        fills = _matched(order, wanted, depth)
        if order.all_or_none and sum(units for units, _ in fills) < order.units:
            fills = []
        reports = []
        for units, shown in fills:
            price = order.limit if fault == "slip" and order.limit else shown
            taken.fills.append((units, price))
            self.shift(order.symbol, signed(order.side, units))
            report = taken.report("fill", is_final=False)
            exec_id = f"{order.id}.{len(taken.fills)}"
            reports.append(
                replace(report, is_final=report.filled == order.units, units=units, price=price, exec_id=exec_id)
            )
        is_short = not (reports and reports[-1].is_final)
        if is_short and self.limits_rest and order.limit and fault != "part_fill_rejected":
            taken.is_final, taken.rests = False, True
            reports.append(taken.report("state", is_final=False))
        elif is_short:
            text = (REJECTED if fault == "part_fill_rejected" else "") + "no more liquidity"
            reports.append(taken.report("state", is_final=True, text=text))
        return reports


def _matched(order: m.NewOrder, wanted: Decimal, depth: Depth) -> list[tuple[Decimal, Decimal]]:
    fills = []
    for level in depth.asks if order.side == "buy" else depth.bids:
        if wanted <= 0 or (order.limit is not None and signed(order.side, level.price - order.limit) > 0):
            break
        fills.append((min(level.units or wanted, wanted), level.price))
        wanted -= fills[-1][0]
    return fills
