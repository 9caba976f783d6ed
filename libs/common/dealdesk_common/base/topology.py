"""Names the desk's processes, and says which shard holds an account or a ticket.

A node is one process. Messages are addressed to its name, such as `execution-0a`.
"""

from typing import NamedTuple

QUOTE_GATEWAY = "quote-gateway"
FIX_GATEWAY = "fix-gateway"
HEDGER = "hedger"
BACK_OFFICE = "back-office"
SCHEDULER = "swap-scheduler"
DESK_SERVICES = (QUOTE_GATEWAY, FIX_GATEWAY, HEDGER, BACK_OFFICE, SCHEDULER)
SHARD_SERVICES = ("order-router", "execution", "audit-log", "risk-margin")

ACCOUNTS_PER_SHARD = 10_000_000
NUMBERS_PER_SHARD = 10**12  # tickets, deals and operations


def shard_of(account: int) -> int:
    return account // ACCOUNTS_PER_SHARD


def shard_of_ticket(ticket: int) -> int:
    return ticket // NUMBERS_PER_SHARD


def service_of(node: str) -> str:
    """The service that a node runs: `execution-0a` runs `execution`."""
    head, _, tail = node.rpartition("-")
    return head if tail[:1].isdigit() and head in SHARD_SERVICES else node


def shard_of_node(node: str) -> int:
    return int(node.rpartition("-")[2].rstrip("ab"))


class Topology(NamedTuple):
    shards: int = 1
    standby: bool = False

    def router(self, shard: int) -> str:
        return f"order-router-{shard}"

    def risk(self, shard: int) -> str:
        return f"risk-margin-{shard}"

    def executions(self, shard: int) -> tuple[str, ...]:
        return tuple(f"execution-{shard}{copy}" for copy in ("ab" if self.standby else "a"))

    def logs(self, shard: int) -> tuple[str, ...]:
        return tuple(f"audit-log-{shard}{copy}" for copy in ("ab" if self.standby else "a"))

    def all_logs(self) -> tuple[str, ...]:
        return tuple(log for shard in range(self.shards) for log in self.logs(shard))

    def shard_nodes(self, shard: int) -> tuple[str, ...]:
        return (*self.logs(shard), *self.executions(shard), self.router(shard), self.risk(shard))

    def nodes(self) -> tuple[str, ...]:
        return (*(node for shard in range(self.shards) for node in self.shard_nodes(shard)), *DESK_SERVICES)
