"""The broker's own orders and positions with providers, as recorded in one shard's log."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_common.base.decimals import kept
from dealdesk_common.rules.splits import multiplied
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Closed
from dealdesk_proto.office import Split
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Side

RECENT_HEDGES_MAX = 1_000  # a report on an older one has it read back from the log
SHARDS_MAX = 64
BREAKS_MAX = 1_000  # of one provider
INCIDENTS_MAX = 50  # different ones, of one provider

BookName = Literal["internal", "pass_through"]


def signed(side: Side, units: Decimal) -> Decimal:
    return units if side == "buy" else -units


def shard_of_hedge(number: int) -> int:
    return number % SHARDS_MAX


def hedge_number(order_id: str) -> int | None:
    """The hedge that a ClOrdID belongs to, or None for an id that we cannot have made."""
    number, dash, _ = order_id.partition("-")
    return int(number) if dash and number.isascii() and number.isdigit() and len(number) < 19 else None


class Performance(Struct, array_like=True):
    """How well one provider has filled orders in one instrument. An order is counted once it has ended."""

    orders: int = 0
    whole: int = 0
    partial: int = 0
    timed_out: int = 0
    units: Decimal = ZERO
    filled: Decimal = ZERO
    slippage: Decimal = ZERO  # paid beyond the prices shown, in the quote currency
    timed: int = 0
    response_time: int = 0  # summed over `timed` orders
    response_time_max: int = 0


class Result(Struct, array_like=True):
    """The broker's result on one book in one instrument. Money is in the quote currency."""

    clients_realised: Decimal = ZERO
    hedged: Decimal = ZERO  # units, longs positive
    cash: Decimal = ZERO  # received from providers less paid to them


