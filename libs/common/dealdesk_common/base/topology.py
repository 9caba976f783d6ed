"""Names the desk's processes, and says which shard holds an account or a ticket.

A node is one process. Messages are addressed to its name, such as `execution-0a`. With standbys every service
has a second copy, whose name ends in b: `execution-0b`, `order-router-0b`, `hedger-b`.
"""

from collections.abc import Mapping
from typing import NamedTuple

QUOTE_GATEWAY = "quote-gateway"
FIX_GATEWAY = "fix-gateway"
HEDGER = "hedger"
BACK_OFFICE = "back-office"
SCHEDULER = "swap-scheduler"
DESK_SERVICES = (QUOTE_GATEWAY, FIX_GATEWAY, HEDGER, BACK_OFFICE, SCHEDULER)
SHARD_SERVICES = ("order-router", "execution", "audit-log", "risk-margin")

ACCOUNT_NUMBER_MAX = 9_999_999_999
ACCOUNTS_PER_SHARD = 10_000_000  # the range from which each shard numbers its new accounts
NUMBERS_PER_SHARD = 10**12  # tickets, deals and operations


def shard_of(account: int, placed: Mapping[int, int] | None = None) -> int:
    """The shard that holds an account. `placed` is the directory in shard 0's facts.

    A number that is not in it belongs to the shard whose range it is in, which the desk may not have.
    """
    return placed[account] if placed and account in placed else account // ACCOUNTS_PER_SHARD


def shard_of_ticket(ticket: int) -> int:
    return ticket // NUMBERS_PER_SHARD


def service_of(node: str) -> str:
    """The service that a node runs: `execution-0a` runs `execution`."""
    head, _, tail = node.rpartition("-")
    is_copy = (tail[:1].isdigit() and head in SHARD_SERVICES) or (tail == "b" and head in DESK_SERVICES)
    return head if is_copy else node


def is_first_copy(node: str) -> bool:
    return service_of(node) == node or not node.endswith("b")


def shard_of_node(node: str) -> int:
    return int(node.rpartition("-")[2].rstrip("ab"))


class Topology(NamedTuple):
    shards: int = 1
    standby: bool = False

    def router(self, shard: int) -> str:
        return f"order-router-{shard}"

    def risk(self, shard: int) -> str:
        return f"risk-margin-{shard}"

    def copies(self, service: str) -> tuple[str, ...]:
        """The nodes that run one of the desk-wide services."""
        return (service, f"{service}-b") if self.standby else (service,)

    def routers(self, shard: int) -> tuple[str, ...]:
        return tuple(self.router(shard) + copy for copy in (("", "b") if self.standby else ("",)))

    def all_routers(self) -> tuple[str, ...]:
        return tuple(router for shard in range(self.shards) for router in self.routers(shard))

    def risks(self, shard: int) -> tuple[str, ...]:
        return tuple(self.risk(shard) + copy for copy in (("", "b") if self.standby else ("",)))

    def executions(self, shard: int) -> tuple[str, ...]:
        return tuple(f"execution-{shard}{copy}" for copy in ("ab" if self.standby else "a"))

    def all_executions(self) -> tuple[str, ...]:
        return tuple(execution for shard in range(self.shards) for execution in self.executions(shard))

    def logs(self, shard: int) -> tuple[str, ...]:
        return tuple(f"audit-log-{shard}{copy}" for copy in ("ab" if self.standby else "a"))

    def all_logs(self) -> tuple[str, ...]:
        return tuple(log for shard in range(self.shards) for log in self.logs(shard))

    def shard_nodes(self, shard: int) -> tuple[str, ...]:
        return (*self.logs(shard), *self.executions(shard), *self.routers(shard), *self.risks(shard))

    def nodes(self) -> tuple[str, ...]:
        return (
            *[node for shard in range(self.shards) for node in self.shard_nodes(shard)],
            *[node for service in DESK_SERVICES for node in self.copies(service)],
        )
