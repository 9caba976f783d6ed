"""The fault simulator: the services' own cores in one process, on a simulated clock, network and disk.

A run trades through crashes, lost messages and bad prices, and then `checks` that nothing was lost, doubled or given
away. The seed decides everything, so any failure can be replayed.
"""
