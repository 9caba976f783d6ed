"""With this folder on PYTHONPATH, a process's clock is off by the nanoseconds in the file that CLOCK_SHIFT names.

Simulated providers take theirs from the file that PROVIDERS_CLOCK_SHIFT names, if it is set.
"""

import mmap
import os
import sys
import time
from pathlib import Path

is_provider = any(word.startswith("provider-") for word in sys.orig_argv)
name = (is_provider and os.environ.get("PROVIDERS_CLOCK_SHIFT")) or os.environ["CLOCK_SHIFT"]
with Path(name).open("r+b") as file:
    shift = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
true_time_ns = time.time_ns
time.time_ns = lambda: true_time_ns() + shift[0]
