"""Where each process listens. On one host a desk takes 100 ports from base_port, N:

N          clients' FIX                   N+1        web pages and API
N+2..5     between the copies of a pair   N+10..19   providers' FIX sessions, and engines' inner ports
N+20..29   simulated providers' health    N+30..44   the five desk-wide services
N+46..99   three shards, 18 ports each

The second copies of the desk-wide services, the routers and risk come after the last shard. They end at N+84 with one
shard, but at N+108 with two and N+132 with three.

A service has three ports in a row: its inbox, what it publishes, and /metrics, /healthz and /readyz.
"""

from typing import NamedTuple

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.topology import BACK_OFFICE, DESK_SERVICES, FIX_GATEWAY, Topology
from dealdesk_common.settings.desk import Settings

PROVIDER_PREFIX = "provider-"
SHARDS_ON_ONE_HOST_MAX = 3
PORT_MAX = 65_535


class Address(NamedTuple):
    host: str
    inbox: int
    publisher: int
    health: int


def all_nodes(settings: Settings) -> tuple[str, ...]:
    return (*settings.topology.nodes(), *(PROVIDER_PREFIX + name for name in settings.simulated))


def is_spread(settings: Settings) -> bool:
    """Whether each process has a host of its own, and so the same ports as the others."""
    return "{node}" in settings.bus.host


def address_of(settings: Settings, node: str) -> Address:
    """A simulated provider is not on the bus, and uses only `health`."""
    nodes = all_nodes(settings)
    if node not in nodes:
        raise InputError(f"this desk has no service {node}; {nearest(node, nodes)}")
    host, base = settings.bus.host, settings.base_port
    if is_spread(settings):
        return Address(host.replace("{node}", node), base + 30, base + 31, base + 32)
    if node.startswith(PROVIDER_PREFIX):
        return Address(host, 0, 0, base + 20 + list(settings.simulated).index(node.removeprefix(PROVIDER_PREFIX)))
    if settings.shards > SHARDS_ON_ONE_HOST_MAX:
        raise InputError(f"shards: one host takes {SHARDS_ON_ONE_HOST_MAX}; for more, put {{node}} in bus.host")
    if node in DESK_SERVICES:
        first = base + 30 + 3 * DESK_SERVICES.index(node)
    else:
        first = base + 46 + 3 * _in_order_of_ports(settings.shards).index(node)
    if first + 2 > PORT_MAX:
        raise InputError(f"base_port: {node} would need port {first + 2}; choose a lower one")
    return Address(host, first, first + 1, first + 2)


def _in_order_of_ports(shards: int) -> list[str]:
    full, numbers = Topology(shards, standby=True), range(shards)
    return [
        *(node for n in numbers for node in (*full.logs(n), *full.executions(n), full.router(n), full.risk(n))),
        *(full.copies(service)[1] for service in DESK_SERVICES),
        *(pair[1] for n in numbers for pair in (full.routers(n), full.risks(n))),
    ]


def twin_address_of(settings: Settings, node: str) -> tuple[str, int]:
    """Where a FIX gateway or a back office hears from its other copy."""
    pairs = (*settings.topology.copies(FIX_GATEWAY), *settings.topology.copies(BACK_OFFICE))
    return address_of(settings, node).host, settings.base_port + (33 if is_spread(settings) else 2 + pairs.index(node))


def fix_port(settings: Settings) -> int:
    return settings.fix.port or settings.base_port


def web_port(settings: Settings) -> int:
    return settings.web.port or settings.base_port + 1
