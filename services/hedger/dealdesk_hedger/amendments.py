"""Passes a provider's bust or correction on to the client's deal. Until that is done, the log records it as owed."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from dealdesk_common.base.times import SECOND
from dealdesk_common.rules.fills import point_of
from dealdesk_common.state.hedges import shard_of_hedge
from dealdesk_engine.remedies.ticket_history import pass_through_in, provider_amendment
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO

PAGE_RECORDS = 1_000
RETRY_AFTER = SECOND

_PASSING = (Reason.STATE_CHANGED, Reason.LOCKED)


class Amendments:
    def __init__(self, outgoing: Outgoing) -> None:
        self._outgoing = outgoing
        self._working: set[int] = set()
        self._resting: dict[int, int] = {}

    def work(self) -> None:
        now = self._outgoing.now
        self._resting = {number: since for number, since in self._resting.items() if 0 <= now - since < RETRY_AFTER}
        for hedge in self._outgoing.active_hedges():
            if hedge.owes_remedy and hedge.number not in self._working and hedge.number not in self._resting:
                self._working.add(hedge.number)
                self._read(hedge, hedge.ticket, [], [])

    def _read(self, hedge: h.Hedge, ticket: int, records: list[Record], page: list[Record]) -> None:
        if records and not page:
            self._amend(hedge, ticket, records)
            return
        records = records + page
        query = Search(0, ticket=ticket, after=records[-1].seq if records else 0, limit=PAGE_RECORDS)
        if not self._outgoing.search(
            shard_of_hedge(hedge.number), query, lambda found: self._read(hedge, ticket, records, found)
        ):
            self._rest(hedge)

    def _amend(self, hedge: h.Hedge, ticket: int, records: list[Record]) -> None:
        units, price = self._net_fill(hedge)
        why = f"the provider {'corrected' if units else 'cancelled'} hedge {hedge.number}"
        action = provider_amendment(records, hedge.routing, units, price, why, ticket)
        order = pass_through_in(records, hedge.routing)

        def go_on(given: Decimal) -> None:
            """A netting account's position comes second, so that what a reversal opened is out of its way."""
            if order and order.nets not in (0, ticket):
                self._read(hedge, order.nets, [], [])
            else:
                self._finish(hedge, given, "")

        def answered(record: Record) -> None:
            if record.outcome in _PASSING:
                self._rest(hedge)
            elif record.outcome is Reason.DONE:
                go_on(units)
            else:
                self._finish(hedge, hedge.given or ZERO, f"{record.outcome}: {record.detail}")

        if action is None:
            go_on(ZERO)
        elif not self._outgoing.submit(shard_of_hedge(hedge.number), action, answered, account=hedge.account):
            self._rest(hedge)

    def _net_fill(self, hedge: h.Hedge) -> tuple[Decimal, Decimal | None]:
        """The units and price that the client's deal should now have, rounded as when it was booked."""
        terms = self._outgoing.replicas[0].state.facts.terms
        units, instrument = hedge.given or ZERO, terms.instruments.get(hedge.symbol)
        if hedge.filled < units:
            units = hedge.filled - (
                hedge.filled % (instrument.lot_step * instrument.contract_size) if instrument else 0
            )
        if not units:
            return ZERO, None
        rounding = ROUND_CEILING if hedge.side == "buy" else ROUND_FLOOR
        return units, (hedge.value / hedge.filled).quantize(point_of(terms, hedge.symbol), rounding)

    def _finish(self, hedge: h.Hedge, given: Decimal, trouble: str) -> None:
        if trouble:
            self._outgoing.alert("a client's deal cannot follow its hedge", ticket=hedge.ticket, why=trouble)
        action = h.FinishRemedy(hedge.number, hedge.filled, hedge.value, given, trouble)
        if not self._outgoing.submit(
            shard_of_hedge(hedge.number), action, lambda _: self._working.discard(hedge.number)
        ):
            self._rest(hedge)

    def _rest(self, hedge: h.Hedge) -> None:
        self._working.discard(hedge.number)
        self._resting[hedge.number] = self._outgoing.now
