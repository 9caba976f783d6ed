"""What each release offered to programs, as scripts/public_surface.py listed it."""

import warnings
from functools import reduce
from importlib import import_module

from tests.support.paths import ROOT


def released(*kinds):
    lists = (path.read_text().splitlines() for path in (ROOT / "tests/system/released").glob("*.txt"))
    lines = {line for each in lists for line in each if line.split()[0] in kinds}
    assert {line.split()[0] for line in lines} == set(kinds)
    return lines


def missing_names(lines):
    """Of the `python` lines in a release's list."""
    warnings.simplefilter("ignore", DeprecationWarning)
    lost = []
    for line in lines:
        _, module_name, *names = line.split()
        module = import_module(module_name)
        for name in names:
            try:
                reduce(getattr, name.split("."), module)
            except AttributeError:
                lost.append(f"{module_name}.{name}")
    return lost
