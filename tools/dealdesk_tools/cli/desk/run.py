"""dealdesk run"""

import gc
import sys
from importlib import import_module

import click
from prometheus_client import Gauge

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.topology import SHARD_SERVICES, service_of, shard_of_node
from dealdesk_common.settings.addresses import PROVIDER_PREFIX, address_of, all_nodes
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import with_settings
from dealdesk_tools.compiled.loading import is_in_use

COPIES = Gauge("dealdesk_copies", "How many copies of this service the settings ask for")
COMPILED = Gauge("dealdesk_compiled", "1 if the service runs the compiled modules, and 0 if it runs their source")


def copies_of(settings: Settings, node: str) -> list[str]:
    service = service_of(node)
    nodes = settings.topology.shard_nodes(shard_of_node(node)) if service in SHARD_SERVICES else all_nodes(settings)
    return [each for each in nodes if service_of(each) == service]


def _import_structlog() -> None:
    """It would load rich, for colours that a log in JSON never has. That is a fifth of the time that a start takes."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        import_module("structlog")
        del sys.modules["rich"]


@click.command()
@click.argument("service")
@click.option("--copy", type=click.IntRange(0, 1), help="Run its first copy (0) or its second (1), as a pod does.")
@with_settings
def command(settings: Settings, service: str, copy: int | None) -> None:
    """Run one service in the foreground.

    SERVICE is quote-gateway, fix-gateway, hedger, back-office or swap-scheduler; or order-router, execution, audit-log
    or risk-margin, with a shard and a copy as in execution-1b (left out: shard 0, copy a); or provider-NAME for a
    simulated provider. With standbys, the second copies are named as in hedger-b and order-router-0b.
    """
    name = service
    if service in SHARD_SERVICES:
        name = next(node for node in settings.topology.shard_nodes(0) if service_of(node) == service)
    address_of(settings, name)  # refuses an unknown name
    if copy is not None:
        copies = copies_of(settings, name)
        if copy >= len(copies):
            raise InputError(f"--copy {copy}: {name} has no second copy; see `standby` in {settings.source}")
        name = copies[copy]
    COPIES.set(len(copies_of(settings, name)))
    package = "provider" if name.startswith(PROVIDER_PREFIX) else service_of(name).replace("-", "_")
    gc.disable()  # Importing makes many objects and no garbage. The node turns the collector on again.
    _import_structlog()
    from dealdesk_common.runtime.node import Node

    module = import_module(f"dealdesk_{package}.service")
    COMPILED.set(is_in_use())
    node = Node(settings, name)
    try:
        module.run(node)
    finally:
        node.close()
