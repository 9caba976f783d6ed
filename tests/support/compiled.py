"""A pytest plugin that makes the tests' own process use the compiled modules: `-p tests.support.compiled`.

Without it only the desks and commands that the tests start are compiled.
"""

import os

from dealdesk_tools.compiled import loading

os.environ[loading.SWITCH] = "1"
loading.use_if_built()


def pytest_sessionstart():
    import dealdesk_engine.engine

    assert not dealdesk_engine.engine.__file__.endswith(".py"), "the source was imported before this plugin"


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not item.get_closest_marker("source_only")]
