"""Vendors' tick files, read without being told their layout."""

from dealdesk_common.files.ticks.reader import Problem, Reading, Tick, TickFile

__all__ = ["Problem", "Reading", "Tick", "TickFile"]
