"""Our orders with providers, from the intent to the last report.

An order leaves once, only after its intent is on disk, and only from the process that asked for that. Any other open
order, and any that is not answered in time, is unknown: it is asked about until the provider says how it ended.
"""

from collections import Counter
from collections.abc import Callable

from dealdesk_common.base.times import SECOND
from dealdesk_common.rules import fills
from dealdesk_common.state.hedges import hedge_number, shard_of_hedge
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.provider_orders import AskStatus, NewOrder, OrderReport

INTENT_AGE_MAX = 2 * SECOND  # an order that took longer to reach the disk is withdrawn, and planned afresh
RECALLED_RECORDS_MAX = 500


class Orders:
    def __init__(self, outgoing: Outgoing) -> None:
        self._outgoing = outgoing
        self.unknown: Counter[str] = Counter()  # by provider
        self.on_answer: Callable[[str, int], object] = lambda provider, response_time: None
        self._sent: dict[str, tuple[str, int]] = {}  # provider and time of each order that awaits its first end
        self._asked: dict[str, tuple[str, int]] = {}
        self._unlogged: Counter[str] = Counter()  # reports on their way to the log, by order

    @property
    def is_awaiting(self) -> bool:
        return bool(self._sent)

    def send(self, shard: int, action: h.SendHedge, then: Callable[[], object]) -> bool:
        outgoing, decided = self._outgoing, self._outgoing.now

        def logged(record: Record) -> None:
            for event in record.events:
                if isinstance(event, h.HedgeChanged):
                    for order in event.hedge.orders[-len(action.slices) :]:
                        self._leave(event.hedge, order, is_fresh=abs(outgoing.now - decided) <= INTENT_AGE_MAX)
            then()

        return outgoing.submit(shard, action, logged, [outgoing.venues[part.provider] for part in action.slices])

    def ask(self, hedge: h.Hedge, order: h.HedgeOrder) -> None:
        question = AskStatus(order.id, hedge.symbol, hedge.side, fills.question_about(order))
        self._outgoing.outgoing.append((order.slice.provider, question))

    def session_changed(self, provider: str) -> None:
        """No answer that was awaited will come."""
        self._sent = {order: sent for order, sent in self._sent.items() if sent[0] != provider}
        self._asked = {order: asked for order, asked in self._asked.items() if asked[0] != provider}

    def hear(self, venue: Venue, report: OrderReport) -> None:
        outgoing, number = self._outgoing, hedge_number(report.order)
        if report.kind == "state" and not (report.is_final or report.filled):
            return
        if number is None or shard_of_hedge(number) >= len(outgoing.replicas) or not fills.is_sound(report):
            outgoing.alert("a report that cannot be booked", provider=venue.name, order=report.order, kind=report.kind)
            return
        if hedge := outgoing.replicas[shard_of_hedge(number)].state.facts.hedges.find(number):
            self._book(venue, hedge, report)
        else:
            query = Search(0, ticket=number, newest_first=True, limit=RECALLED_RECORDS_MAX)
            outgoing.search(shard_of_hedge(number), query, lambda records: self._recalled(venue, records, report))

    def look_for_silence(self) -> None:
        outgoing, now = self._outgoing, self._outgoing.now
        doubts: dict[str, set[str]] = {name: set() for name in outgoing.venues}
        unknown: Counter[str] = Counter()
        open_orders = [(hedge, order) for hedge in outgoing.active_hedges() for order in hedge.orders if order.is_open]
        for hedge, order in open_orders:
            venue = outgoing.venues.get(order.slice.provider)
            if order.status == "unknown" or venue is None:
                unknown[order.slice.provider] += 1
                doubts.setdefault(order.slice.provider, set()).add(hedge.symbol)
            if venue is None or order.id in self._unlogged or _is_recent(self._sent, order, venue, now):
                continue
            if order.status == "sent":
                outgoing.alert("no answer to an order", provider=venue.name, order=order.id)
                self._book(venue, hedge, OrderReport(order.id, "silence"))
            elif venue.is_logged_on and not _is_recent(self._asked, order, venue, now):
                self._asked[order.id] = (venue.name, now)
                self.ask(hedge, order)
        self.unknown = unknown
        for name, venue in outgoing.venues.items():
            venue.in_doubt = doubts[name]

    def forget_ended(self, hedge: h.Hedge) -> None:
        for order in hedge.orders:
            if not order.is_open:
                self._sent.pop(order.id, None)
                self._asked.pop(order.id, None)

    def _leave(self, hedge: h.Hedge, order: h.HedgeOrder, *, is_fresh: bool) -> None:
        outgoing, part = self._outgoing, order.slice
        venue = outgoing.venues[part.provider]
        if not (is_fresh and venue.is_logged_on):
            self._book(venue, hedge, OrderReport(order.id, "withdrawn"))
            return
        all_or_none = venue.settings.time_in_force == "fok"
        new = NewOrder(order.id, hedge.symbol, hedge.side, part.units, part.limit, part.quote_id, all_or_none)
        outgoing.outgoing.append((venue.name, new))
        self._sent[order.id] = (venue.name, outgoing.now)

    def _recalled(self, venue: Venue, records: list[Record], report: OrderReport) -> None:
        events = (event for record in records for event in reversed(record.events))
        if hedge := next((event.hedge for event in events if isinstance(event, h.HedgeChanged)), None):
            self._book(venue, hedge, report, is_recalled=True)
        else:
            self._outgoing.alert("a report on an order that is not ours", provider=venue.name, order=report.order)

    def _book(self, venue: Venue, hedge: h.Hedge, report: OrderReport, *, is_recalled: bool = False) -> None:
        outgoing = self._outgoing
        order = next((o for o in hedge.orders if (o.id, o.slice.provider) == (report.order, venue.name)), None)
        if order is None:
            outgoing.alert("a report on an order that is not ours", provider=venue.name, order=report.order)
            return
        # The question may have overtaken the order.
        if report.kind == "not_found" and 0 <= outgoing.now - order.time < venue.patience:
            return
        point = fills.point_of(outgoing.replicas[0].state.facts.terms, hedge.symbol)
        if order.id not in self._unlogged and fills.after_report(order, report, point) is order:
            return
        response_time = 0
        if order.id in self._sent and (report.is_final or report.filled >= order.slice.units):
            response_time = max(outgoing.now - self._sent[order.id][1], 1)
            self.on_answer(venue.name, response_time)
        if report.filled or report.units:
            venue.filled(hedge.symbol)
        elif order.is_open and report.kind in ("state", "not_found", "withdrawn"):
            venue.refused(outgoing.now, hedge.symbol)
        action = h.BookReport(hedge.number, report, response_time, hedge if is_recalled else None)
        # With the outbox full the report is lost, and found again by asking.
        if outgoing.submit(shard_of_hedge(hedge.number), action, lambda _: self._logged(order.id), [venue]):
            self._unlogged[order.id] += 1

    def _logged(self, order_id: str) -> None:
        self._unlogged[order_id] -= 1
        if not self._unlogged[order_id]:
            del self._unlogged[order_id]


def _is_recent(times: dict[str, tuple[str, int]], order: h.HedgeOrder, venue: Venue, now: int) -> bool:
    return order.id in times and 0 <= now - times[order.id][1] < venue.patience
