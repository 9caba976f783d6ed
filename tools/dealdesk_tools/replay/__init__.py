"""Runs scenario files through the same engine and margin screen as a live desk, in one process."""
