"""A writer that starts behind, as after a failover."""

from decimal import Decimal

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_engine.engine import Engine
from dealdesk_execution.recent import RecentRequests
from dealdesk_execution.writer import Watcher, Writer
from dealdesk_proto import log
from dealdesk_proto.prices import ReadQuotes
from dealdesk_proto.queue import Dispatch, Queued, Working
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.stream import BATCH_QUOTES_MAX, QuoteStream
from dealdesk_tools.bench.population import SYMBOL, TYPE, Population

NOW = 1_704_758_400 * SECOND
TERMS = {
    "instruments": {SYMBOL: {"base": "EUR", "quote": "USD", "digits": 5}},
    "types": {TYPE: {"execution": "market"}},
}


class Shard:
    def __init__(self):
        self.stream, self.recent, self.records = QuoteStream(NOW, 10 * BATCH_QUOTES_MAX), RecentRequests(), []
        population = Population(terms_from(TERMS), self.quote("1.1"), lambda _: None)
        (self.account,) = population.enrol(1, lambda: 10_000)
        watcher = Watcher()
        watcher.on_record = self.records.append
        self.writer = Writer(NOW, 1, population.engine.book, Topology(), self.recent, watcher)

    def quote(self, price):
        return self.stream.add(Quote(SYMBOL, NOW, Decimal(price), Decimal(price)))

    def buy(self, request_id):
        """Gives the ids that the router is told are over, with no time passing."""
        request = Request(request_id, self.account, Open(SYMBOL, "buy", Decimal("0.1")), NOW)
        self.writer.receive(NOW, Dispatch([Queued(request, 0, False, None)]))
        answered = []
        while sends := self.writer.drain(NOW):
            for _, message in sends:
                if isinstance(message, ReadQuotes):
                    self.writer.receive(NOW, self.stream.read(message.after))
                elif isinstance(message, log.Append):
                    head = message.entries[-1].seq if message.entries else self.writer.committed
                    self.writer.receive(NOW, log.Writer("", 1, head))
                elif isinstance(message, Working):
                    answered += message.answered
        return answered


def test_no_order_fills_until_every_missed_quote_has_been_read():
    shard = Shard()
    for price in ["1.1"] * 2 * BATCH_QUOTES_MAX + ["1.2"]:
        shard.quote(price)
    assert shard.buy("first") == ["first"]
    assert shard.records[-1].events[0].deal.price == Decimal("1.2")


def test_a_request_whose_lookup_is_too_old_is_handed_back_at_once():
    shard = Shard()
    shard.buy("first")
    shard.recent.floor, written = 1, len(shard.records)
    assert shard.buy("second") == ["second"]
    assert len(shard.records) == written


def test_a_hole_includes_the_last_quote_of_the_log_if_it_could_not_be_run_again():
    shard = Shard()
    last = shard.quote("1.1").seq
    shard.buy("first")
    restarted = Engine(shard.writer.engine.book)
    restarted.on_quotes_missed(last - 1, last + 100)
    restarted.on_quotes_missed(last, last + 100)
    assert [record.events[0].after for record in restarted.take_records()] == [last - 1, last]
