"""Set up .venv with the locked dependencies. Uses the standard library alone, since nothing else is there yet."""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build_quickfix import build_wheel, compiler

ROOT = Path(__file__).resolve().parent.parent
LOCK = ROOT / "requirements.lock"
WHEELS = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dealdesk" / "wheels"


def pip_of(venv: Path) -> list[str]:
    return [str(venv / "bin" / "python"), "-m", "pip", "--quiet", "--disable-pip-version-check"]


def pip(venv: Path, *arguments: str) -> None:
    if subprocess.run([*pip_of(venv), *arguments], cwd=ROOT).returncode:
        sys.exit(f"pip {arguments[0]} failed; its own message is above.")


def cached_quickfix(version: str) -> Path | None:
    python_tag = f"cp{sys.version_info.major}{sys.version_info.minor}"
    return next(WHEELS.glob(f"quickfix-{version}-{python_tag}-*.whl"), None)


def require_compiler() -> None:
    if not shutil.which(name := compiler("CXX")[0]):
        sys.exit(f"quickfix needs a C++ compiler and {name} is not on PATH: install one (Debian: apt install g++).")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        sys.exit(
            "quickfix needs Python's headers and they are missing: install them (Debian: apt install python3-dev)."
        )


def dependencies(extras: str = "") -> list[str]:
    import tomllib  # Not at the top, so that an old Python gets as far as being told that it is too old.

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = project["optional-dependencies"]
    return project["dependencies"] + [each for extra in extras.split(",") if extra for each in optional[extra]]


def lowest_pins() -> str:
    """Each dependency at its lower bound. The test tools, and what all of them need in turn, are left to pip."""
    return "\n".join(re.sub(r"\[.*\]", "", each).replace(">=", "==") for each in dependencies())


def install_ours(venv: Path, constraints: Path, others: list[str]) -> None:
    pip(venv, "install", "--constraint", str(constraints), *others)
    pip(venv, "install", "--no-deps", "--editable", ".")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="?", default="")
    parser.add_argument("--lowest", metavar="FOLDER", help="install the lowest declared versions, into this folder")
    parser.add_argument("--wheels", metavar="FOLDER", help="put our wheel and quickfix's here, and install nothing")
    options = parser.parse_args()
    name = options.lowest or ".venv"
    venv, constraints = ROOT / name, LOCK
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 - runs on whatever Python is there
        sys.exit("Dealdesk needs Python 3.11 or newer: name one, as in `make demo PYTHON=python3.12`.")
    pin = next(line.split()[0] for line in LOCK.read_text().splitlines() if line.startswith("quickfix=="))
    version = pin.partition("==")[2]
    if not cached_quickfix(version):
        require_compiler()
    if not (venv / "bin" / "pip").exists() and subprocess.run([sys.executable, "-m", "venv", str(venv)]).returncode:
        sys.exit("Python could not make a virtual environment (Debian: apt install python3-venv).")
    if options.lowest:
        constraints = venv / "constraints.txt"
        constraints.write_text(lowest_pins())
    with ThreadPoolExecutor(1) as pool:
        if options.wheels:
            the_rest = pool.submit(pip, venv, "wheel", "--no-deps", "--wheel-dir", options.wheels, ".")
        else:
            print(f"Installing Dealdesk into {name}.", flush=True)
            others = [each for each in dependencies(options.extras) if each != pin]
            the_rest = pool.submit(install_ours, venv, constraints, others)
        # The build is on this thread, so that Ctrl-C ends it and is not taken for a failure to fall back from.
        if not cached_quickfix(version):
            print(f"quickfix compiles once, which takes a few minutes; the wheel is kept in {WHEELS}.", flush=True)
            if not build_wheel(pip_of(venv), pin, WHEELS):
                sys.exit("quickfix could not be built; the compiler's own message is above.")
        the_rest.result()
    wheel = str(cached_quickfix(version))
    if options.wheels:
        shutil.copy(wheel, ROOT / options.wheels)
        return
    # Most of quickfix's Python is for other versions of FIX. Importing it compiles only the part that we use.
    pip(venv, "install", "--no-compile", wheel)
    subprocess.run([venv / "bin" / "python", "-E", "-c", "import quickfix"], check=True)


if __name__ == "__main__":
    main()
