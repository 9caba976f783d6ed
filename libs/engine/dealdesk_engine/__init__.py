"""The trading engine: every rule that changes an account.

Requests, quotes and the time go into `engine.Engine`, and log records come out. `handlers` lists the rule for each
request. A rule changes state only by emitting events into a step of the `journal`. The engine uses no socket, clock or
file, so execution, `dealdesk replay`, the simulator and every preview run the same code.
"""
