"""The Python names that earlier releases offered, and what each is called now.

An old name still works, and gives a DeprecationWarning that names its successor. This is the only place that knows
the old names: importing `dealdesk_proto` installs the finder below, which serves them from the two tables.
"""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "dealdesk_client.line": "dealdesk_client.connection",
    "dealdesk_common.charts": "dealdesk_analysis.charts",
    "dealdesk_common.errors": "dealdesk_common.base.errors",
    "dealdesk_common.fix.lobby": "dealdesk_common.fix.pending_connections",
    "dealdesk_common.links": "dealdesk_common.messaging",
    "dealdesk_common.links.core": "dealdesk_common.messaging.core",
    "dealdesk_common.links.nodes": "dealdesk_common.base.topology",
    "dealdesk_common.links.outbox": "dealdesk_common.messaging.outbox",
    "dealdesk_common.links.replica": "dealdesk_common.messaging.replica",
    "dealdesk_common.links.streams": "dealdesk_common.messaging.streams",
    "dealdesk_common.passwords": "dealdesk_common.runtime.passwords",
    "dealdesk_common.reports": "dealdesk_analysis.reports",
    "dealdesk_common.reports.exposure": "dealdesk_analysis.reports.exposure",
    "dealdesk_common.reports.profit": "dealdesk_analysis.reports.profit",
    "dealdesk_common.reports.providers": "dealdesk_analysis.reports.providers",
    "dealdesk_common.reports.shocks": "dealdesk_analysis.reports.shocks",
    "dealdesk_common.reports.stress": "dealdesk_analysis.reports.stress",
    "dealdesk_common.reports.valuation": "dealdesk_analysis.reports.valuation",
    "dealdesk_common.rules.calendar": "dealdesk_engine.calendar.due",
    "dealdesk_common.rules.cover": "dealdesk_engine.hedging.cover",
    "dealdesk_common.rules.money": "dealdesk_common.base.decimals",
    "dealdesk_common.rules.remedies": "dealdesk_engine.remedies.drafts",
    "dealdesk_common.rules.spikes": "dealdesk_common.providers.spikes",
    "dealdesk_common.rules.standing": "dealdesk_engine.margin.margin_status",
    "dealdesk_common.rules.stories": "dealdesk_engine.remedies.ticket_history",
    "dealdesk_common.rules.ticker": "dealdesk_common.rules.last_quote",
    "dealdesk_common.rules.times": "dealdesk_common.base.times",
    "dealdesk_common.state.desk": "dealdesk_common.state.shard",
    "dealdesk_common.typed": "dealdesk_common.base.typed",
}

# By today's module. A dot marks an attribute of one of its classes.
RENAMED = {
    "dealdesk_client.client": {
        "Client.line": "connection",
    },
    "dealdesk_client.connection": {
        "Connection.standing": "subscriptions",
        "Line": "Connection",
    },
    "dealdesk_common.fix.pending_connections": {
        "Lobby": "PendingConnections",
        "STRANGERS_MAX": "PENDING_CONNECTIONS_MAX",
    },
    "dealdesk_common.fix.session": {
        "Session": "FixSession",
    },
    "dealdesk_common.messaging.core": {
        "Beat": "Interval",
        "DIGEST_READERS": "BATCH_READERS",
        "PULSE": "HEARTBEAT_EVERY",
    },
    "dealdesk_common.rules.last_quote": {
        "Ticker": "LastQuote",
    },
    "dealdesk_common.rules.market": {
        "Group.listings": "specs",
        "Listing": "SymbolSpec",
        "Market.share_ticker": "share_last_quote",
        "Market.tariffs": "groups",
        "Market.tickers": "shared_last_quotes",
        "SymbolSpec.ticker": "last_quote",
        "Tariff": "Group",
    },
    "dealdesk_common.runtime.direct": {
        "DirectLine": "DirectConnection",
    },
    "dealdesk_common.state.account": {
        "Account.routings": "pass_throughs",
    },
    "dealdesk_common.state.book": {
        "Book.tariff": "group",
    },
    "dealdesk_common.state.hedges": {
        "Hedges.by_routing": "by_pass_through",
        "Hedges.of_routing": "of_pass_through",
    },
    "dealdesk_common.state.shard": {
        "Desk": "ShardState",
        "Facts.last_routing": "last_pass_through",
        "Facts.routings": "pass_throughs",
        "Facts.sweep": "batch_job",
        "Sweep": "BatchJob",
    },
    "dealdesk_engine.remedies.drafts": {
        "Draft.story": "history",
        "Draft.tariff": "group",
    },
    "dealdesk_engine.remedies.ticket_history": {
        "HistoryBuilder.story": "history",
        "Teller": "HistoryBuilder",
        "story_of": "history_of",
    },
    "dealdesk_proto.events": {
        "Routed": "PassedThrough",
        "Routing": "PassThroughOrder",
        "RoutingEnded": "PassThroughEnded",
        "SweepBegan": "BatchJobBegan",
        "SweepEnded": "BatchJobEnded",
        "SweepWork": "BatchJobWork",
    },
    "dealdesk_proto.hedging": {
        "FinishRouting": "FinishPassThrough",
    },
    "dealdesk_proto.history": {
        "Mend": "QuoteCorrection",
        "Mended": "QuotesCorrected",
    },
    "dealdesk_proto.log": {
        "Claim": "TakeLease",
    },
    "dealdesk_proto.remedies": {
        "Mending": "RemedyPlan",
        "Story": "TicketHistory",
    },
    "dealdesk_proto.risk": {
        "Standing": "MarginStatus",
    },
}


def _warn(old: str, new: str) -> None:
    """Points at the first caller outside Python's import machinery, since that line is the one to change."""
    level, frame = 3, sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("importlib", __name__)):
        # `warn` passes over the machinery's frozen frames by itself.
        level, frame = level + ("_bootstrap" not in frame.f_code.co_filename), frame.f_back
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=level)


class _OldAttribute:
    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def __get__(self, instance: object, owner: type) -> Any:
        _warn(self._old, self._new)
        return getattr(owner if instance is None else instance, self._new)

    def __set__(self, instance: object, value: object) -> None:
        _warn(self._old, self._new)
        setattr(instance, self._new, value)


class _WithOldNames(SourceFileLoader):
    """Loads a module as usual, and then adds its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        renamed = RENAMED[self.name]
        for old, new in renamed.items():
            owner, _, attribute = old.rpartition(".")
            if owner:
                setattr(getattr(module, owner), attribute, _OldAttribute(old, new))

        def find(name: str) -> Any:
            if name not in renamed:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            _warn(name, f"{self.name}.{renamed[name]}")
            return getattr(module, renamed[name])

        vars(module)["__getattr__"] = find


class _Moved(Loader):
    """Gives today's module under its old name. An old package stays empty, since its modules went separate ways."""

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if not hasattr(module, "__path__"):
            _warn(old, MOVED_MODULES[old])
            sys.modules[old] = import_module(MOVED_MODULES[old])


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            return ModuleSpec(name, _Moved(), is_package=any(old.startswith(f"{name}.") for old in MOVED_MODULES))
        spec = PathFinder.find_spec(name, path) if name in RENAMED else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldNames(name, spec.loader.path)
        return spec


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
