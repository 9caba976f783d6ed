"""A desk of real processes for a test."""

import threading
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from itertools import count

from dealdesk_common.base.topology import QUOTE_GATEWAY, SCHEDULER
from dealdesk_common.messaging.core import EVERYONE, HEARTBEAT_EVERY, Interval, Send
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.prices import Quotes, QuotesRead, ReadQuotes
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Quote
from dealdesk_tools.admin.supervisor import Supervisor, probe
from tests.support.ports import port_range
from tests.support.waiting import wait_for

TERMS = """
currencies = ["USD", "EUR"]
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5, swap_long = -6.5, swap_short = 1.25 }
instruments.USDJPY = { base = "USD", quote = "JPY", digits = 3 }
types.market = { execution = "market" }
types.instant = { extends = "paladin" }
"""


class ScriptedFeed:
    """Stands where the quote gateway does, for tests that need exact prices and no provider."""

    def __init__(self, settings):
        self._bus = Bus(settings, QUOTE_GATEWAY)
        self._first = clock.now()
        self._quotes = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def quote(self, symbol, bid, ask):
        made = Quote(symbol, clock.now(), Decimal(bid), Decimal(ask), self._first + len(self._quotes) + 1)
        self._quotes.append(made)
        self._bus.call_soon(lambda: self._bus.send([Send(EVERYONE, Quotes(made.seq, [made]))]))
        return made

    def close(self):
        self._stopping.set()
        self._thread.join()
        self._bus.close()

    def _serve(self):
        heartbeat = Interval(HEARTBEAT_EVERY // 5)
        while not self._stopping.is_set():
            for sender, message in self._bus.poll(20):
                if isinstance(message, ReadQuotes):
                    self._bus.send([Send(sender, self._read(message.after))])
            if heartbeat(clock.now()):
                self._bus.send([Send(EVERYONE, Quotes(self._first + len(self._quotes), []))])

    def _read(self, after):
        quotes = list(self._quotes)
        head = self._first + len(quotes)
        if after >= self._first:
            return QuotesRead(after, head, True, quotes[after - self._first :])
        return QuotesRead(after, head, False, sorted({q.symbol: q for q in quotes}.values(), key=lambda q: q.seq))


class RunningDesk:
    def __init__(self, supervisor, line, feed):
        self.supervisor = supervisor
        self.settings = supervisor.settings
        self.line = line
        self.feed = feed
        self._ids = count(1)

    def ask(self, account, action, origin="client", id=None, shard=None):
        """Gives the record of the outcome."""
        request = Request(id or f"test:{clock.now()}:{next(self._ids)}", account, action, clock.now(), origin, "test")
        return self.line.submit(request, shard=shard)[0]

    def open_account(self, number, deposit="10000", type="market", currency="USD", leverage=100, logins=()):
        new = NewAccount(number, type, currency, leverage, f"Account {number}", Decimal(deposit))
        for action, shard in ((Enrol((new,)), number // 10_000_000), (Enrol(logins=tuple(logins)), 0)):
            record = self.ask(0, action, "dealer", shard=shard)
            assert record.outcome is Reason.DONE, record.detail

    def quote(self, symbol, bid, ask):
        """Returns once execution has seen it."""
        made = self.feed.quote(symbol, bid, ask)
        for shard in range(self.settings.shards):
            wait_for(lambda shard=shard: self.ask(0, Enrol(), "dealer", shard=shard).quote_seq >= made.seq)
        return made

    def account(self, number):
        return self.line.book(self.line.shard_of(number)).accounts[number]

    def kill(self, node):
        self.supervisor.children[node].kill()
        self.supervisor.children[node].wait()

    def restart(self, *nodes):
        for node in nodes:
            self.supervisor.start(node)
        self.supervisor.wait_until_ready(nodes)

    def metrics(self, node):
        return probe(self.settings, node, "/metrics")[1]


@contextmanager
def running_desk(folder, also=(), settings="", terms=TERMS):
    """Every shard's services and the scheduler, and those named in `also`.

    Unless the quote gateway is among them, a ScriptedFeed takes its place. `settings` is more of desk.toml, or a
    function that gives it from the base port.
    """
    with ExitStack() as stack:
        base_port = stack.enter_context(port_range())
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "terms.toml").write_text(terms)
        more = settings(base_port) if callable(settings) else settings
        (folder / "desk.toml").write_text(f"base_port = {base_port}\n{more}")
        loaded = load_settings(folder / "desk.toml")
        feed = None
        if QUOTE_GATEWAY not in also:
            feed = ScriptedFeed(loaded)
            stack.callback(feed.close)
        shards = [node for shard in range(loaded.shards) for node in loaded.topology.shard_nodes(shard)]
        supervisor = stack.enter_context(Supervisor(loaded, [*shards, SCHEDULER, *also]))
        supervisor.wait_until_ready(seconds=120)
        yield RunningDesk(supervisor, stack.enter_context(DirectConnection(loaded, 60)), feed)
