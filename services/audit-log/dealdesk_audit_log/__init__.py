"""The audit log: it stores a shard's records, and publishes each one only once it is on disk.

It also grants the writer's lease, answers searches and keeps snapshots. `core` is pure and `service` is its shell. It
is the only service that writes the log's database, and it applies no trading rule.
"""
