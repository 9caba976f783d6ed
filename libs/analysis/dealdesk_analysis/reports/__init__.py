"""The broker's reports: exposure, profit, providers' performance and the stress test.

They are worked out from the shards' state, which they never change.
"""
