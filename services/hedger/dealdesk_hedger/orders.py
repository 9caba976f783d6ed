"""Our orders with providers, from the intent to the last report.

An order leaves once, only after its intent is on disk, and only from the process that asked for that. Any other open
order, and any that has not ended in time, is unknown. `order_life` says what is then done to end it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from dealdesk_common.base.times import MINUTE, SECOND
from dealdesk_common.rules import fills
from dealdesk_common.state.hedges import hedge_number, shard_of_hedge
from dealdesk_hedger.order_life import Action, Event, Stage, step_of
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto.events import PassThroughOrder, Record
from dealdesk_proto.log import Search
from dealdesk_proto.provider_orders import AskStatus, CancelOrder, NewOrder, OrderReport, Rejected
from dealdesk_proto.values import ZERO

INTENT_AGE_MAX = 2 * SECOND  # an order that took longer to reach the disk is withdrawn, and planned afresh
RECALLED_RECORDS_MAX = 500
DEALER_CALLED_EVERY = 5 * MINUTE
STUCK_PATIENCES = 4  # a provider that has refused everything is left alone for this many times `answer_seconds`

_NOT_OURS = "a report on an order that is not ours"


@dataclass(slots=True)
class _Life:
    venue: Venue
    stage: Stage
    since: int
    left_at: int = 0  # 0 if it left in another session
    said_filled: Decimal = ZERO  # the most that the provider has said, with a price or without
    is_sought: bool = False  # the tracer has yet to take it
    dealer_called_at: int = 0


class Orders:
    def __init__(self, outgoing: Outgoing) -> None:
        self._outgoing = outgoing
        self.unknown: Counter[str] = Counter()  # by provider
        self.on_answer: Callable[[str, int], object] = lambda provider, response_time: None
        self._lives: dict[str, _Life] = {}  # of the open orders
        self._unlogged: Counter[str] = Counter()  # reports on their way to the log, by order
        self._ahead: dict[str, h.HedgeOrder] = {}  # those orders as the reports will leave them

    @property
    def is_awaiting(self) -> bool:
        return any(life.left_at for life in self._lives.values())

    def send(
        self, shard: int, action: h.SendHedge, then: Callable[[], object], foreseen: PassThroughOrder | None = None
    ) -> bool:
        """`foreseen` is the client's order that the slices were planned for, if the log did not have it yet."""
        outgoing, decided = self._outgoing, self._outgoing.now

        def logged(record: Record) -> None:
            is_fresh = abs(outgoing.now - decided) <= INTENT_AGE_MAX
            # If its writer died, the next may have given the same number to an order with another limit.
            if foreseen and outgoing.replicas[shard].state.facts.pass_throughs.get(foreseen.number) != foreseen:
                is_fresh = False
            for event in record.events:
                if isinstance(event, h.HedgeChanged):
                    for order in event.hedge.orders[-len(action.slices) :]:
                        self._leave(event.hedge, order, is_fresh=is_fresh)
            then()

        return outgoing.submit(shard, action, logged, [outgoing.venues[part.provider] for part in action.slices])

    def ask(self, hedge: h.Hedge, order: h.HedgeOrder) -> None:
        question = AskStatus(order.id, hedge.symbol, hedge.side, fills.question_about(order), order.slice.units)
        self._outgoing.tell(self._outgoing.venues[order.slice.provider], question)

    def session_changed(self, venue: Venue) -> None:
        """Forgets the answers awaited from a provider, since none will come on a new session."""
        for order_id, life in self._lives.items():
            if life.venue is venue:
                life.left_at = 0
                self.follow(order_id, "logout")

    def hear(self, venue: Venue, report: OrderReport, *, is_copy: bool = False) -> None:
        outgoing, number = self._outgoing, hedge_number(report.order)
        if report.kind == "state" and not (report.is_final or report.filled):
            if outgoing.find_order(venue, report.order):
                self.follow(report.order, "live")
        elif number is None or shard_of_hedge(number) >= len(outgoing.replicas) or not fills.is_sound(report):
            venue.doubted_at = outgoing.now
            outgoing.incident(venue.name, "a report that cannot be booked", f"{report.kind} of {report.order!r}")
        elif hedge := outgoing.replicas[shard_of_hedge(number)].state.facts.hedges.find(number):
            after = self._book(venue, hedge, report)
            if after and after.is_open and not is_copy:
                self._follow_report(after, report)
        else:
            query = Search(0, ticket=number, newest_first=True, limit=RECALLED_RECORDS_MAX)
            outgoing.search(shard_of_hedge(number), query, lambda records: self._recalled(venue, records, report))

    def hear_reject(self, venue: Venue, reject: Rejected) -> None:
        order_id, cause = reject.about, reject.cause
        found = self._outgoing.find_order(venue, order_id)
        if found is None or reject.request not in ("order", "status", "cancel"):
            return
        if reject.request == "order":
            # An order that was turned away for a tag is no refusal to deal, so this provider may get the next.
            self.hear(
                venue, OrderReport(order_id, "withdrawn" if cause == "curable" else "state", True, text=reject.text)
            )
        elif cause == "no_such_order":
            self.hear(venue, OrderReport(order_id, "not_found", True, text=reject.text))
        elif cause == "filled":
            self.hear(venue, OrderReport(order_id, "state", True, found[1].slice.units))
        else:
            self.follow(
                order_id, "not_live" if cause == "not_live" else "reworded" if cause == "curable" else "refused"
            )

    def look_for_silence(self) -> None:
        outgoing = self._outgoing
        doubts: dict[str, set[str]] = {name: set() for name in outgoing.venues}
        unknown: Counter[str] = Counter()
        open_orders = [(hedge, order) for hedge in outgoing.active_hedges() for order in hedge.orders if order.is_open]
        for hedge, order in open_orders:
            venue = outgoing.venues.get(order.slice.provider)
            if order.status == "unknown" or venue is None:
                unknown[order.slice.provider] += 1
                doubts.setdefault(order.slice.provider, set()).add(hedge.symbol)
            if venue and order.id not in self._unlogged:
                self._look_at_clock(venue, hedge, order)
        self.unknown = unknown
        for name, venue in outgoing.venues.items():
            venue.in_doubt = doubts[name]

    def forget_ended(self, hedge: h.Hedge) -> None:
        for order in hedge.orders:
            if not order.is_open:
                self._lives.pop(order.id, None)

    def stage_of(self, order_id: str) -> Stage | None:
        life = self._lives.get(order_id)
        return life.stage if life else None

    def least_filled(self, order: h.HedgeOrder) -> Decimal:
        life = self._lives.get(order.id)
        return max(order.filled, life.said_filled if life else ZERO)

    def take_sought(self, venue: Venue) -> dict[str, Stage]:
        """The orders that are to be looked for in the provider's records."""
        sought = {name: life for name, life in self._lives.items() if life.is_sought and life.venue is venue}
        for life in sought.values():
            life.is_sought = False
        return {name: life.stage for name, life in sought.items()}

    def follow(self, order_id: str, event: Event) -> None:
        """Takes the step that the table has for this event."""
        life = self._lives.get(order_id)
        step = step_of(life.stage, event) if life else None
        if life is None or step is None:
            return
        if step.stage != "working":  # an acknowledgement buys no time
            life.since = self._outgoing.now
        life.stage, life.is_sought = step.stage, False
        if found := self._outgoing.find_order(life.venue, order_id):
            for action in step.actions:
                self._act(action, life, *found)

    def end(
        self, venue: Venue, hedge: h.Hedge, order: h.HedgeOrder, filled: Decimal, price: Decimal | None, why: str
    ) -> None:
        """Ends an order that no report has ended. With no price, what was not yet booked goes at the price shown."""
        outgoing, more = self._outgoing, filled - order.filled
        total = order.reported + more  # a bust does not lower what was reported
        if more > 0 and price is None:
            shown, text = order.slice.expected, f"filled {why}; the price is assumed"
            report = OrderReport(order.id, "fill", True, total, None, more, shown, fills.ASSUMED, text=text)
            advice = f"order {order.id} is booked at {shown:f}; give the true price with `dealdesk hedges resolve`"
            outgoing.incident(venue.name, "a fill with no price", advice)
        elif filled:
            report = OrderReport(order.id, "state", True, total, price, text=f"ended {why}")
        else:
            report = OrderReport(order.id, "not_found", True, text=f"unfilled {why}")
        venue.doubted_at = outgoing.now
        self._book(venue, hedge, report)

    def _act(self, action: Action, life: _Life, hedge: h.Hedge, order: h.HedgeOrder) -> None:
        outgoing, venue = self._outgoing, life.venue
        if action == "ask" and venue.has("status"):
            self.ask(hedge, order)
        elif action == "cancel" and venue.has("cancel"):
            name = f"c{outgoing.new_id():x}"
            outgoing.tell(venue, CancelOrder(order.id, hedge.symbol, hedge.side, name, order.slice.units))
        elif action in ("ask", "cancel"):
            self.follow(order.id, "refused")
        elif action == "trace":
            life.is_sought = True
        elif action == "call_dealer":
            self._call_dealer(life, hedge, order)
        elif action == "end_unfilled":
            advice = f"order {order.id} is not live, and no record shows whether it filled; check with the provider"
            outgoing.incident(venue.name, "an order is taken as ended", advice)
            self.end(venue, hedge, order, self.least_filled(order), None, "on the provider's word that it is not live")
        else:
            self.end(venue, hedge, order, self.least_filled(order), None, "on the provider's word")

    def _call_dealer(self, life: _Life, hedge: h.Hedge, order: h.HedgeOrder) -> None:
        outgoing = self._outgoing
        if abs(outgoing.now - life.dealer_called_at) >= DEALER_CALLED_EVERY:
            life.dealer_called_at = outgoing.now
            advice = (
                f"it gets no orders in {hedge.symbol} until {order.id} ends; ask it, then `dealdesk hedges resolve`"
            )
            outgoing.incident(life.venue.name, "an order cannot be ended", advice)

    def _look_at_clock(self, venue: Venue, hedge: h.Hedge, order: h.HedgeOrder) -> None:
        now = self._outgoing.now
        life = self._lives.get(order.id) or self._lives.setdefault(order.id, _Life(venue, "offline", now))
        patience = venue.patience * (STUCK_PATIENCES if life.stage == "stuck" else 1)
        if life.stage != "offline" and 0 <= now - life.since < patience:
            return
        if order.status == "sent":
            self._outgoing.incident(venue.name, "no answer to an order", f"order {order.id} in {hedge.symbol}")
            self._book(venue, hedge, OrderReport(order.id, "silence"))
        elif venue.is_logged_on:
            self.follow(order.id, "logon" if life.stage == "offline" else "timeout")

    def _follow_report(self, order: h.HedgeOrder, report: OrderReport) -> None:
        """Of a report that leaves the order open."""
        life = self._lives.get(order.id)
        if life is None or report.kind not in ("state", "fill"):
            return
        said = max(report.filled, report.units)
        if said > order.reported:
            life.said_filled = max(life.said_filled, min(said, order.slice.units))
        has_ended = report.is_final or said >= order.slice.units
        self.follow(order.id, "no_price" if has_ended and said > order.reported else "live")

    def _leave(self, hedge: h.Hedge, order: h.HedgeOrder, *, is_fresh: bool) -> None:
        outgoing, part = self._outgoing, order.slice
        venue = outgoing.venues[part.provider]
        if not (is_fresh and venue.is_logged_on):
            self._book(venue, hedge, OrderReport(order.id, "withdrawn"))
            return
        all_or_none = part.all_or_none or venue.settings.time_in_force == "fok"
        outgoing.tell(
            venue, NewOrder(order.id, hedge.symbol, hedge.side, part.units, part.limit, part.quote_id, all_or_none)
        )
        self._lives[order.id] = _Life(venue, "sent", outgoing.now, left_at=outgoing.now)
        venue.orders_sent += 1

    def _recalled(self, venue: Venue, records: list[Record], report: OrderReport) -> None:
        events = [event for record in records for event in reversed(record.events)]
        if hedge := next((event.hedge for event in events if isinstance(event, h.HedgeChanged)), None):
            self._book(venue, hedge, report, is_recalled=True)
        else:
            self._outgoing.incident(venue.name, _NOT_OURS, f"order {report.order}")

    def _book(
        self, venue: Venue, hedge: h.Hedge, report: OrderReport, *, is_recalled: bool = False
    ) -> h.HedgeOrder | None:
        """Gives the order as the report will leave it; None if the report was set aside."""
        outgoing = self._outgoing
        order = next((o for o in hedge.orders if (o.id, o.slice.provider) == (report.order, venue.name)), None)
        if order is None:
            outgoing.incident(venue.name, _NOT_OURS, f"order {report.order}")
            return None
        # The question may have overtaken the order.
        if report.kind == "not_found" and 0 <= outgoing.now - order.time < venue.patience:
            return None
        point = fills.point_of(outgoing.replicas[0].state.facts.terms, hedge.symbol)
        after = fills.after_report(self._ahead.get(order.id, order), report, point)
        if after is order and order.id not in self._unlogged:
            return after
        response_time, life = 0, self._lives.get(order.id)
        if life and life.left_at and (report.is_final or report.filled >= order.slice.units):
            response_time = max(outgoing.now - life.left_at, 1)
            self.on_answer(venue.name, response_time)
        if report.filled or report.units:
            venue.filled(hedge.symbol)
        elif order.is_open and report.kind in ("state", "not_found", "withdrawn"):
            venue.refused(outgoing.now, hedge.symbol)
        if order.status == "unknown" and not after.is_open and (report.kind == "not_found" or not report.has_total):
            venue.doubted_at = outgoing.now  # some providers forget an order once it has filled
        action = h.BookReport(hedge.number, report, response_time, hedge if is_recalled else None)
        # With the outbox full the report is lost, and found again by asking.
        if outgoing.submit(shard_of_hedge(hedge.number), action, lambda _: self._logged(order.id), [venue]):
            self._unlogged[order.id] += 1
            self._ahead[order.id] = after
        return after

    def _logged(self, order_id: str) -> None:
        self._unlogged[order_id] -= 1
        if not self._unlogged[order_id]:
            del self._unlogged[order_id], self._ahead[order_id]
