"""Quotes: through the cores of execution and risk in one process, and from a provider through a whole desk."""

import gc
import random
import subprocess
import time
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.messaging.core import Send
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_common.state import snapshot
from dealdesk_execution.recent import RecentRequests
from dealdesk_execution.writer import Watcher, Writer
from dealdesk_proto import log
from dealdesk_proto.prices import Quotes, QuotesRead
from dealdesk_proto.values import Quote
from dealdesk_risk_margin.core import Risk
from dealdesk_tools.bench.desks import STREAMED, Draft, running
from dealdesk_tools.bench.population import SYMBOL, TYPE, Population
from dealdesk_tools.bench.results import Plan, Row

QUOTES = 60_000
FEED_RATE = 1_000
BATCH = 100  # as they arrive when the gateway is ahead
_TUESDAY = 1_704_758_400 * SECOND
_TERMS = {
    "instruments": {SYMBOL: {"base": "EUR", "quote": "USD", "digits": 5, "swap_long": -6}},
    "types": {TYPE: {"execution": "market"}},
}


def _prices(plan: Plan) -> list[tuple[Decimal, Decimal]]:
    if plan.ticks:
        return [(tick.bid, tick.ask) for tick in islice(TickFile(plan.ticks), QUOTES)]
    walk, points, prices = random.Random(1), 110_000, []
    for _ in range(QUOTES):
        points += walk.randint(-3, 3)
        prices.append((Decimal(points).scaleb(-5), Decimal(points + 12).scaleb(-5)))
    return prices


class _Cores:
    """The writer and risk, with this class in the place of the log and the quote gateway."""

    def __init__(self, population: Population) -> None:
        book, now = population.engine.book, population.quote.time
        self.now, self.seq = now, population.quote.seq
        self.fired = 0
        self.writer = Writer(now, 1, book, Topology(), RecentRequests(), Watcher())
        self.risk = Risk(0, Topology())
        parts = snapshot.parts_of(book)
        for number, body in enumerate(parts):
            self.risk.receive(now, "", log.SnapshotPart(0, book.facts.seq, number, len(parts), body))
        self.risk.receive(now, "", log.Committed(0, book.facts.seq, [], "", 1, True))
        self.writer.receive(now, QuotesRead(self.seq, self.seq, True, []))
        self.risk.receive(now, "", QuotesRead(0, self.seq, False, [population.quote]))
        while self.risk.is_busy:
            self.risk.drain(now)

    def rate(self, prices: list[tuple[Decimal, Decimal]], batch: int) -> float:
        """A batch in which something triggered is left out of both the count and the time."""
        quotes = [Quote(SYMBOL, self.now + n * 1000, *price, self.seq + n) for n, price in enumerate(prices, 1)]
        messages = [Quotes(some[-1].seq, some) for n in range(0, len(quotes), batch) if (some := quotes[n : n + batch])]
        writer, risk, counted, spent = self.writer, self.risk, 0, 0.0
        gc.collect()
        gc.freeze()  # as a service does
        for message in messages:
            now, deals = message.quotes[-1].time, writer.engine.book.facts.last_deal
            began = time.perf_counter()
            writer.receive(now, message)
            sends = writer.drain(now)
            risk.receive(now, QUOTE_GATEWAY, message)
            risk.drain(now)
            elapsed = time.perf_counter() - began
            if writer.engine.book.facts.last_deal == deals:
                counted, spent = counted + len(message.quotes), spent + elapsed
            self.fired += writer.engine.book.facts.last_deal - deals
            while appends := [send.message for send in sends if isinstance(send.message, log.Append)]:
                sends = self._commit(now, appends[0])
        gc.unfreeze()
        self.now, self.seq = quotes[-1].time, quotes[-1].seq
        return counted / spent

    def _commit(self, now: int, append: log.Append) -> list[Send]:
        head = append.entries[-1].seq if append.entries else self.writer.committed
        self.writer.receive(now, log.Writer("", 1, head))
        self.risk.receive(now, "", log.Committed(0, head, [entry.body for entry in append.entries], "", 1, True))
        self.risk.drain(now)
        return self.writer.drain(now)


