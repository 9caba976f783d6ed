"""Compares our record of one provider's positions with its own: at logon, daily, when asked, and while they differ.

New orders are held back from the question to the comparison. A difference is first put down to a lost report, and the
recent orders are asked about; only one that survives this goes on the record. It is never made to vanish, but for a
contract that has ended: there the provider's flat position is its settlement, and any other is closed.
"""

from decimal import Decimal
from itertools import islice
from typing import Literal

from dealdesk_common.base.times import DAY, MINUTE, SECOND
from dealdesk_engine.hedging.cover import has_ended
from dealdesk_hedger.netting import Netting
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto.provider_orders import AskPositions, PositionsReport
from dealdesk_proto.values import ZERO

QUIETEN_MAX = SECOND
AGAIN_MIN = 2 * SECOND
AGAIN_MAX = 10 * MINUTE
ALWAYS_RECHECKED = 20  # a lost correction of a price shows in no position
RECHECKED_MAX = 1_000

Stage = Literal["idle", "quietening", "asked", "answered", "rechecking", "logging"]


class Reconciler:
    def __init__(self, outgoing: Outgoing, orders: Orders, netting: Netting, venue: Venue) -> None:
        self._outgoing = outgoing
        self._orders = orders
        self._netting = netting
        self._venue = venue
        self._stage: Stage = "idle"
        self._since = self._began = 0
        self._owed: h.Occasion | None = None
        self._has_rechecked = False
        self._question = ""
        self._theirs: dict[str, Decimal] = {}
        self._pause = 0  # before the next attempt; grows while attempts settle nothing

    def session_changed(self) -> None:
        self._owed, self._pause, self._has_rechecked = "logon", 0, False
        self._enter("idle")

    def hear(self, report: PositionsReport) -> None:
        if self._stage == "asked" and report.question == self._question:
            self._theirs = report.units
            self._enter("answered")

    def work(self) -> None:
        outgoing, venue, stage = self._outgoing, self._venue, self._stage
        waited = abs(outgoing.now - self._since)
        if not venue.is_logged_on:
            return
        if not outgoing.is_current:
            if venue.is_held and waited > venue.patience:
                self._enter("idle")
        elif stage == "idle":
            self._begin_if_due(waited)
        elif stage == "quietening":
            self._ask_when_quiet(waited)
        elif stage == "asked" and waited > venue.patience:
            outgoing.alert("no answer about positions", provider=venue.name)
            self._rest(is_settled=False)
        elif stage == "answered" and not venue.unlogged:
            self._compare()
        elif stage == "rechecking" and waited > venue.patience:
            self._enter("quietening")

    def _enter(self, stage: Stage) -> None:
        self._stage, self._since = stage, self._outgoing.now
        self._venue.is_held = stage in ("quietening", "asked", "answered")

    def _rest(self, *, is_settled: bool) -> None:
        self._pause = 0 if is_settled else min(max(2 * self._pause, AGAIN_MIN), AGAIN_MAX)
        self._has_rechecked = False
        self._enter("idle")

    def _begin_if_due(self, waited: int) -> None:
        outgoing, facts = self._outgoing, self._outgoing.replicas[0].state.facts
        last = facts.hedges.reconciled.get(self._venue.name)
        if facts.hedges.reconciliation_asked > max(last.time if last else 0, self._began):
            self._owed, self._pause = self._owed or "asked", 0
        elif last and (last.day_ended != facts.day_ended or outgoing.now - last.time > DAY):
            self._owed = self._owed or "daily"
        if waited >= self._pause and (
            self._owed or (last and last.differences) or any(map(self._is_over, self._ours()))
        ):
            self._began = max(outgoing.now, facts.hedges.reconciliation_asked)
            self._enter("quietening")
            self.work()

    def _ask_when_quiet(self, waited: int) -> None:
        """An order that stays unknown must not put off every reconciliation, nor a slow one hold up trading."""
        if self._is_quiet() or (waited > QUIETEN_MAX and self._is_quiet(("sent",))):
            self._question = f"p{self._outgoing.new_id()}"
            self._outgoing.outgoing.append((self._venue.name, AskPositions(self._question)))
            self._enter("asked")
        elif waited > QUIETEN_MAX:
            self._pause = max(self._pause, AGAIN_MIN)
            self._enter("idle")

    def _is_quiet(self, noisy: tuple[h.OrderStatus, ...] = ("sent", "unknown")) -> bool:
        name = self._venue.name
        orders = (order for hedge in self._outgoing.active_hedges() for order in hedge.orders)
        return not self._venue.unlogged and not any(o.status in noisy and o.slice.provider == name for o in orders)

    def _is_over(self, symbol: str) -> bool:
        states = self._outgoing.states
        exposures = (state.facts.exposure.get(symbol) for state in states)
        return has_ended(states[0], symbol, self._outgoing.now) and not any(
            each and each.positions for each in exposures
        )

    def _ours(self) -> dict[str, Decimal]:
        ours: dict[str, Decimal] = {}
        for state in self._outgoing.states:
            for symbol, holdings in state.facts.hedges.holdings.items():
                ours[symbol] = ours.get(symbol, ZERO) + holdings.get(self._venue.name, ZERO)
        return {symbol: units for symbol, units in ours.items() if units}

    def _compare(self) -> None:
        outgoing, name, ours = self._outgoing, self._venue.name, self._ours()
        symbols = sorted(ours.keys() | {symbol for symbol, units in self._theirs.items() if units})
        lines = tuple(h.PositionLine(s, ours.get(s, ZERO), self._theirs.get(s, ZERO)) for s in symbols)
        differing = {line.symbol for line in lines if line.ours != line.theirs}
        facts = outgoing.replicas[0].state.facts
        last = facts.hedges.reconciled.get(name)
        is_news = self._owed or last is None or _gaps(last.lines) != _gaps(lines)
        if is_news and not self._has_rechecked:
            self._has_rechecked = True
            if self._recheck(differing) and differing:
                self._enter("rechecking")
                return
        ending = [line for line in lines if line.ours and self._is_over(line.symbol)]
        if self._is_quiet():
            for line in ending:
                self._end(line)
        lines = tuple(line for line in lines if line.theirs or line not in ending)
        is_settled = not (differing or ending)
        if not is_news:
            self._rest(is_settled=is_settled)
            return
        made = h.Reconciliation(name, self._began, self._owed or "again", facts.day_ended, lines)
        for line in made.differences:
            outgoing.alert("positions differ", provider=name, symbol=line.symbol, ours=line.ours, theirs=line.theirs)
        if outgoing.submit(0, h.Reconcile(made), lambda _: self._logged(is_settled=is_settled)):
            self._owed = None
            self._enter("logging")
        else:
            self._rest(is_settled=False)

    def _logged(self, *, is_settled: bool) -> None:
        if self._stage == "logging":
            self._rest(is_settled=is_settled)

    def _recheck(self, symbols: set[str]) -> int:
        """Gives the number of orders asked about."""
        asked = 0
        for state in self._outgoing.states:
            hedges = state.facts.hedges
            newest_first = (*hedges.active.values(), *reversed(hedges.recent.values()))
            own = ((hedge, o) for hedge in newest_first for o in hedge.orders if o.slice.provider == self._venue.name)
            for place, (hedge, order) in enumerate(islice(own, RECHECKED_MAX if symbols else ALWAYS_RECHECKED)):
                if order.status in ("answered", "not_found") and (place < ALWAYS_RECHECKED or hedge.symbol in symbols):
                    self._orders.ask(hedge, order)
                    asked += 1
        return asked

    def _end(self, line: h.PositionLine) -> None:
        outgoing, venue, state = self._outgoing, self._venue, self._outgoing.replicas[0].state
        mark = next((quote for quote in reversed(state.facts.marks) if quote.symbol == line.symbol), None)
        if mark is None:
            return
        price = mark.bid if line.ours > 0 else mark.ask
        if not line.theirs:
            # The id names the state that it mends, so a successor cannot settle it a second time.
            key = f"settle:{venue.name}:{line.symbol}:{mark.time}:{line.ours:f}"
            settlement = h.AdjustHolding(venue.name, line.symbol, -line.ours, price)
            outgoing.submit(0, settlement, lambda _: None, [venue], key=key)
        elif line.ours == line.theirs:
            closing = h.Slice(venue.name, abs(line.ours), None, price)
            self._netting.send(line.symbol, "sell" if line.ours > 0 else "buy", (closing,))


def _gaps(lines: tuple[h.PositionLine, ...]) -> dict[str, Decimal]:
    return {line.symbol: line.theirs - line.ours for line in lines if line.theirs != line.ours}
