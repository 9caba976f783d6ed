"""dealdesk run"""

from importlib import import_module

import click

from dealdesk_common.base.topology import SHARD_SERVICES, service_of
from dealdesk_common.runtime.node import Node
from dealdesk_common.settings.addresses import PROVIDER_PREFIX, address_of
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import with_settings


@click.command()
@click.argument("service")
@with_settings
def command(settings: Settings, service: str) -> None:
    """Run one service in the foreground.

    SERVICE is quote-gateway, fix-gateway, hedger, back-office or swap-scheduler; or order-router, execution, audit-log
    or risk-margin, with a shard and a copy as in execution-1b (left out: shard 0, copy a); or provider-NAME for a
    simulated provider. With standbys, the second copies are named as in hedger-b and order-router-0b.
    """
    name = service
    if service in SHARD_SERVICES:
        name = next(node for node in settings.topology.shard_nodes(0) if service_of(node) == service)
    address_of(settings, name)  # refuses an unknown name
    package = "provider" if name.startswith(PROVIDER_PREFIX) else service_of(name).replace("-", "_")
    module = import_module(f"dealdesk_{package}.service")
    node = Node(settings, name)
    try:
        module.run(node)
    finally:
        node.close()
