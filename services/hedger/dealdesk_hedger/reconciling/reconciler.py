"""Compares our record with one provider's: at logon, daily, when asked, when in doubt, and while they differ.

It goes by the best that the provider has: positions, trades, a drop copy, or only its orders' statuses. No order waits
for it. A difference is first put down to a lost report, and the recent orders are asked about; only one that survives
this goes on the record. It is never made to vanish, but for a contract that has ended: there the provider's flat
position is its settlement, and any other is closed.
"""

from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import Literal

from dealdesk_common.base.times import DAY, MINUTE, SECOND
from dealdesk_common.rules.provider_trades import OurOrder, breaks_of, match, total_of
from dealdesk_common.state.hedges import BREAKS_MAX, hedge_number
from dealdesk_engine.hedging.cover import has_ended
from dealdesk_hedger.netting import Netting
from dealdesk_hedger.orders import Orders
from dealdesk_hedger.outgoing import Outgoing
from dealdesk_hedger.reconciling.drop_copy import DropCopy
from dealdesk_hedger.reconciling.in_play import InPlay
from dealdesk_hedger.reconciling.tracer import CLOCKS_APART
from dealdesk_hedger.venue import Venue
from dealdesk_proto import hedging as h
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO

LOG_WAIT_MAX = SECOND  # for reports that came before an answer
AGAIN_MIN = 2 * SECOND
AGAIN_MAX = 10 * MINUTE
ALWAYS_RECHECKED = 20  # a lost correction of a price shows in no position
RECHECKED_MAX = 1_000
FAILURES_MAX = 3  # then a request that has never been answered is given up until the next logon
TRADES_SPAN_MAX = 7 * DAY
ORDERS_BETWEEN_MAX = 500  # trades are compared before the orders leave the state

Stage = Literal["idle", "asked", "answered", "rechecking", "logging"]


