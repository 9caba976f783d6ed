"""The one place where a shell reads the time."""

import time


def now() -> int:
    return time.time_ns() // 1000
