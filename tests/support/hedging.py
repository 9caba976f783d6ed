"""The hedger's core between real engines and the simulated providers' order books, on a clock of its own."""

import tomllib
from decimal import Decimal
from itertools import count

from dealdesk_analysis.reports.providers import provider_positions
from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import Topology, shard_of, shard_of_node
from dealdesk_common.settings.providers import OrderSession
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_hedger.core import Hedger
from dealdesk_proto import log
from dealdesk_proto.entries import entry_of
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.prices import Depth, Depths, Level
from dealdesk_proto.provider_orders import NewOrder
from dealdesk_proto.queue import Repeated, Submit
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_proto.wire import decode_record
from dealdesk_provider.order_book import Fault, OrderBook
from dealdesk_tools.offline import OfflineDesk

MONDAY_NOON = 1_767_614_400 * SECOND
STEP = 25 * MILLISECOND
TERMS = """
currencies = ["USD", "EUR"]
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5 }
instruments.USDJPY = { base = "USD", quote = "JPY", digits = 3 }
instruments.ACME = { quote = "USD", digits = 2, contract_size = 1, min_lots = 2, lot_step = 1, max_lots = 1000 }
types.plain = { extends = "novotrend", negative_balance_protection = true, close_by = true }
types.direct = { extends = "novotrend", markup = 5, gap_marks = true }
types.instant = { extends = "paladin" }
"""
PASS_THROUGH = 'hedging.rules = [{ mode = "pass_through", types = ["direct", "instant"] }]'