class Reconciler:
    def __init__(self, outgoing: Outgoing, orders: Orders, netting: Netting, venue: Venue) -> None:
        self.drop_copy = DropCopy(outgoing, orders, venue)
        self._outgoing = outgoing
        self._orders = orders
        self._netting = netting
        self._venue = venue
        self._stage: Stage = "idle"
        self._source: h.Source = "positions"
        self._since = self._began = self._asked_at = self._trades_since = self._orders_then = 0
        self._owed: h.Occasion | None = None
        self._has_rechecked = False
        self._question = ""
        self._in_play = InPlay(venue.name, ())
        self._positions: dict[str, Decimal] = {}
        self._trades: tuple[m.ProviderTrade, ...] = ()
        self._failures: Counter[h.Source] = Counter()
        self._pause = 0  # before the next attempt; grows while attempts settle nothing

    @property
    def _last(self) -> h.Reconciliation | None:
        return self._outgoing.replicas[0].state.facts.hedges.reconciled.get(self._venue.name)

    @property
    def _breaks(self) -> list[h.TradeBreak]:
        """Those that it found itself."""
        return [each for each in (self._last.breaks if self._last else ()) if not each.is_from_file]

    def session_changed(self) -> None:
        self._owed, self._pause, self._has_rechecked = "logon", 0, False
        self._failures.clear()
        self._enter("idle")

    def follow(self, changed: h.HedgeChanged) -> None:
        if self._stage in ("asked", "answered"):
            self._in_play.follow(changed)

    def hear(self, answer: m.PositionsReport | m.TradesReport | m.Rejected) -> None:
        question = answer.about if isinstance(answer, m.Rejected) else answer.question
        if self._stage != "asked" or question != self._question:
            return
        if not isinstance(answer, m.Rejected):
            if isinstance(answer, m.PositionsReport):
                self._positions = answer.units
            else:
                self._trades = answer.trades
            self._in_play.answered()
            self._enter("answered")
        elif answer.cause in ("curable", "unsupported"):
            self._ask()
        else:
            self._fail()

    def work(self) -> None:
        outgoing, venue, stage = self._outgoing, self._venue, self._stage
        waited = abs(outgoing.now - self._since)
        if not (venue.is_logged_on and outgoing.is_current):
            return
        if stage == "idle":
            self._begin_if_due(waited)
        elif stage == "asked" and waited > venue.patience:
            outgoing.incident(venue.name, f"no answer about {self._source}")
            self._fail()
        elif stage == "answered" and self._in_play.is_settled and (not venue.unlogged or waited > LOG_WAIT_MAX):
            (self._compare_positions if self._source == "positions" else self._compare_trades)()
        elif stage == "rechecking" and waited > venue.patience:
            self._ask()

    def _enter(self, stage: Stage) -> None:
        self._stage, self._since = stage, self._outgoing.now

    def _rest(self, *, is_settled: bool) -> None:
        self._pause = 0 if is_settled else min(max(2 * self._pause, AGAIN_MIN), AGAIN_MAX)
        self._has_rechecked, self._trades = False, ()
        self._enter("idle")

    def _fail(self) -> None:
        source, last = self._source, self._last
        self._failures[source] += 1
        if self._failures[source] >= FAILURES_MAX and not (last and last.source == source):
            self._venue.lacking.add(source)
            self._ask()
        else:
            self._rest(is_settled=False)

    def _begin_if_due(self, waited: int) -> None:
        outgoing, venue, last = self._outgoing, self._venue, self._last
        facts = outgoing.replicas[0].state.facts
        latest = max(last.time if last and last.source != "file" else 0, self._began)
        if facts.hedges.reconciliation_asked > latest:
            self._owed, self._pause = "asked", 0
        elif (
            venue.settings.reconcile_by != "file"
            and last
            and (last.day_ended != facts.day_ended or outgoing.now - last.time > DAY)
        ):
            self._owed = self._owed or "daily"
        is_in_doubt = venue.doubted_at > self._began and abs(outgoing.now - venue.doubted_at) > venue.patience
        if is_in_doubt:
            self._pause = min(self._pause, AGAIN_MIN)
        if waited >= self._pause and (self._owed or is_in_doubt or self._is_unfinished()):
            self._began, self._orders_then = max(outgoing.now, facts.hedges.reconciliation_asked), venue.orders_sent
            self._ask()

    def _is_unfinished(self) -> bool:
        last = self._last
        if any(map(self._is_over, self._outgoing.holdings(self._venue))) or (last and last.differences):
            return True
        is_behind = self._venue.orders_sent - self._orders_then >= ORDERS_BETWEEN_MAX
        return self._source in ("trades", "drop_copy") and (is_behind or bool(self._breaks))

    def _best_source(self) -> h.Source | None:
        venue = self._venue
        if venue.has("positions"):
            return "positions"
        if venue.has("trades"):
            return "trades"
        if venue.settings.reconcile_by in ("auto", "drop_copy") and self.drop_copy.whole_since is not None:
            return "drop_copy"
        return "statuses" if venue.has("status") else None

    def _ask(self) -> None:
        outgoing, venue, source = self._outgoing, self._venue, self._best_source()
        self._question, self._asked_at = f"p{outgoing.new_id()}", outgoing.now
        self._in_play, self._source = InPlay(venue.name, outgoing.open_orders(venue)), source or "statuses"
        if source != "positions":
            self._warn_of_ended_contracts()
        if source == "positions":
            outgoing.tell(venue, m.AskPositions(self._question))
            self._enter("asked")
        elif source == "trades":
            self._trades_since = self._start_of_trades()
            outgoing.tell(venue, m.AskTrades(self._question, self._trades_since - CLOCKS_APART))
            self._enter("asked")
        elif source == "drop_copy":
            self._trades_since = max(self._start_of_trades(), self.drop_copy.whole_since or 0)
            self._trades = self.drop_copy.trades
            self._enter("answered")
        else:
            self._go_by_statuses(can_ask=source is not None)

    def _start_of_trades(self) -> int:
        """Where the last comparison stopped, or at its first break."""
        now, last = self._outgoing.now, self._last
        since = now - DAY
        if last and last.source in ("trades", "drop_copy"):
            since = min(last.time - 2 * self._venue.patience, since if self._owed == "asked" else now)
            since = min([since, *(each.time for each in self._breaks if each.time)])
        return max(since, now - TRADES_SPAN_MAX, self._outgoing.orders_known_since())

    def _go_by_statuses(self, *, can_ask: bool) -> None:
        """Each answer is booked as it comes, so there is nothing to compare."""
        outgoing, venue = self._outgoing, self._venue
        if can_ask and self._owed and not self._has_rechecked:
            self._has_rechecked = True
            if self._recheck(lambda _: self._owed == "asked"):
                self._enter("rechecking")
                return
        if venue.settings.reconcile_by != "file" and self._owed:
            if can_ask:
                self._log((), (), (), is_settled=False)
                return
            outgoing.incident(venue.name, "nothing to reconcile with", "compare its trade file, and set reconcile_by")
        self._owed = None if can_ask or venue.settings.reconcile_by == "file" else self._owed
        self._rest(is_settled=False)

    def _compare_positions(self) -> None:
        outgoing, theirs, last = self._outgoing, self._positions, self._last
        ours = self._in_play.ours_at_the_count(outgoing.holdings(self._venue), theirs)
        symbols = sorted(ours.keys() | {symbol for symbol, units in theirs.items() if units})
        lines = tuple(h.PositionLine(s, ours.get(s, ZERO), theirs.get(s, ZERO)) for s in symbols)
        differing = {line.symbol for line in lines if line.ours != line.theirs}
        is_news = self._owed or last is None or _gaps(last.lines) != _gaps(lines)
        if is_news and not self._has_rechecked:
            self._has_rechecked = True
            was_asked = self._recheck(lambda found: found[0].symbol in differing)
            if differing and (was_asked or differing & self._in_play.symbols):
                self._enter("rechecking")
                return
        ending = [line for line in lines if line.ours and self._is_over(line.symbol)]
        for line in ending:
            if line.symbol not in self._in_play.symbols and not self._venue.unlogged:
                self._end(line)
        lines = tuple(line for line in lines if line.theirs or line not in ending)
        is_settled = not (differing or ending)
        if is_news:
            self._log(lines, (), (), is_settled=is_settled)
        else:
            self._rest(is_settled=is_settled)

    def _compare_trades(self) -> None:
        outgoing, venue, since = self._outgoing, self._venue, self._trades_since
        facts, orders = outgoing.replicas[0].state.facts, outgoing.known_orders(venue)
        matches = match(orders, self._trades)
        # An id of ours holds its time. The list may reach back to orders that the state no longer has.
        matches.strays[:] = [
            trade for trade in matches.strays if not 0 < (hedge_number(trade.order) or trade.time) < since
        ]
        # The provider's record may lag, so the newest orders are left for the next time.
        judged = [
            (hedge, order)
            for hedge, order in orders
            if since <= order.time and not order.is_open and order.time < self._asked_at - venue.patience
        ]
        explained = facts.hedges.explained.get(venue.name, ())
        breaks = [each for each in breaks_of(judged, matches, facts.terms) if each.id not in explained]
        known = set(self._breaks)
        new = {each.id for each in breaks if each not in known}
        is_recent_left_out = self._owed == "asked" and any(o.time >= self._asked_at - venue.patience for _, o in orders)
        if (new or is_recent_left_out) and not self._has_rechecked:
            self._has_rechecked = True
            for hedge, order in judged:
                filled, price = total_of(matches.by_order.get(order.id, ()), hedge.side)
                if order.id in new and order.reported < filled <= order.slice.units:
                    self._orders.hear(venue, m.OrderReport(order.id, "state", True, filled, price))
            self._recheck(lambda found: found[1].id in new)
            self._enter("rechecking")
            return
        gone = {each.id for each in known} & {order.id for _, order in judged} - {each.id for each in breaks}
        is_settled = not breaks and len(gone) == len(known) and not any(map(self._is_over, outgoing.holdings(venue)))
        self._log((), tuple(breaks[:BREAKS_MAX]), tuple(sorted(gone)), is_settled=is_settled)

    def _log(
        self,
        lines: tuple[h.PositionLine, ...],
        breaks: tuple[h.TradeBreak, ...],
        agreed: tuple[str, ...],
        *,
        is_settled: bool,
    ) -> None:
        outgoing, name, last = self._outgoing, self._venue.name, self._last
        day = outgoing.replicas[0].state.facts.day_ended
        made = h.Reconciliation(name, self._began, self._owed or "again", day, lines, self._source, breaks)
        for line in made.differences:
            outgoing.incident(name, "positions differ", f"{line.symbol}: ours {line.ours:f}, theirs {line.theirs:f}")
        for each in breaks:
            if not (last and each in last.breaks):
                outgoing.incident(name, "trades differ", f"{each.id}: ours {each.ours:f}, theirs {each.theirs:f}")
        if outgoing.submit(0, h.Reconcile(made, agreed), lambda _: self._logged(is_settled=is_settled)):
            self._owed = None
            self._enter("logging")
        else:
            self._rest(is_settled=False)

    def _logged(self, *, is_settled: bool) -> None:
        if self._stage == "logging":
            self._rest(is_settled=is_settled)

    def _recheck(self, is_suspect: Callable[[OurOrder], bool]) -> int:
        """Asks about the latest orders, and the suspects among the rest. Gives the number asked about."""
        if not self._venue.has("status"):
            return 0
        orders = sorted(self._outgoing.known_orders(self._venue), key=lambda found: -found[1].time)
        ended = [found for found in orders if found[1].status in ("answered", "not_found")]
        chosen = [*ended[:ALWAYS_RECHECKED], *filter(is_suspect, ended[ALWAYS_RECHECKED:])][:RECHECKED_MAX]
        for hedge, order in chosen:
            self._orders.ask(hedge, order)
        return len(chosen)

    def _is_over(self, symbol: str) -> bool:
        states = self._outgoing.states
        exposures = (state.facts.exposure.get(symbol) for state in states)
        return has_ended(states[0], symbol, self._outgoing.now) and not any(
            each and each.positions for each in exposures
        )

    def _warn_of_ended_contracts(self) -> None:
        """Only a position shows whether the provider has settled one."""
        for symbol in filter(self._is_over, self._outgoing.holdings(self._venue)):
            advice = f"{symbol}: close it with the provider, and book that with `dealdesk hedges adjust`"
            self._outgoing.incident(self._venue.name, "a position in a contract that has ended", advice)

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
