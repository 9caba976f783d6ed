"""Keeps clients' details, and opens their accounts one at a time or from a spreadsheet.

The details are notes in shard 0's log. Idle accounts are archived from here too.
"""
