"""Which tests may be left out: the slow ones with --quick, and in CI none."""

import os

import pytest

from tests.support import form  # noqa: F401 - first, since it decides which form every later import gets

# isort: split

from tests.support import machine
from tests.support.postgres import database_url, postgres_url

__all__ = ["database_url", "postgres_url"]

# The longest files go first and the shortest last, so that the workers end together. The folders that share one desk
# come late, because it then runs to the end.
ORDER = [
    ("tests/system/test_", "tests/tools", "tests/libs/engine", "tests/libs/analysis"),
    ("tests/services/hedger", "tests/services/quote_gateway", "tests/services/fix_gateway"),
    "tests/services/back_office",
    "tests/system/pages",
    "",
]

collect_ignore = ["cluster"]  # These kill machines, so they run only when named, as by `make cluster-test`.


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out tests that are marked slow or start a server")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes a second or more without starting a server; --quick leaves it out")
    machine.is_quick_run = config.getoption("quick")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: next(place for place, start in enumerate(ORDER) if item.nodeid.startswith(start)))


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow"):
        machine.skip_if_quick()


def _fail_if_skipped_in_ci(report):
    if os.environ.get("CI") and report.skipped and not machine.is_quick_run:
        reason = report.longrepr[-1] if isinstance(report.longrepr, tuple) else "an expected failure"
        report.outcome, report.longrepr = "failed", f"In CI nothing may be skipped. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))
