"""What tests need of the machine. Where it is missing a test is skipped, which in CI fails the run."""

import shutil

import pytest

is_quick_run = False


def skip_if_quick():
    if is_quick_run:
        pytest.skip("too slow for --quick")


def lacking(what):
    pytest.skip(f"needs {what}")


def program(*names):
    """The path of the first of these that is installed."""
    skip_if_quick()
    return next(filter(None, map(shutil.which, names)), None) or lacking(f"{names[0]} on the PATH")
