"""The one place where a shell reads the time."""

import time

_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # Linux's monotonic clock stops while it is suspended


def now() -> int:
    return time.time_ns() // 1000


def steady() -> int:
    """Microseconds from no fixed moment. Setting the machine's clock does not move it."""
    return time.clock_gettime_ns(_STEADY) // 1000
