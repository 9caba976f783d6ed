"""Set up .venv with the locked dependencies. Uses the standard library alone, since nothing else is there yet."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOCK = ROOT / "requirements.lock"
WHEELS = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dealdesk" / "wheels"
# Halves the build, at no cost in speed that we could measure.
QUICK_BUILD = {"CFLAGS": "-O1 -g0", "CXXFLAGS": "-O1 -g0"}


def pip(venv: Path, *arguments: str, **environment: str) -> None:
    command = [str(venv / "bin" / "python"), "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
    if subprocess.run(command, cwd=ROOT, env={**os.environ, **environment}).returncode:
        sys.exit(f"pip {arguments[0]} failed; its own message is above.")


def cached_quickfix(version: str) -> Path | None:
    python_tag = f"cp{sys.version_info.major}{sys.version_info.minor}"
    return next(WHEELS.glob(f"quickfix-{version}-{python_tag}-*.whl"), None)


def require_compiler() -> None:
    compiler = (os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++").split()[0]
    if not shutil.which(compiler):
        sys.exit(f"quickfix needs a C++ compiler and {compiler} is not on PATH: install one (Debian: apt install g++).")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        sys.exit(
            "quickfix needs Python's headers and they are missing: install them (Debian: apt install python3-dev)."
        )


def lowest_pins() -> str:
    """Each dependency at its lower bound. The test tools, and what all of them need in turn, are left to pip."""
    import tomllib  # Not at the top, so that an old Python gets as far as being told that it is too old.

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return "\n".join(re.sub(r"\[.*\]", "", each).replace(">=", "==") for each in project["dependencies"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="?")
    parser.add_argument("--lowest", metavar="FOLDER", help="install the lowest declared versions, into this folder")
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
    if not cached_quickfix(version):
        print(f"quickfix compiles once, which takes about four minutes; the wheel is kept in {WHEELS}.", flush=True)
        pip(venv, "wheel", "--no-deps", "--wheel-dir", str(WHEELS), pin, **QUICK_BUILD)
    if options.lowest:
        constraints = venv / "constraints.txt"
        constraints.write_text(lowest_pins())
    print(f"Installing Dealdesk into {name}.", flush=True)
    project = f".[{options.extras}]" if options.extras else "."
    pip(venv, "install", "--constraint", str(constraints), str(cached_quickfix(version)), "--editable", project)


if __name__ == "__main__":
    main()
