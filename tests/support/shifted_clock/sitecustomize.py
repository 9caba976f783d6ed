"""With this folder on PYTHONPATH, a process's clock is off by the nanoseconds in the file that CLOCK_SHIFT names."""

import mmap
import os
import time
from pathlib import Path

with Path(os.environ["CLOCK_SHIFT"]).open("r+b") as file:
    shift = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
true_time_ns = time.time_ns
time.time_ns = lambda: true_time_ns() + shift[0]
