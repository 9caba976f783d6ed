"""Runs the engine on a copy of a book or an account, for previews, remedies and stress tests.

The original is never changed, and nothing reaches the log.
"""
