"""The hedger: it sends orders to liquidity providers, and keeps track of what they filled.

It fills clients' pass-through orders and covers the net exposure of the internal book. An order is written to the log
before it is sent, so a restart loses none. Only `service` has sockets.
"""
