"""Lists the modules that are compiled.

mypyc asks four things of them. None may define a msgspec Struct. A class of theirs can have subclasses only in a
module that is listed too. Their annotations are checked as they run, so they must be true. And they must not compare
plain tuples or numbers with `is`, because compiled code copies those.
"""

_BY_PACKAGE = {
    "dealdesk_proto": "entries",
    "dealdesk_common.base": "decimals topology",
    "dealdesk_common.rules": "amounts clock_trust fills holdings last_quote market netting rates",
    "dealdesk_common.state": "book shard sharing",
    "dealdesk_common.messaging": "core outbox replica streams",
    "dealdesk_common.runtime": "bus node",
    "dealdesk_common.fix": "frames link price_runs session text",
    "dealdesk_common.providers": "dialect link spikes tags",
    "dealdesk_engine": "admission engine journal",
    "dealdesk_engine.hedging": "hedges pass_through_fills",
    "dealdesk_engine.margin": "margin_status",
    "dealdesk_engine.trading": "booking deals guards market_orders netting referring stop_out trigger_index",
    "dealdesk_audit_log": "batching core service",
    "dealdesk_execution": "core forewarning pacing recent service timekeeper writer",
    "dealdesk_fix_gateway": "backend clients core service",
    "dealdesk_fix_gateway.orders": "intake new_order",
    "dealdesk_fix_gateway.reports": "delivery from_records order_context plain_fill",
    "dealdesk_fix_gateway.sessions": "acceptor connection peer",
    "dealdesk_hedger": "allocation core orders outgoing pass_through service shortcut venue",
    "dealdesk_hedger.fix": "executions requests translator values",
    "dealdesk_order_router": "core service unused_ids",
    "dealdesk_quote_gateway": "book composite core feed freshness lag leader pair rush service skimming source stream",
    "dealdesk_quote_gateway.quote_base": "recorder",
    "dealdesk_risk_margin": "bands core screen",
}

HOT_MODULES = frozenset(f"{package}.{name}" for package, names in _BY_PACKAGE.items() for name in names.split())
