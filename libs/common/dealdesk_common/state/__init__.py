"""A shard's state, built by applying its log's events in order.

Events carry their results, so no trading rule is applied here, and every reader of the log arrives at the same state.
`Book` has everything; `ShardState` leaves out the accounts. This layer is pure.
"""
