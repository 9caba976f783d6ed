"""Stands in for the compiler while pip builds an extension, so that the build uses every core.

setuptools compiles one file after another. Here each of its commands is only noted, and they all run side by side when
it asks to link, the largest file first. The files that include the shared header load it ready parsed, since parsing it
is most of what they cost. Each command keeps its flags, and one that fails with that header is run again without.

Usage: FOLDER COMPILER ARGUMENTS... `FOLDER/shared.h` names the shared header last, and `FOLDER/progress` is written.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from functools import cache
from pathlib import Path

SHARING_BYTES_MAX = 2**20  # a larger file is generated code, which must include Python.h before anything else
BYTES_A_COMPILER = 2**30  # of memory


def source_of(command: list[str]) -> Path:
    return Path(command[command.index("-c") + 1])


def flags_of(command: list[str]) -> tuple[str, ...]:
    """The command without its source and its output."""
    left_out = {at + step for at in (command.index("-c"), command.index("-o")) for step in (0, 1)}
    return tuple(word for at, word in enumerate(command) if at not in left_out)


def workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(cores, memory // BYTES_A_COMPILER - 1))


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def compile_one(command: list[str], shared: Path, is_parsed: Future[bool] | None) -> int:
    if is_parsed and includes(command, shared) and is_parsed.result() and succeeds(*command, "-include", shared):
        return 0
    return subprocess.call(command)


def includes(command: list[str], shared: Path) -> bool:
    listed = subprocess.run([*flags_of(command), "-MM", source_of(command)], capture_output=True, text=True)
    return name_in(shared) in (Path(word).name for word in listed.stdout.split())


@cache
def name_in(shared: Path) -> str:
    return re.findall(r'"(.+)"', shared.read_text())[-1]


def compile_all(folder: Path) -> int:
    commands = [json.loads(line) for line in (folder / "queue").read_text().splitlines()]
    (folder / "queue").unlink()
    commands.sort(key=lambda command: -source_of(command).stat().st_size)
    large = [command for command in commands if source_of(command).stat().st_size > SHARING_BYTES_MAX]
    small, shared = commands[len(large) :], folder / "shared.h"
    (folder / "progress").write_text(f"0 of {len(commands)} files")
    with ThreadPoolExecutor(workers()) as pool:
        jobs = [pool.submit(compile_one, command, shared, None) for command in large]
        if small:
            is_parsed = pool.submit(succeeds, *flags_of(small[0]), "-x", "c++-header", shared, "-o", f"{shared}.gch")
            jobs += [pool.submit(compile_one, command, shared, is_parsed) for command in small]
        for done, job in enumerate(as_completed(jobs), 1):
            if status := job.result():
                pool.shutdown(cancel_futures=True)
                return status
            (folder / "progress").write_text(f"{done} of {len(commands)} files")
    return 0


def main(folder: Path, command: list[str]) -> int:
    if "-c" in command and "-o" in command:
        with (folder / "queue").open("a") as queue:
            print(json.dumps(command), file=queue)
        return 0
    is_link = "-o" in command and (folder / "queue").exists()
    return (compile_all(folder) if is_link else 0) or subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