class Rig:
    def __init__(self, terms=PASS_THROUGH, shards=1, **sessions):
        self.now = MONDAY_NOON
        self.sessions = sessions or {"alpha": OrderSession(), "beta": OrderSession()}
        self.topology = Topology(shards)
        self.logs = [[] for _ in range(shards)]
        self.states = [self._desk(shard) for shard in range(shards)]
        self.providers = {name: OrderBook(session) for name, session in self.sessions.items()}
        self.depth = {name: {} for name in self.sessions}
        self.sent = []  # every NewOrder that left, with its provider
        self.alerts = []
        self.is_log_away = False
        self.meddle = lambda message: [0]  # the delay of each copy that a provider's session delivers
        self._in_transit = []
        self._ids = count(1)
        for shard in range(shards):
            self.ask(0, FileTerms(terms_from(tomllib.loads(TERMS + terms))), shard=shard)
        self.quote("EURUSD", "1.10000", "1.10020")
        self.restart_hedger()

    def _desk(self, shard):
        desk = OfflineDesk(lambda record: self.logs[shard].append(entry_of(record)))
        for book in (desk.book, desk.screen.book):
            book.shard, first = shard, shard * 10**12
            book.facts.last_ticket = book.facts.last_deal = book.facts.last_pass_through = first
        return desk

    @property
    def books(self):
        return [desk.book for desk in self.states]

    @property
    def hedges(self):
        return self.books[0].facts.hedges

    def restart_hedger(self, seconds=0.2):
        self.hedger = Hedger(self.topology, self.sessions)
        self.hedger.outgoing.alert = lambda what, **_: self.alerts.append(what)
        self._published = [len(entries) for entries in self.logs]
        self._in_transit, self.connected = [], set()
        self._turn()
        for name in self.sessions:
            self.connect(name)
        self.run(seconds)

    def connect(self, name):
        self.connected.add(name)
        self.hedger.logged_on(self.now, name)

    def disconnect(self, name):
        self.connected.discard(name)
        self._in_transit = [item for item in self._in_transit if item[1] != name]
        self.hedger.logged_out(self.now, name)

    def misbehave(self, name, kind, count=1, **more):
        self.providers[name].misbehave(Fault(kind, count, **more))

    def show(self, name, symbol, bids, asks):
        """Each side is pairs of price and units."""
        sides = (tuple(Level(name, Decimal(p), u and Decimal(u), f"q{p}") for p, u in side) for side in (bids, asks))
        self.depth[name][symbol] = Depth(symbol, self.now, *sides)

    def quote(self, symbol, bid, ask):
        """The first provider has this price, and each further one is a point worse."""
        point = Decimal(1).scaleb(Decimal(bid).as_tuple().exponent)
        for worse, name in enumerate(self.sessions):
            self.show(name, symbol, [(Decimal(bid) - worse * point, None)], [(Decimal(ask) + worse * point, None)])
        for desk in self.states:
            desk.quote(symbol, self.now, Decimal(bid), Decimal(ask))

    def ask(self, account, action, origin="dealer", shard=None):
        request = Request(f"test:{next(self._ids)}", account, action, self.now, origin)
        return self.states[shard_of(account) if shard is None else shard].request(request)

    def open_account(self, number, type="direct", deposit=1_000_000, currency="USD"):
        new = NewAccount(number, type, currency, 100, f"Account {number}", Decimal(deposit))
        assert self.ask(0, Enrol((new,)), shard=shard_of(number)).outcome is Reason.DONE
        return self.books[shard_of(number)].accounts[number]

    def act(self, account, action, seconds=0.2):
        """Gives the request's last record once that time has passed."""
        first = self.ask(account.number, action, "client")
        self.run(seconds)
        return self.outcome(first)

    def trade(self, account, side="buy", lots=1, symbol="EURUSD", seconds=0.2, **more):
        return self.act(account, Open(symbol, side, Decimal(lots), **more), seconds)

    def outcome(self, record):
        entries = reversed(self.logs[shard_of(record.account)])
        return decode_record(next(entry.body for entry in entries if entry.request_id == record.request.id))

    def events(self, kind, shard=0):
        records = (decode_record(entry.body) for entry in self.logs[shard])
        return [event for record in records for event in record.events if isinstance(event, kind)]

    def held(self):
        """Our record, after checking it against the providers' own."""
        ours = {name: held for name, held in provider_positions(self.books).items() if held}
        theirs = {name: {s: u for s, u in book.positions.items() if u} for name, book in self.providers.items()}
        assert ours == {name: held for name, held in theirs.items() if held}
        return {name: next(iter(held.values())) if len(held) == 1 else held for name, held in ours.items()}

    def run(self, seconds, step=STEP):
        for _ in range(round(seconds * SECOND / step)):
            self.now += step
            for desk in self.states:
                desk.advance(self.now)
            self.hedger.receive(self.now, "", Depths(list(self._merged_depth())))
            while self._turn():
                pass

    def _merged_depth(self):
        for symbol in sorted({symbol for shown in self.depth.values() for symbol in shown}):
            own = [shown[symbol] for shown in self.depth.values() if symbol in shown]
            bids = sorted((level for depth in own for level in depth.bids), key=lambda level: -level.price)
            asks = sorted((level for depth in own for level in depth.asks), key=lambda level: level.price)
            yield Depth(symbol, self.now, tuple(bids), tuple(asks))

    def _turn(self):
        for shard, entries in enumerate(self.logs if not self.is_log_away else ()):
            bodies, self._published[shard] = [e.body for e in entries[self._published[shard] :]], len(entries)
            self.hedger.receive(self.now, "", log.Committed(shard, len(entries), bodies, "", 1, True))
        sends = self.hedger.drain(self.now)
        for name, message in self.hedger.take_outgoing():
            self.sent += [(name, message)] if isinstance(message, NewOrder) else []
            self._carry(name, message, True)
        for to, message in sends if not self.is_log_away else ():
            self._serve(shard_of_node(to), message)
        return self._deliver() or bool(sends)

    def _carry(self, name, message, is_outward):
        if name in self.connected:
            self._in_transit += [(self.now + delay, name, message, is_outward) for delay in self.meddle(message)]

    def _deliver(self):
        for name, book in self.providers.items():
            for report in book.drain(self.now):
                self._carry(name, report, False)
            if book.wants_to_disconnect:
                book.wants_to_disconnect = False
                self.disconnect(name)
        due = [item for item in self._in_transit if item[0] <= self.now]
        self._in_transit = [item for item in self._in_transit if item[0] > self.now]
        for _, name, message, is_outward in due:
            if is_outward:
                self.providers[name].receive(self.now, message, self.depth[name].get)
            else:
                self.hedger.hear(self.now, name, message)
        return bool(due)

    def _serve(self, shard, message):
        entries, answer = self.logs[shard], None
        if isinstance(message, Submit):
            for request in message.requests:
                if first := [entry.body for entry in entries if entry.request_id == request.id]:
                    self.hedger.receive(self.now, "", Repeated(shard, first))
                else:
                    self.states[shard].request(request)
        elif isinstance(message, log.ReadSnapshot):
            answer = log.SnapshotPart(shard, 0, 0, 0, b"")
        elif isinstance(message, log.Read):
            answer = log.Records(shard, message.after, len(entries), [e.body for e in entries[message.after :]])
        else:
            found = [entry.body for entry in entries[message.after :] if message.ticket in entry.tickets]
            answer = log.Searched(
                message.id, len(entries), found[:: -1 if message.newest_first else 1][: message.limit]
            )
        if answer:
            self.hedger.receive(self.now, "", answer)
