"""Establishes who is calling: password checks, web sessions, API tokens and throttling.

The logins themselves are in shard 0's log, and serve FIX too.
"""
