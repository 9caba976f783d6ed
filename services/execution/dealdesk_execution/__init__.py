"""Execution: the only writer of a shard's accounts, positions and orders.

It feeds quotes and requests to the trading engine, and appends the resulting records to the audit log. The rules
themselves are in `dealdesk_engine`. `core` takes the writer's lease, `writer` does the work while it holds it, and
`service` is the only part with sockets.
"""
