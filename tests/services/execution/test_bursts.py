"""What the writer commits together in a busy minute: pass-through orders, a rollover and a mass stop-out."""

from decimal import Decimal as D
from itertools import count

import pytest
from structlog.testing import capture_logs

from dealdesk_common.base.times import DAY, MILLISECOND, SECOND
from dealdesk_common.base.topology import Topology
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_execution import pacing
from dealdesk_execution.forewarning import HOLD_MAX
from dealdesk_execution.recent import RecentRequests
from dealdesk_execution.stop_out_lines import LINES_A_TURN, StopOutLines
from dealdesk_execution.writer import Watcher, Writer
from dealdesk_proto import events as e
from dealdesk_proto import hedging as h
from dealdesk_proto import log
from dealdesk_proto.prices import ReadQuotes
from dealdesk_proto.provider_orders import OrderReport
from dealdesk_proto.queue import Dispatch, Foreseen, Queued
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import decode_record
from dealdesk_quote_gateway.stream import QuoteStream
from dealdesk_tools.bench.population import SYMBOL, TYPE, Population

NOW = 1_704_758_400 * SECOND
TERMS = {
    "instruments": {SYMBOL: {"base": "EUR", "quote": "USD", "digits": 5}},
    "types": {TYPE: {"execution": "market"}},
    "hedging": {"rules": [{"mode": "pass_through", "min_lots": 1}]},
}
INTERNAL, PASSED_THROUGH = Open(SYMBOL, "buy", D("0.01")), Open(SYMBOL, "buy", D(1))
TRADERS = 300


class Shard:
    """With `traders`, their rollover has just begun."""

    def __init__(self, traders=0):
        self.now, self.foreseen, self._ids = NOW, [], count()
        self._stream = QuoteStream(NOW, 10)
        quote = Quote(SYMBOL, NOW - DAY * bool(traders), D("1.1"), D("1.1"))
        population = Population(terms_from(TERMS), self._stream.add(quote), lambda _: None)
        (self.account,) = population.enrol(1, lambda: 10**6)
        population.add_traders(traders)
        population.engine.advance(NOW)
        self._stream.add(Quote(SYMBOL, NOW, D("1.1"), D("1.1")))
        self.facts = population.engine.book.facts
        self.writer = Writer(NOW, 1, population.engine.book, Topology(), RecentRequests(), Watcher())
        self.first = self.turn() + self.turn()

    def ask(self, action, account=None):
        request = Request(f"r{next(self._ids)}", self.account if account is None else account, action, self.now)
        self.writer.receive(self.now, Dispatch([Queued(request, 0)]))

    def turn(self, commit_takes=0):
        """Gives the records that one turn commits."""
        records = []
        for _, message in self.writer.drain(self.now):
            if isinstance(message, ReadQuotes):
                self.writer.receive(self.now, self._stream.read(message.after))
            elif isinstance(message, Foreseen):
                self.foreseen += message.orders
            elif isinstance(message, log.Append):
                records = [decode_record(entry.body) for entry in message.entries]
                self.now += commit_takes
                self.writer.receive(self.now, log.Writer("", 1, records[-1].seq if records else self.writer.committed))
        return records


def kinds(records):
    return [type(event) for record in records for event in record.events]


@pytest.mark.parametrize("fills", [["100000"], ["40000", "60000"]])
def test_the_intent_commits_with_the_order_and_the_clients_deal_with_the_last_fill(fills):
    shard = Shard()
    shard.ask(PASSED_THROUGH)
    assert shard.turn() == []
    (order,) = shard.foreseen
    shard.ask(h.SendHedge(SYMBOL, "buy", (h.Slice("bank", order.units, None, D("1.1")),), 0, order.number), 0)
    assert kinds(shard.turn()) == [e.PassedThrough, h.HedgeChanged]
    hedge, commits = shard.facts.hedges.of_pass_through(order.number), []
    for units in fills:
        report = OrderReport(hedge.orders[0].id, "fill", units=D(units), price=D("1.10003"), exec_id=units)
        shard.ask(h.BookReport(hedge.number, report), 0)
        commits.append(shard.turn())
    *earlier, last = commits
    assert [kinds(records) for records in earlier] == [[h.HedgeChanged]] * len(earlier)
    assert kinds(last) == [e.PassThroughEnded, e.Opened, h.HedgeChanged]
    assert (last[0].events[1].deal.price, last[1].events[0].hedge.given) == (D("1.10003"), order.units)
    assert not (shard.facts.pass_throughs)
    assert not (shard.facts.hedges.active)


@pytest.mark.parametrize("later", [HOLD_MAX, -1])
def test_an_order_is_committed_though_no_hedger_answers(later):
    shard = Shard()
    shard.ask(PASSED_THROUGH)
    assert shard.turn() == []
    assert shard.writer.is_pausing
    shard.now += later
    assert kinds(shard.turn()) == [e.PassedThrough]
    assert not shard.writer.is_pausing


@pytest.mark.parametrize("comes_in_the_same_turn", [True, False])
def test_an_internal_order_never_waits_for_anothers_intent(comes_in_the_same_turn):
    shard = Shard()
    shard.ask(PASSED_THROUGH)
    if not comes_in_the_same_turn:
        shard.turn()
    shard.ask(INTERNAL)
    assert kinds(shard.turn()) == [e.PassedThrough, e.Opened]


def rolled(records):
    return kinds(records).count(e.DayClosed)


def test_with_nobody_trading_a_rollover_never_rests():
    shard = Shard(TRADERS)
    records = shard.first
    while shard.facts.batch_job:
        assert shard.writer.is_busy
        records += shard.turn(MILLISECOND)
    assert rolled(records) == TRADERS


def test_beside_trading_a_rollover_does_small_slices_and_rests_between_them():
    shard = Shard(TRADERS)
    shard.ask(INTERNAL)
    assert kinds(shard.turn()) == [e.Opened]
    assert rolled(shard.turn(2 * MILLISECOND)) == 10  # 40 tickets, at 4 to an account
    shard.now += 2 * MILLISECOND - 1
    assert shard.turn() == []
    assert shard.writer.is_pausing
    assert not shard.writer.is_busy
    shard.now += 1
    assert rolled(shard.turn()) == 10


def test_on_a_slow_disk_the_slices_grow_to_keep_a_thousand_accounts_a_second():
    shard = Shard(TRADERS)
    shard.ask(INTERNAL)
    shard.turn()
    shard.turn(30 * MILLISECOND)
    shard.now += pacing.REST_MAX
    assert rolled(shard.turn()) == 50


def test_a_rollover_ends_though_every_turn_has_requests():
    shard = Shard(TRADERS)
    records = shard.first
    for _ in range(30):
        shard.ask(INTERNAL)
        records += shard.turn(pacing.REST_MAX)
    assert (rolled(records), shard.facts.batch_job) == (TRADERS, None)


def test_every_account_of_a_mass_stop_out_is_in_the_processes_log_once():
    lines = StopOutLines()
    for account in range(100):
        lines.add(f"risk:{account}", account, 500 + account)
    with capture_logs() as written:
        lines.write()
        lines.write()
    *own, rest = written
    assert len(own) == LINES_A_TURN
    assert [*(line["account"] for line in own), *rest["accounts"]] == list(range(100))
    assert (rest["first_seq"], rest["last_seq"]) == (500 + LINES_A_TURN, 599)
