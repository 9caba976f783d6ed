"""The order-router process: it connects the core to the bus and keeps its metrics."""

from prometheus_client import Gauge

from dealdesk_common.base.topology import shard_of_node
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.node import Node
from dealdesk_order_router.core import Router
from dealdesk_proto.queue import Submit
from dealdesk_proto.wire import Message

_DEPTH = Gauge("dealdesk_queue_depth", "Requests in the queue, accepted or in process")
_WAIT = Gauge("dealdesk_queue_oldest_seconds", "How long the oldest request has been in the queue")


class _Debugged(Router):
    def receive(self, now: int, sender: str, message: Message) -> None:
        for request in message.requests if isinstance(message, Submit) else ():
            log.debug("received", request_id=request.id, account=request.account)
        super().receive(now, sender, message)


def run(node: Node) -> None:
    shard = shard_of_node(node.name)
    router = (_Debugged if node.is_debugging else Router)(shard, node.topology)
    node.bus.connect(*node.topology.logs(shard))
    _DEPTH.set_function(router.__len__)
    _WAIT.set_function(lambda: router.oldest_wait_seconds)
    node.run(router, is_drained=lambda: not (len(router) and router.is_ready))
