"""The execution process."""

from prometheus_client import Counter, Gauge

from dealdesk_common.links.core import Send
from dealdesk_common.links.nodes import QUOTE_GATEWAY
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import Node
from dealdesk_execution.core import Execution
from dealdesk_execution.writer import Watcher
from dealdesk_proto.events import Record
from dealdesk_proto.queue import Dispatch
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.wire import Message

_OUTCOMES = Counter("dealdesk_requests_total", "Requests by outcome", ["outcome"])
_IS_WRITER = Gauge("dealdesk_execution_writer", "1 while this execution is its shard's writer")


def _count(record: Record) -> None:
    if record.request and record.outcome:
        _OUTCOMES.labels(record.outcome.value).inc()
        if record.outcome is not Reason.DONE:
            log.debug("answered", request_id=record.request.id, outcome=record.outcome.value, detail=record.detail)


def _report_crash(request: Request, error: Exception) -> None:
    log.error("a request crashed the core and is refused", request_id=request.id, exc_info=error)


class _Service(Execution):
    def __init__(self, node: Node) -> None:
        watcher = Watcher()
        watcher.on_record, watcher.on_crash = _count, _report_crash
        super().__init__(node.name, node.topology, watcher)
        self._epoch: int | None = None
        self._stopping = node.stopping

    def receive(self, now: int, sender: str, message: Message) -> None:
        # Once told to stop it takes no new work, which the router keeps for the next writer.
        if not (isinstance(message, Dispatch) and self._stopping.is_set()):
            super().receive(now, sender, message)

    def drain(self, now: int) -> list[Send]:
        sends = super().drain(now)
        epoch = self.writer.epoch if self.writer else None
        if epoch != self._epoch:
            self._epoch = epoch
            log.info("writing" if epoch else "no longer the writer", epoch=epoch)
        return sends


def run(node: Node) -> None:
    service = _Service(node)
    logs = node.topology.logs(service.shard)
    node.bus.subscribe(QUOTE_GATEWAY, *logs)
    node.bus.connect(QUOTE_GATEWAY, node.topology.router(service.shard), *logs)
    _IS_WRITER.set_function(lambda: service.writer is not None)
    report_lag(service.shard, lambda: 0 if service.writer else service.replica.lag)
    node.run(service, is_drained=lambda: not (service.writer and service.writer.backlog))
