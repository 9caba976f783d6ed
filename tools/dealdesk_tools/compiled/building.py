"""Compiles the hot modules: mypyc turns them into C, and the C compiler runs on every core.

A build appears whole or not at all.
"""

import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from typing import Any

from dealdesk_common.base.errors import DeskError
from dealdesk_tools.compiled.hot_modules import HOT_MODULES
from dealdesk_tools.compiled.loading import BUILDS, GROUP, build_folder, package_folders

# The lowest level keeps the build short. Under a tenth of a desk's time is spent in the compiled code itself.
_OPTIMISATION = "1"
_ERROR_CHARACTERS_MAX = 2_000


def _configured(name: str) -> list[str]:
    return shlex.split(os.environ.get(name) or sysconfig.get_config_var(name) or "")


def _require_tools() -> None:
    if not (find_spec("mypyc") and find_spec("setuptools")):
        raise DeskError("compiling needs mypy and setuptools; install Dealdesk with its extra, `compile`")
    if not shutil.which(name := _configured("CC")[0]):
        raise DeskError(f"compiling needs a C compiler, and {name} is not on PATH (Debian: apt install gcc)")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise DeskError("compiling needs Python's headers, and they are missing (Debian: apt install python3-dev)")


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise DeskError(f"{command[0]} failed: {done.stderr[-_ERROR_CHARACTERS_MAX:]}")


def _translate() -> list[Any]:
    """Works on a copy of the source in the current folder, so that mypy reads no settings and no other version."""
    from mypyc.build import mypycify

    for package in package_folders():
        shutil.copytree(package, package.name, ignore=shutil.ignore_patterns("__pycache__"))
    files = [f"{module.replace('.', '/')}.py" for module in sorted(HOT_MODULES)]
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    said, extensions = StringIO(), None
    with suppress(SystemExit), redirect_stdout(said), redirect_stderr(said):
        extensions = mypycify(
            [*options, *files], opt_level=_OPTIMISATION, debug_level="0", multi_file=True, group_name=GROUP
        )
    # A warning means that the compiled code would not do just what the source does.
    if extensions is None or ": warning: " in said.getvalue():
        raise DeskError(f"mypyc cannot compile this source:\n{said.getvalue().strip()}")
    return extensions


def _compile(extension: Any, source: str) -> None:
    folders = [f"-I{folder}" for folder in (*extension.include_dirs, sysconfig.get_path("include"))]
    # mypyc turns warnings into errors, and each new compiler has new warnings.
    flags = [*_configured("CCSHARED"), "-fwrapv", "-DNDEBUG", *extension.extra_compile_args, "-w"]
    _run(*_configured("CC"), *flags, *folders, "-c", source, "-o", f"{source}.o")


def _link(extension: Any, folder: Path) -> None:
    target = folder / (extension.name.replace(".", "/") + EXTENSION_SUFFIXES[0])
    target.parent.mkdir(parents=True, exist_ok=True)
    _run(*_configured("LDSHARED"), *(f"{source}.o" for source in extension.sources), "-o", target)


def build(on_progress: Callable[[int, int], object] = lambda done, total: None) -> None:
    """Replaces any earlier build. A service that is running keeps the one that it has loaded."""
    _require_tools()
    target = build_folder()
    BUILDS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=BUILDS) as work, chdir(work):
        extensions = _translate()
        sources = [(extension, source) for extension in extensions for source in extension.sources]
        sources.sort(key=lambda each: -Path(each[1]).stat().st_size)  # so that the cores finish together
        built = Path(work, "built")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for done, _ in enumerate(pool.map(lambda each: _compile(*each), sources), 1):
                on_progress(done, len(sources))
            list(pool.map(lambda extension: _link(extension, built), extensions))
        for earlier in BUILDS.glob("[!.]*"):
            shutil.rmtree(earlier)
        built.rename(target)
