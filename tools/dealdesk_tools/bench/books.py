"""Five-level books from a provider: how many the quote gateway takes, and how old a price a client can deal at."""

import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import SETTINGS_FILE
from dealdesk_proto.prices import Quotes
from dealdesk_proto.values import Quote
from dealdesk_tools.bench.bare_session import BOOKS_A_DOT
from dealdesk_tools.bench.book_sender import LOWEST_BID, POINT, BookSender, sending_books
from dealdesk_tools.bench.desks import STREAMED, BenchDesk, Draft, running
from dealdesk_tools.bench.load import PATIENCE_SECONDS, LoadClient
from dealdesk_tools.bench.population import SYMBOL
from dealdesk_tools.bench.results import Plan, Row

WINDOW, BATCH = 800, 200  # books in flight while measuring the rate, and sent at once
BURST_RATE = 5_000
AGE_MAX_SECONDS, DEALABLE_PERCENT_MIN = 0.25, 95
STEP_SECONDS = 0.02  # every bid rises a point this often, so that a price tells its age
_BANK_PORT = 50  # above the base port


@contextmanager
def _fed_desk(plan: Plan) -> Iterator[tuple[BenchDesk, BookSender]]:
    draft, port = Draft(plan, "books"), plan.base_port + _BANK_PORT
    settings = draft.finish()
    (settings.data / SETTINGS_FILE).write_text(
        f"base_port = {plan.base_port}\n"
        f"providers.bank = {{ prices = {{ host = '127.0.0.1', port = {port} }}, instruments = {STREAMED} }}\n"
    )
    with sending_books(port) as sender, running(settings, draft.accounts) as desk:
        yield desk, sender


def _rate(sender: BookSender, seconds: float, await_some: Callable[[], int]) -> float:
    """Books a second. `await_some` waits for more to be through, and gives their number."""
    began, first, through = time.perf_counter(), sender.sent, 0
    while (is_sending := time.perf_counter() - began < seconds) or through < sender.sent - first:
        if is_sending and sender.sent - first - through <= WINDOW - BATCH:
            sender.send(BATCH)
        else:
            through += await_some()
    return through / (time.perf_counter() - began)


def _bare_rate(plan: Plan) -> float:
    port = plan.base_port + _BANK_PORT + 1
    script = [sys.executable, "-m", "dealdesk_tools.bench.bare_session"]
    command = [*script, str(port), str(plan.folder), str(stock_dictionary())]
    with (
        sending_books(port) as sender,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare,
    ):

        def await_some() -> int:
            assert bare.stdout
            is_heard = select.select([bare.stdout], [], [], PATIENCE_SECONDS)[0]
            if not (is_heard and (dots := os.read(bare.stdout.fileno(), 100))):
                raise DeskError("the bare session stopped taking books")
            return len(dots) * BOOKS_A_DOT

        sender.await_logon()
        return _rate(sender, plan.seconds, await_some)


class _Published:
    """Counts the quotes that bring a new price. One that is withdrawn and given again counts once."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._last: dict[str, Quote] = {}
        bus.subscribe(QUOTE_GATEWAY)
        bus.poll(PATIENCE_SECONDS * 1000)  # a heartbeat shows that the subscription stands

    def await_some(self) -> int:
        count, patience = 0, time.monotonic() + PATIENCE_SECONDS
        while not count:
            if time.monotonic() > patience:
                raise DeskError("the quote gateway dropped books, as it does when it is over a second behind")
            for _, message in self._bus.poll(100):
                for quote in message.quotes if isinstance(message, Quotes) else ():
                    last = self._last.get(quote.symbol)
                    count += quote.live and (last is None or quote.ask != last.ask)
                    self._last[quote.symbol] = quote
        return count


def through_the_gateway(plan: Plan) -> Iterator[Row]:
    what = "five-level books through the quote gateway, with every service up"
    row = Row(what, "a second", yardstick="a bare, validating quickfix session", at_least=0.7)
    with _fed_desk(plan) as (desk, sender):
        for _ in range(plan.repeats):
            row.theirs.append(_bare_rate(plan))
            before, first = desk.metric("process_cpu_seconds_total"), sender.sent
            with closing(Bus(desk.settings)) as bus:
                row.ours.append(_rate(sender, plan.seconds, _Published(bus).await_some))
            row.note = _costs(desk, before, sender.sent - first)
    yield row


def _costs(desk: BenchDesk, before: dict[str, float], books: int) -> str:
    spent = {node: total - before[node] for node, total in desk.metric("process_cpu_seconds_total").items()}
    largest_first = sorted(spent.items(), key=lambda item: -item[1])
    return "microseconds a book: " + ", ".join(f"{node} {s / books * 1e6:.0f}" for node, s in largest_first)


def _watch_a_burst(sender: BookSender, client: LoadClient, rate: int, seconds: float) -> tuple[float, float]:
    """The greatest age of a dealable price, and the percentage of the time that there was one."""
    began, first, lowest = time.perf_counter(), sender.sent, sender.points + 1
    points, oldest, dealable, looked = None, 0.0, 0.0, 0.0
    while (passed := time.perf_counter() - began) < seconds:
        sender.points = lowest + int(passed / STEP_SECONDS)
        if due := min(int(passed * rate) - (sender.sent - first), BATCH):
            sender.send(due)
        while select.select([client.socket], [], [], 0)[0]:
            _, found, newest = client.read().decode().rpartition("\x0135=W\x01")
            if found:
                is_firm = "\x01276=B\x01" not in newest
                points = round((float(fix.values(newest, 270)[0]) - LOWEST_BID) / POINT) if is_firm else None
        passed = time.perf_counter() - began
        if points is not None:
            oldest = max(oldest, passed - max(points - lowest + 1, 0) * STEP_SECONDS)
            dealable += passed - looked
        looked = passed
        time.sleep(0.002)
    return oldest, 100 * dealable / looked


def burst(plan: Plan) -> Iterator[Row]:
    with _fed_desk(plan) as (desk, sender):
        for rate in (BURST_RATE, 10 * BURST_RATE):
            when = f"at {rate:,} books a second"
            age = Row(f"the oldest price that a FIX client could deal at, {when}", "seconds", at_most=1)
            age.yardstick, age.theirs = "the most allowed", [AGE_MAX_SECONDS]
            share = Row(f"the time with a price to deal at, {when}", "percent")
            if rate == BURST_RATE:
                share.yardstick, share.theirs, share.at_least = "the least allowed", [DEALABLE_PERCENT_MIN], 1
            for _ in range(plan.repeats):
                desk.wait_until_idle()
                before, first = desk.metric("process_cpu_seconds_total"), sender.sent
                with desk.log_on() as client:
                    client.send(
                        "V", f"262=m|263=1|264=1|265=0|267=2|269=0|269=1|146=1|55={SYMBOL}|".replace("|", "\x01")
                    )
                    oldest, percent = _watch_a_burst(sender, client, rate, plan.seconds)
                age.ours.append(oldest)
                share.ours.append(percent)
                books = sender.sent - first
                share.note = f"{books / plan.seconds:,.0f} were sent a second; {_costs(desk, before, books)}"
            yield from (age, share)