class Hedges(Struct, array_like=True):
    """Stored in snapshots, so it only ever gains fields, at the end and with a default."""

    active: dict[int, h.Hedge] = {}
    recent: dict[int, h.Hedge] = {}  # those that are over, least recently changed first
    by_pass_through: dict[int, int] = {}  # hedges that a client waits for
    last_number: int = 0
    last_net: dict[str, int] = {}
    holdings: dict[str, dict[str, Decimal]] = {}  # units by symbol and provider, longs positive
    performance: dict[str, dict[str, Performance]] = {}  # by provider and symbol
    results: dict[str, dict[BookName, Result]] = {}  # by symbol
    reconciled: dict[str, h.Reconciliation] = {}  # each provider's last
    reconciliation_asked: int = 0
    split_at: dict[str, int] = {}
    currencies: dict[str, str] = {}  # of `results`, which outlive an instrument's place in the terms
    costs: dict[str, dict[h.CostKind, dict[str, Decimal]]] = {}  # by provider, kind and currency
    incidents: dict[str, list[h.Incident]] = {}  # by provider; the latest last
    rejects: dict[str, int] = {}  # by provider, since the log began
    explained: dict[str, list[str]] = {}  # by provider: the breaks that a dealer has explained

    def find(self, number: int) -> h.Hedge | None:
        return self.active.get(number) or self.recent.get(number)

    def of_pass_through(self, pass_through: int) -> h.Hedge | None:
        return self.active.get(self.by_pass_through.get(pass_through, 0))

    def held(self, symbol: str) -> Decimal:
        return sum(self.holdings.get(symbol, {}).values(), ZERO)

    def knows_currency(self, terms: Terms, currency: str) -> bool:
        bases = (instrument.base for instrument in terms.instruments.values() if instrument.base)
        return currency in {*terms.currencies, *self.currencies.values(), *bases}

    def next_number(self, now: int, shard: int) -> int:
        """Numbers come from the clock, so that a desk that is new or restored from a backup reuses no ClOrdID."""
        return (max(now, self.last_number) // SHARDS_MAX + 1) * SHARDS_MAX + shard

    def apply(self, event: h.HedgeEvent) -> None:
        if isinstance(event, h.HedgeChanged):
            self._change(event)
        elif isinstance(event, h.Reconciled):
            self.reconciled[event.reconciliation.provider] = event.reconciliation
        elif isinstance(event, h.ReconciliationAsked):
            self.reconciliation_asked = event.time
        elif isinstance(event, h.CostBooked):
            self._charge(event.cost)
        elif isinstance(event, h.IncidentsNoted):
            for incident in event.incidents:
                self._note(incident)
        else:
            made = event.adjustment
            if made.units:
                self._hold(made.symbol, made.provider, made.units)
                book: BookName = "pass_through" if made.passed_through else "internal"
                self._trade(made.symbol, book, made.units, made.units * made.price)
            if made.trade:
                self.explained[made.provider] = [*self.explained.get(made.provider, [])[1 - BREAKS_MAX :], made.trade]
                self._drop_break(made.provider, made.trade)

    def realise(self, closed: Closed) -> None:
        position, deal = closed.position, closed.deal
        result = self._result(position.symbol, "pass_through" if position.pass_through else "internal")
        result.clients_realised += signed(position.side, deal.price - position.open_price) * deal.units

    def split(self, split: Split, time: int) -> None:
        """A provider splits our position as we split our clients'."""
        symbol = split.symbol
        self.split_at[symbol] = time
        holdings = self.holdings.get(symbol, {})
        for provider in holdings:
            holdings[provider] = split.exact(multiplied(holdings[provider], split.ratio))
        for result in self.results.get(symbol, {}).values():
            result.hedged = split.exact(multiplied(result.hedged, split.ratio))

    def _change(self, event: h.HedgeChanged) -> None:
        hedge = event.hedge
        before = self.active.pop(hedge.number, None) or self.recent.pop(hedge.number, None)
        is_first_intent = before is None and event.cause == "sent"  # nothing is filled or ended, so nothing counts
        if event.cause != "recalled" and not is_first_intent:
            if before:
                self._count(before, -1)
            self._count(hedge, 1)
        self._drop_mended_breaks(hedge)
        if is_awaited := hedge.has_a_client_waiting:
            self.by_pass_through[hedge.routing] = hedge.number
        elif hedge.routing:
            self.by_pass_through.pop(hedge.routing, None)
        elif event.cause == "sent":
            self.last_net[hedge.symbol] = hedge.number
        self.last_number = max(self.last_number, hedge.number)
        (self.active if is_awaited or not hedge.is_over else self.recent)[hedge.number] = hedge
        if len(self.recent) > RECENT_HEDGES_MAX:
            del self.recent[next(iter(self.recent))]

    def _note(self, incident: h.Incident) -> None:
        provider, key = incident.provider, (incident.what, incident.text)
        before = self.incidents.get(provider, [])
        count = incident.count + sum(each.count for each in before if (each.what, each.text) == key)
        others = [each for each in before if (each.what, each.text) != key]
        self.incidents[provider] = [*others[1 - INCIDENTS_MAX :], replace(incident, count=count)]
        if incident.what == h.REJECTED:
            self.rejects[provider] = self.rejects.get(provider, 0) + incident.count

    def _drop_mended_breaks(self, hedge: h.Hedge) -> None:
        for order in hedge.orders:
            last = self.reconciled.get(order.slice.provider)
            for each in last.breaks if last else ():
                if (
                    each.id == order.id
                    and each.theirs == signed(hedge.side, order.filled)
                    and (not order.filled or round(order.value / order.filled, 12) == each.their_price)
                ):
                    self._drop_break(order.slice.provider, order.id)

    def _drop_break(self, provider: str, name: str) -> None:
        if last := self.reconciled.get(provider):
            self.reconciled[provider] = replace(last, breaks=tuple(each for each in last.breaks if each.id != name))

    def _count(self, hedge: h.Hedge, sign: int) -> None:
        """Adds the hedge to the holdings, performance and results or, with a `sign` of -1, takes it out of them."""
        direction = sign if hedge.side == "buy" else -sign
        for order in hedge.orders:
            if order.filled:
                self._hold(hedge.symbol, order.slice.provider, order.filled * direction)
                if rate := order.slice.commission_per_million:
                    amount = sign * (order.value * rate).scaleb(-6)
                    self._charge(h.BookCost(order.slice.provider, "commission", amount, self.currencies[hedge.symbol]))
            if not order.is_open and order.status != "withdrawn":
                self._judge(hedge, order, sign)
        if filled := hedge.filled:
            # Any volume that the client did not get belongs to the internal book, which unwinds it.
            value = hedge.value
            passed = filled if hedge.has_a_client_waiting else min(hedge.given or ZERO, filled)
            share = kept(value * passed / filled)
            if passed:
                self._trade(hedge.symbol, "pass_through", passed * direction, share * direction)
            if passed < filled:
                self._trade(hedge.symbol, "internal", (filled - passed) * direction, (value - share) * direction)

    def _judge(self, hedge: h.Hedge, order: h.HedgeOrder, sign: int) -> None:
        asked = order.slice
        try:
            tally = self.performance[asked.provider][hedge.symbol]
        except KeyError:
            tally = self.performance.setdefault(asked.provider, {})[hedge.symbol] = Performance()
        tally.orders += sign
        tally.whole += sign * (order.filled >= asked.units)
        tally.partial += sign * (0 < order.filled < asked.units)
        tally.timed_out += sign * order.timed_out
        tally.units += sign * asked.units
        tally.filled += sign * order.filled
        tally.slippage += sign * signed(hedge.side, order.value - order.filled * asked.expected)
        tally.timed += sign * (order.response_time > 0)
        tally.response_time += sign * order.response_time
        tally.response_time_max = max(tally.response_time_max, order.response_time)

    def _charge(self, cost: h.BookCost) -> None:
        sums = self.costs.setdefault(cost.provider, {}).setdefault(cost.kind, {})
        sums[cost.currency] = sums.get(cost.currency, ZERO) + cost.amount

    def _hold(self, symbol: str, provider: str, units: Decimal) -> None:
        holdings = self.holdings.setdefault(symbol, {})
        holdings[provider] = holdings.get(provider, ZERO) + units

    def _trade(self, symbol: str, book: BookName, units: Decimal, value: Decimal) -> None:
        result = self._result(symbol, book)
        result.hedged += units
        result.cash -= value

    def _result(self, symbol: str, book: BookName) -> Result:
        try:
            return self.results[symbol][book]
        except KeyError:
            return self.results.setdefault(symbol, {}).setdefault(book, Result())


def total_costs(shards: Iterable[Hedges]) -> list[h.BookCost]:
    """What each provider has charged in all, by kind and currency."""
    totals: dict[tuple[str, h.CostKind, str], Decimal] = {}
    for hedges in shards:
        for provider, kinds in hedges.costs.items():
            for kind, sums in kinds.items():
                for currency, amount in sums.items():
                    totals[provider, kind, currency] = totals.get((provider, kind, currency), ZERO) + amount
    return [h.BookCost(name, kind, amount, currency) for (name, kind, currency), amount in sorted(totals.items())]
