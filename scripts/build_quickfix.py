"""Builds quickfix's wheel on every core, and shows how far it has got. Uses the standard library alone."""

from __future__ import annotations  # so that an old Python gets as far as being told that it is too old

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

# Halves the build, at no cost in speed that we could measure.
QUICK_BUILD = {"CFLAGS": "-O1 -g0", "CXXFLAGS": "-O1 -g0"}
# A class for each of FIX's thousands of fields, which most of quickfix's files include.
SHARED_HEADER = '#include "config.h"\n#include "Fields.h"\n'
REPORT_EVERY_SECONDS = 10


def compiler(variable: str) -> list[str]:
    usual = {"CC": "cc", "CXX": "c++"}[variable]
    return shlex.split(os.environ.get(variable) or sysconfig.get_config_var(variable) or usual)


def build_wheel(pip: list[str], requirement: str, wheels: Path, module: str = "quickfix") -> bool:
    """Puts the wheel in `wheels`, whole or not at all. If the quick way fails, it is built the plain way."""
    wheels.mkdir(parents=True, exist_ok=True)
    for is_quick in (True, False):
        with tempfile.TemporaryDirectory(prefix="dealdesk-build-") as scratch:
            folder = Path(scratch)
            environment = {**os.environ, **QUICK_BUILD, **(_queueing_compilers(folder) if is_quick else {})}
            # pip's cache must neither keep a wheel that turns out not to load, nor give it back.
            command = [*pip, "wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", scratch, requirement]
            if _run(command, environment, folder, module) and _loads(wheel := next(folder.glob("*.whl")), module):
                partial = wheels / f"{wheel.name}.{os.getpid()}"
                shutil.copyfile(wheel, partial)
                partial.replace(wheels / wheel.name)
                return True
        if is_quick:
            print(f"{module} did not build on every core, so it is built one file at a time.", flush=True)
    return False


def _queueing_compilers(folder: Path) -> dict[str, str]:
    """Each is one word, because setuptools takes only the first word of a compiler when it links."""
    (folder / "shared.h").write_text(SHARED_HEADER)
    queue = [sys.executable, "-I", str(Path(__file__).with_name("compiler_queue.py")), str(folder)]
    for variable in ("CC", "CXX"):
        (folder / variable).write_text(f'#!/bin/sh\nexec {shlex.join(queue + compiler(variable))} "$@"\n')
        (folder / variable).chmod(0o700)
    return {variable: str(folder / variable) for variable in ("CC", "CXX")}


def _run(command: list[str], environment: dict[str, str], folder: Path, module: str) -> bool:
    began, progress = time.monotonic(), folder / "progress"
    with subprocess.Popen(command, env=environment) as build:
        while True:
            try:
                return build.wait(REPORT_EVERY_SECONDS) == 0
            except subprocess.TimeoutExpired:
                done = progress.read_text() if progress.exists() else ""
                print(f"  {module}: {done or 'working'}, {time.monotonic() - began:.0f} s", flush=True)


def _loads(wheel: Path, module: str) -> bool:
    unpacked = wheel.with_name("unpacked")
    shutil.unpack_archive(wheel, unpacked, "zip")
    return subprocess.call([sys.executable, "-B", "-E", "-c", f"import {module}"], cwd=unpacked) == 0
