"""A simulated liquidity provider, for the demo and the tests.

It speaks real FIX on a price session and an order session, and can be told to misbehave through `control`. It knows the
list of instruments and nothing else of the desk, so it does not share the desk's assumptions.
"""
