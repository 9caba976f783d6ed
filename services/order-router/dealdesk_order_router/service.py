"""The order-router process."""

from prometheus_client import Gauge

from dealdesk_common.links.nodes import shard_of_node
from dealdesk_common.runtime.node import Node
from dealdesk_order_router.core import Router

_DEPTH = Gauge("dealdesk_queue_depth", "Requests in the queue, accepted or in process")
_WAIT = Gauge("dealdesk_queue_oldest_seconds", "How long the oldest request has been in the queue")


def run(node: Node) -> None:
    shard = shard_of_node(node.name)
    router = Router(shard, node.topology)
    node.bus.connect(*node.topology.logs(shard))
    _DEPTH.set_function(router.__len__)
    _WAIT.set_function(lambda: router.oldest_wait_seconds)
    node.run(router, is_drained=lambda: not (len(router) and router.is_ready))
