"""What must hold once the faults have stopped. A finding names the promise that it breaks."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_audit_log.snapshots import load_book
from dealdesk_audit_log.verify import imbalances, verify_store
from dealdesk_common.base.topology import FIX_GATEWAY, HEDGER, NUMBERS_PER_SHARD, SCHEDULER
from dealdesk_common.rules.holdings import summed
from dealdesk_common.state.book import Book
from dealdesk_common.state.hedges import signed
from dealdesk_common.state.snapshot import state_hash
from dealdesk_engine.calendar.due import next_appointment
from dealdesk_engine.hedging.cover import covers
from dealdesk_engine.margin import margin_status
from dealdesk_execution.core import Execution
from dealdesk_proto import log as m
from dealdesk_proto.hedging import HedgeChanged
from dealdesk_proto.prices import Quotes, QuotesRead
from dealdesk_proto.queue import Repeated
from dealdesk_proto.values import ZERO
from dealdesk_proto.wire import Message, decode_record
from dealdesk_tools.simulator import economics, history, worth
from dealdesk_tools.simulator.desk import SimulatedDesk
from dealdesk_tools.simulator.economics import NO_FREE_MONEY, TRUE_PRICES, WITHIN_MARGIN

ONE_OUTCOME = "every request gets exactly one outcome"
HEARD_IS_LOGGED = "every fill that a client heard of is in the log"
LOGGED_IS_HEARD = "every fill in the log reaches its client"
LEDGER = "the ledger sums to zero"
SWAPS = "each swap is booked once"
REBUILT = "state rebuilt from the log equals live state"
FENCED = "a superseded writer adds nothing"
ONE_LEADER = "the two of a pair never both act"
NUMBERED_ONCE = "no number is given to two quotes"
RISK_AGREES = "risk's replica agrees"
STOP_OUTS = "no passed stop-out level is left standing"
TRIGGERS = "no triggered order is left standing"
HEDGES = "hedges reconcile"
TRUE_PROFIT = "the reported profit is the change in cash, hedges and debts to clients"
NO_CRASH = "no core crashes"
PROMISES = (
    ONE_OUTCOME,
    HEARD_IS_LOGGED,
    LOGGED_IS_HEARD,
    LEDGER,
    SWAPS,
    REBUILT,
    FENCED,
    ONE_LEADER,
    NUMBERED_ONCE,
    RISK_AGREES,
    STOP_OUTS,
    TRIGGERS,
    HEDGES,
    TRUE_PRICES,
    NO_FREE_MONEY,
    WITHIN_MARGIN,
    TRUE_PROFIT,
    NO_CRASH,
)


def _hash_with_hedges_of(whole: Book, book: Book) -> str:
    """Risk leaves the hedges out, so it is judged on all the rest."""
    if not book.left_out:
        return state_hash(book)
    completed = Book(book.shard, replace(book.facts, hedges=whole.facts.hedges))
    completed.accounts = book.accounts
    return state_hash(completed)


class Finding(NamedTuple):
    promise: str
    detail: str


class Checker:
    def __init__(self, desk: SimulatedDesk) -> None:
        self._desk = desk
        self._world = desk.world
        self._topology = desk.plan.topology
        self._told: list[dict[bytes, None]] = [{} for _ in desk.disks]  # every record that anyone was sent
        self._offered: set[tuple[int, bytes]] = set()  # each record with its writer's epoch
        self._committed: dict[tuple[int, bytes], None] = {}  # and with the epoch that it was committed in
        desk.world.tap = self._overhear

    def _overhear(self, message: Message) -> None:
        if isinstance(message, m.Append):
            self._offered.update((message.epoch, entry.body) for entry in message.entries)
        elif isinstance(message, m.Committed):
            self._committed.update(((message.epoch, body), None) for body in message.records)
        if isinstance(message, (m.Committed, m.Records, Repeated)):
            self._told[message.shard].update(dict.fromkeys(message.records))
        elif isinstance(message, (Quotes, QuotesRead)):
            self._desk.onlooker.see_quotes(message.quotes)

    def unfinished(self) -> Iterator[Finding]:
        """Yields the faults that a healthy desk corrects by itself, given time."""
        if waiting := len(self._desk.traders.outbox) + len(self._desk.fix_trader.unanswered):
            yield Finding(ONE_OUTCOME, f"{waiting} requests are still unanswered")
        if not self._desk.dealer.is_done:
            yield Finding(ONE_OUTCOME, "the dealer has yet to see a split booked or a halt lifted")
        books = []
        for shard, disk in enumerate(self._desk.disks):
            writers = [execution for execution in self._executions(shard) if execution.writer]
            if len(writers) != 1:
                yield Finding(ONE_OUTCOME, f"shard {shard} has {len(writers)} writers")
                return
            books.append(writers[0].book)
            yield from self._behind(shard, disk.sound.head().seq)
            yield from self._overdue(writers[0].book)
        yield from (Finding(HEDGES, detail) for detail in self._unreconciled(books))
        if any(book.facts.terms != books[0].facts.terms for book in books):
            yield Finding(REBUILT, "the shards have different terms")
        heard = {fill.deal for fill in self._desk.fix_trader.fills}
        for book in books:
            deals = range(book.shard * NUMBERS_PER_SHARD + 1, book.facts.last_deal + 1)
            if unheard := [deal for deal in deals if deal not in heard]:
                yield Finding(LOGGED_IS_HEARD, f"the FIX client never heard of deals {unheard[:5]}")

    def broken(self) -> Iterator[Finding]:
        """Yields the faults that waiting cannot correct."""
        bodies = [list(disk.sound.bodies()) for disk in self._desk.disks]
        logs: list[history.Log] = [[decode_record(body) for body in each] for each in bodies]
        quotes = [quote for _, quote in sorted(self._desk.onlooker.quotes.items())]
        for shard, log in enumerate(logs):
            stored = set(bodies[shard])
            for record in (decode_record(body) for body in self._told[shard] if body not in stored):
                yield Finding(HEARD_IS_LOGGED, f"a record {record.seq} was sent out that shard {shard} does not hold")
            yield from (Finding(ONE_OUTCOME, detail) for detail in history.outcomes_not_once(log))
            yield from (Finding(SWAPS, detail) for detail in history.swaps_not_once(log, self._world.now))
            if differences := list(self._differing_states(shard)):
                yield from differences
            else:
                yield from (Finding(TRIGGERS, detail) for detail in history.quotes_passed_over(shard, log, quotes))
        for epoch, body in (each for each in self._committed if each not in self._offered):
            yield Finding(FENCED, f"record {decode_record(body).seq} of another writer was committed in epoch {epoch}")
        yield from (Finding(ONE_LEADER, pair.overlaps[0]) for pair in self._desk.pairs.values() if pair.overlaps)
        for number in self._desk.onlooker.renumbered[:1]:
            yield Finding(NUMBERED_ONCE, f"two quotes have the number {number}")
        yield from (Finding(LEDGER, detail) for detail in history.transfers_not_once(logs))
        for fill in sorted(self._desk.fix_trader.fills.keys() - history.fills_in(logs)):
            yield Finding(HEARD_IS_LOGGED, f"the FIX client was told of {fill}")
        yield from (Finding(*breach) for breach in economics.breaches(self._desk, logs))
        if not any(self.unfinished()):
            books = [each.book for shard in range(len(logs)) for each in self._executions(shard) if each.writer]
            yield from (Finding(TRUE_PROFIT, detail) for detail in worth.profit_misreported(self._desk, books, logs))
        first_answers: dict[tuple[int, str, str], int] = {}
        for shard, request, record in self._desk.traders.heard:
            first = first_answers.setdefault((shard, request.id, repr(request.action)), record.seq)
            if first != record.seq:
                yield Finding(ONE_OUTCOME, f"{request.id} was answered by record {first}, and then by {record.seq}")

    def _executions(self, shard: int) -> list[Execution]:
        names = self._topology.executions(shard)
        return [process.core for process in self._world.running() if process.name in names]

    def _behind(self, shard: int, head: int) -> Iterator[Finding]:
        core, topology = self._desk.core, self._topology
        followers = [
            *((REBUILT, execution.name, execution.book) for execution in self._executions(shard)),
            *((RISK_AGREES, name, core(name).replica.state) for name in topology.risks(shard)),
            *((REBUILT, name, core(name).replicas[shard].state) for name in topology.copies(SCHEDULER)),
            (REBUILT, FIX_GATEWAY, core(FIX_GATEWAY).backend.replicas[shard].state),
            *((HEDGES, name, core(name).outgoing.replicas[shard].state) for name in topology.copies(HEDGER)),
        ]
        for promise, name, state in followers:
            if state.facts.seq != head:
                yield Finding(promise, f"{name} is at record {state.facts.seq} of shard {shard}'s {head}")
        if queued := max(len(core(name)) for name in topology.routers(shard)):
            yield Finding(ONE_OUTCOME, f"{queued} requests are still in shard {shard}'s queue")

    def _overdue(self, book: Book) -> Iterator[Finding]:
        facts, now = book.facts, self._world.now
        for symbol, price in self._desk.walk.prices.items():
            quotes = [
                last_quote.quote for last_quote in book.market.shared_last_quotes.get(symbol, ()) if last_quote.live
            ]
            if not any(quote and quote.bid <= price <= quote.ask for quote in quotes):
                yield Finding(TRIGGERS, f"shard {book.shard} does not have the market's price of {symbol}")
        if not facts.terms_seq or facts.batch_job or next_appointment(book)[0] <= now + 100_000:
            yield Finding(SWAPS, f"shard {book.shard}'s calendar is not done")
            return
        if facts.transfers:
            yield Finding(LEDGER, f"transfers {list(facts.transfers)} are still on their way")
        if min(facts.expiries, default=now + 1) <= now:
            yield Finding(TRIGGERS, f"shard {book.shard} holds an order that has expired")
        for number, item in history.triggered(book):
            yield Finding(TRIGGERS, f"the price has reached ticket {item.ticket} of account {number}")
        for account in book.accounts.values():
            group, has_positions = book.group(account), bool(account.positions)
            equity, margin, _ = margin_status.figures(group, account, summed(account.positions.values()))
            is_called, is_out = (
                has_positions and margin_status.is_passed(group.terms, level, equity, margin)
                for level in (group.terms.margin_call_level, group.terms.stop_out_level)
            )
            if is_out or is_called != account.margin_call:
                what = "is past stop-out" if is_out else "has the wrong margin call"
                yield Finding(STOP_OUTS, f"account {account.number} {what}: equity {equity}, margin {margin}")

    def _unreconciled(self, books: list[Book]) -> Iterator[str]:
        for book in books:
            if book.facts.pass_throughs or book.facts.hedges.active:
                waiting, active = list(book.facts.pass_throughs), list(book.facts.hedges.active)
                yield f"pass-through orders {waiting} and hedges {active} are not over"
        for name, provider in self._desk.providers.items():
            if not provider.book.is_idle:
                yield f"{name} has more to say"
            for symbol in self._desk.walk.prices:
                ours = sum((book.facts.hedges.holdings.get(symbol, {}).get(name, ZERO) for book in books), ZERO)
                theirs = provider.book.positions.get(symbol, ZERO)
                if ours != theirs and not self._is_left_to_a_dealer(books, name, symbol, theirs - ours):
                    yield f"the log has {ours} {symbol} with {name}, which itself has {theirs}"
        for symbol, cover in covers(books).items():
            instrument = self._desk.plan.terms.instruments[symbol]
            if abs(cover.target - cover.held) >= instrument.min_lots * instrument.contract_size:
                yield f"{cover.held} {symbol} is held with providers, and {cover.target} should be"

    def _is_left_to_a_dealer(self, books: list[Book], provider: str, symbol: str, gap: Decimal) -> bool:
        """Whether a gap is explained by unreported busts of orders too old to ask about, and shows
        in the reconciliation.
        """
        last = books[0].facts.hedges.reconciled.get(provider)
        if not (last and any((line.symbol, line.theirs - line.ours) == (symbol, gap) for line in last.lines)):
            return False
        records = (decode_record(body) for disk in self._desk.disks for body in disk.sound.bodies())
        hedges = {e.hedge.number: e.hedge for record in records for e in record.events if isinstance(e, HedgeChanged)}
        theirs = self._desk.providers[provider].book.orders
        return gap == sum(
            signed(hedge.side, taken.report("state", is_final=True).filled - order.filled)
            for hedge in hedges.values()
            if hedge.symbol == symbol and not any(book.facts.hedges.find(hedge.number) for book in books)
            for order in hedge.orders
            if (taken := theirs.get(order.id)) and taken.amendments
        )

    def _differing_states(self, shard: int) -> Iterator[Finding]:
        store = self._desk.disks[shard].sound
        verdict, restarted = verify_store(store), load_book(store)
        for currency, total in imbalances(restarted).items():
            yield Finding(LEDGER, f"{currency} sums to {total} in shard {shard}")
        if not verdict.is_sound:
            yield Finding(REBUILT, f"shard {shard}: {verdict.fault}")
            return
        for promise, name, book in (
            *((REBUILT, execution.name, execution.book) for execution in self._executions(shard)),
            (REBUILT, "the newest snapshot", restarted),
            *((RISK_AGREES, name, self._desk.core(name).replica.state) for name in self._topology.risks(shard)),
        ):
            if book.facts.seq == verdict.head and _hash_with_hedges_of(restarted, book) != verdict.state_hash:
                yield Finding(promise, f"{name} differs from shard {shard}'s log at record {verdict.head}")
