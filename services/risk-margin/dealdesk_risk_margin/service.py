"""The risk-margin process: it connects the core to the bus."""

from dealdesk_common.base.topology import QUOTE_GATEWAY, shard_of_node
from dealdesk_common.messaging.core import BATCH_READERS
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import Node
from dealdesk_risk_margin.core import Risk


def run(node: Node) -> None:
    risk = Risk(shard_of_node(node.name), node.topology)
    logs = node.topology.logs(risk.shard)
    node.bus.subscribe(*node.topology.copies(QUOTE_GATEWAY))
    node.bus.subscribe(*logs, among=BATCH_READERS)
    node.bus.connect(*node.topology.copies(QUOTE_GATEWAY), *node.topology.routers(risk.shard), *logs)
    report_lag(risk.shard, lambda: risk.replica.lag)
    node.run(risk)