def _cores(prices: list[tuple[Decimal, Decimal]], accounts: int, *, positions: int, nearest: float) -> _Cores:
    population = Population(terms_from(_TERMS), Quote(SYMBOL, _TUESDAY, *prices[0], 1), lambda _: None)
    population.add_traders(accounts, positions=positions, nearest=nearest)
    return _Cores(population)


def _nautilus(plan: Plan, prices: list[tuple[Decimal, Decimal]], orders: int) -> list[float]:
    if plan.nautilus_python is None:
        return []
    lines = "".join(f"{_TUESDAY + n * 1000} {bid} {ask}\n" for n, (bid, ask) in enumerate(prices))
    command = [str(plan.nautilus_python), "-I", str(Path(__file__).with_name("nautilus_venue.py")), str(orders)]
    run = subprocess.run(command, input=lines, capture_output=True, text=True)
    if run.returncode:
        raise DeskError(f"NautilusTrader failed: {run.stderr.strip().splitlines()[-1]}")
    return [float(run.stdout.split()[-1])]


def beside_nautilus(plan: Plan) -> Iterator[Row]:
    prices = _prices(plan)
    for orders, times in ((0, 1), (1_000, 20)):
        what = f"quotes through execution and risk, {orders:,} resting orders"
        row = Row(what, "a second", yardstick="NautilusTrader", at_least=times)
        singly = Row(f"{what}, one quote a message", "a second", yardstick=row.yardstick, theirs=row.theirs)
        cores = _cores(prices, orders, positions=0, nearest=0.1)
        for _ in range(plan.repeats):
            row.ours.append(cores.rate(prices, BATCH))
            singly.ours.append(cores.rate(prices[: QUOTES // 3], 1))
            row.theirs += _nautilus(plan, prices[: QUOTES // 6] if orders else prices, orders)
        row.note = "" if plan.nautilus_python else "give --nautilus-python for the yardstick"
        yield from (row, singly)


def at_scale(plan: Plan) -> Iterator[Row]:
    prices = _prices(plan)
    what = f"quotes through execution and risk, {plan.accounts:,} accounts with 3 positions and an order each"
    row = Row(what, "a second", yardstick="ours with 1,000 of each", at_least=0.5)
    small, large = (
        _cores(prices, 1_000, positions=1, nearest=0.002),
        _cores(prices, plan.accounts, positions=3, nearest=0.002),
    )
    for _ in range(plan.repeats):
        row.ours.append(large.rate(prices, BATCH))
        row.theirs.append(small.rate(prices, BATCH))
        prices.reverse()  # so that the next run starts where this one ended
    row.note = f"{plan.ticks.name if plan.ticks else 'made-up ticks'}; {large.fired:,} triggers left out"
    yield row


def feed(plan: Plan) -> Iterator[Row]:
    row = Row(f"the quote gateway's processor time, at {FEED_RATE:,} quotes a second", "microseconds a quote")
    draft = Draft(plan, "feed", quotes_a_second=FEED_RATE // len(STREAMED))
    with running(draft.finish(), draft.accounts) as desk:

        def reading() -> tuple[float, float]:
            spent, quotes = desk.metric("process_cpu_seconds_total"), desk.metric("dealdesk_quotes_received_total")
            return spent[QUOTE_GATEWAY], quotes[QUOTE_GATEWAY]

        for _ in range(plan.repeats):
            before = reading()
            time.sleep(plan.seconds)
            spent, quotes = (after - earlier for after, earlier in zip(reading(), before, strict=True))
            row.ours.append(spent / quotes * 1e6)
            row.note = f"{quotes / plan.seconds:,.0f} came a second"
    yield row
