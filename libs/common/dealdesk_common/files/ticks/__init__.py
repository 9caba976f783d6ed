"""Reads vendors' tick files without being told their layout.

`TickFile` is the way in. It unpacks archives (`sheets`), finds the columns (`layouts`), and parses times (`stamps`) and
prices (`prices`).
"""

from dealdesk_common.files.ticks.reader import Problem, Reading, Tick, TickFile

__all__ = ["Problem", "Reading", "Tick", "TickFile"]
