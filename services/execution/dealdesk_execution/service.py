"""The execution process: it connects the core to the bus and keeps its metrics."""

import time

from prometheus_client import REGISTRY, Counter, Gauge, Histogram

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import BATCH_READERS, Interval, Send
from dealdesk_common.runtime.leases import LEADER
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import LATENCY_BUCKETS, report_lag
from dealdesk_common.runtime.node import IDLE_MS, Node
from dealdesk_execution.core import Execution
from dealdesk_execution.price_metrics import PriceMetrics
from dealdesk_execution.stop_out_lines import StopOutLines
from dealdesk_execution.writer import Watcher
from dealdesk_proto.events import ClockSetBack, MarginCall, Record, StopOut
from dealdesk_proto.office import CheckMargin
from dealdesk_proto.queue import Dispatch
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.wire import Message

_REQUESTS = Counter("dealdesk_requests_total", "Requests by outcome", ["outcome"])
_OUTCOMES = {reason: _REQUESTS.labels(reason.value) for reason in Reason}
_MARGIN_CALLS = Counter("dealdesk_margin_calls_total", "Accounts that came into margin call")
_STOP_OUTS = Counter("dealdesk_stop_outs_total", "Stop-outs")
_IS_WRITER = Gauge("dealdesk_execution_writer", "1 while this execution is its shard's writer")
_BACKLOG = Gauge("dealdesk_execution_backlog_records", "Records that are decided and not yet on disk")
_CLOCK_TRUSTED = Gauge("dealdesk_clock_trusted", "0 while the writer deals and books nothing, for doubt of its clock")
_LOG_LEAD = Gauge("dealdesk_log_lead_seconds", "How far the log's time is ahead of the clock, if over 20 s; else 0")
_WAIT = Histogram(
    "dealdesk_request_wait_seconds", "From receipt to execution, of each batch's first request", buckets=LATENCY_BUCKETS
)
_DECIDING = Histogram("dealdesk_execution_batch_seconds", "Time to decide a batch of requests", buckets=LATENCY_BUCKETS)


def _report_crash(request: Request, error: Exception) -> None:
    log.error("a request crashed the core and is refused", request_id=request.id, exc_info=error)


class _Service(Execution):
    def __init__(self, node: Node) -> None:
        watcher = Watcher()
        watcher.on_record, watcher.on_crash = self._count, _report_crash
        super().__init__(node.name, node.topology, watcher)
        self._epoch: int | None = None
        self._stopping = node.stopping
        self._is_debugging = node.is_debugging
        self._is_timed = False
        self._uncounted: list[Reason] = []  # a counter takes a lock, so it is told once a turn
        self._measuring = Interval(SECOND // 2)
        self._stop_out_lines = StopOutLines()
        self.prices = PriceMetrics()

    def idle_ms(self) -> int:
        return 1 if self.writer and self.writer.is_pausing else IDLE_MS

    def receive(self, now: int, sender: str, message: Message) -> None:
        # Once told to stop it takes no new work, which the router keeps for the next writer.
        if not (isinstance(message, Dispatch) and self._stopping.is_set()):
            super().receive(now, sender, message)

    def drain(self, now: int) -> list[Send]:
        self._is_timed, began = False, time.perf_counter()
        self.is_stopping = self._stopping.is_set()
        sends = super().drain(now)
        if self._uncounted:
            outcomes, self._uncounted = self._uncounted, []
            for outcome in set(outcomes):
                _OUTCOMES[outcome].inc(outcomes.count(outcome))
            if stop_outs := self._stop_out_lines.write():
                _STOP_OUTS.inc(stop_outs)
        if self._is_timed:
            _DECIDING.observe(time.perf_counter() - began)
        epoch = self.writer.epoch if self.writer else None
        if epoch != self._epoch:
            self._epoch = epoch
            LEADER.labels(f"execution-{self.shard}").set(epoch is not None)
            log.info("writing" if epoch else "no longer the writer", epoch=epoch)
        if self._measuring(now):
            self.prices.measure(now, self.writer)
            _CLOCK_TRUSTED.set(self.writer.timekeeper.is_trusted(now) if self.writer else True)
            _LOG_LEAD.set(self.writer.timekeeper.log_lead(now) / SECOND if self.writer else 0)
        return sends

    def _count(self, record: Record) -> None:
        request, outcome = record.request, record.outcome
        if request is None or outcome is None:
            if record.events and isinstance(setback := record.events[0], ClockSetBack):
                log.warning("the log was ahead and is set back", seconds=(setback.was - record.time) // SECOND)
            return
        self._uncounted.append(outcome)
        if not self._is_timed:
            self._is_timed = True
            _WAIT.observe(max(0, record.time - request.received) / SECOND)
        if self._is_debugging:
            log.debug("answered", request_id=request.id, seq=record.seq, outcome=outcome.value, detail=record.detail)
        for event in record.events if type(request.action) is CheckMargin else ():
            if isinstance(event, StopOut):
                self._stop_out_lines.add(request.id, record.account, record.seq)
            elif isinstance(event, MarginCall) and event.on:
                _MARGIN_CALLS.inc()


def run(node: Node) -> None:
    service = _Service(node)
    logs = node.topology.logs(service.shard)
    gateways = node.topology.copies(QUOTE_GATEWAY)
    LEADER.labels(f"execution-{service.shard}").set(0)
    node.bus.subscribe(*gateways)
    node.bus.subscribe(*logs, among=BATCH_READERS)
    node.bus.connect(*gateways, *node.topology.routers(service.shard), *logs)
    REGISTRY.register(service.prices)
    _IS_WRITER.set_function(lambda: service.writer is not None)
    _BACKLOG.set_function(lambda: writer.backlog if (writer := service.writer) else 0)
    report_lag(service.shard, lambda: 0 if service.writer else service.replica.lag)
    node.run(service, is_drained=lambda: service.is_drained, idle_ms=service.idle_ms)
