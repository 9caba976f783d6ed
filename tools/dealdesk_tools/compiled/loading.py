"""Finds the build that matches this source and this Python, and makes imports take the hot modules from it."""

import os
import sys
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from dealdesk_common.base.errors import InputError
from dealdesk_tools.compiled.hot_modules import HOT_MODULES

SWITCH = "DEALDESK_COMPILED"
BUILDS = Path(sys.prefix, "lib", "dealdesk-compiled")
GROUP = "dealdesk"
LIBRARY = f"{GROUP}__mypyc"  # holds all the code; each module's own file only points into it


def package_folders() -> list[Path]:
    """The packages that have a hot module. Nothing is imported to find them."""
    specs = (find_spec(name) for name in sorted({module.partition(".")[0] for module in HOT_MODULES}))
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


@cache
def build_folder() -> Path:
    """Compiled code relies on the types of what it imports, so its name is a hash of whole packages."""
    digest = sha256(" ".join([EXTENSION_SUFFIXES[0], *sorted(HOT_MODULES)]).encode())
    for package in package_folders():
        for folder, inner, files in os.walk(package):
            inner[:] = sorted(name for name in inner if name != "__pycache__")
            for name in sorted(name for name in files if name.endswith(".py")):
                digest.update(name.encode() + b"\0" + Path(folder, name).read_bytes() + b"\0")
    return BUILDS / digest.hexdigest()[:16]


def is_built() -> bool:
    return BUILDS.is_dir() and build_folder().is_dir()


def is_in_use() -> bool:
    return LIBRARY in sys.modules


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in HOT_MODULES and name != LIBRARY:
            return None
        return spec_from_file_location(name, build_folder() / (name.replace(".", "/") + EXTENSION_SUFFIXES[0]))


def use_if_built() -> None:
    """Does nothing once a hot module has been imported, because the two forms cannot be mixed."""
    switch = os.environ.get(SWITCH, "")
    if switch not in ("", "0", "1"):
        raise InputError(f"{SWITCH}: {switch!r} is neither 0, for the source, nor 1, for the compiled modules")
    if switch == "0" or not HOT_MODULES.isdisjoint(sys.modules):
        return
    if is_built():
        sys.meta_path.insert(0, _Finder())
    elif switch == "1":
        raise InputError(f"{SWITCH} is 1, but this source has not been compiled; run `dealdesk compile`")
